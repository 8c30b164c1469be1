import fs from 'node:fs';
import { expect } from 'vitest';
import { DHCPD, labTest, readLeases, until } from '../../support/lab.js';
import { RelayedClients } from '../../support/relayed-clients.js';
import { site, siteConfig } from '../../support/site.js';
import { syslogSocket } from '../../support/syslog-socket.js';

const filesIn = (lab, config = siteConfig()) => [
  '-cf',
  lab.write('dhcpd.conf', config),
  '-lf',
  lab.path('dhcpd.leases'),
];
const failure = (text: string) => ({ status: 1, output: expect.stringContaining(text) });

labTest('without -f it detaches once it is serving, and logs to syslog as dhcpd', [], async (lab) => {
  const { server, client } = lab.pair();
  const syslog = syslogSocket(lab);
  const args = [...filesIn(lab, siteConfig('log-facility local7;')), 's0', '-q', '-pf', 'dhcpd.pid'];
  lab.write('dhcpd.leases', '');
  expect(await server.run([...DHCPD, ...args], { env: syslog.env })).toEqual({ status: 0, output: '' });
  const pid = Number(lab.read('dhcpd.pid'));
  expect((await (await RelayedClients.on(lab, client)).lease(1)).type).toBe('ACK');
  const line = String.raw`^<190>\w{3} [ \d]\d \d\d:\d\d:\d\d dhcpd\[${pid}\]: DHCPACK on 192.0.2.100 to \S+ via 192.0.2.2$`;
  await expect.poll(syslog.read).toMatch(new RegExp(line, 'm'));
  process.kill(pid, 'SIGTERM');
  await until('the PID file to go', () => !fs.existsSync(lab.path('dhcpd.pid')));
});

labTest('the exit status of a start that would detach tells that it failed', [], async (lab) => {
  const { server } = lab.pair();
  const result = await server.run([...DHCPD, '--no-pid', ...filesIn(lab, 'option routrs 192.0.2.1;')]);
  expect(result).toEqual(failure('Configuration file errors encountered -- exiting'));
});

labTest('a missing lease file is created, and a second daemon on it or on the port is refused', [], async (lab) => {
  const { server, daemon } = await site(lab);
  expect(daemon.output).toContain('dhcpd.leases did not exist, and has been created.');
  const second = [...DHCPD, '-d', '--no-pid', ...filesIn(lab)];
  expect(await lab.pair().server.run(second)).toEqual(failure("There's already a DHCP server running on"));
  expect(await server.run([...second, '-lf', lab.path('other')])).toEqual(
    failure('Another DHCP server or relay is running'),
  );
});

labTest('without privileges it says what to do', ['setpriv'], async (lab) => {
  const noCapabilities = ['setpriv', '--bounding-set', '-net_bind_service,-net_raw'];
  const result = await lab.pair().server.run([...noCapabilities, ...DHCPD, '-d', '--no-pid', ...filesIn(lab)]);
  expect(result).toEqual(failure('Run as root, or grant the capabilities CAP_NET_BIND_SERVICE and CAP_NET_RAW.'));
});

labTest('with no interface that has a subnet it does not start', [], async (lab) => {
  const args = filesIn(lab, 'subnet 198.51.100.0 netmask 255.255.255.0 { }');
  expect(await lab.pair().server.run([...DHCPD, '-d', '--no-pid', ...args])).toEqual(
    failure('Not configured to listen on any interfaces!'),
  );
});

labTest('-user, -group and -chroot confine it, and it still compacts and reloads', [], async (lab) => {
  lab.write('jail/dhcpd.conf', siteConfig());
  fs.chownSync(lab.path('jail'), 65534, 65534);
  const args = ['-user', 'nobody', '-group', 'nogroup', '-chroot', lab.path('jail')];
  const { daemon, clients } = await site(lab, { name: 'jail/dhcpd', args });
  expect(fs.readFileSync(`/proc/${daemon.pid}/status`, 'utf8')).toMatch(/^Uid:(\t65534){4}\nGid:(\t65534){4}$/m);
  expect(fs.readlinkSync(`/proc/${daemon.pid}/root`)).toBe(lab.path('jail'));
  expect(daemon.output).toContain('Wrote 0 leases to leases file.');
  lab.write('jail/dhcpd.conf', siteConfig('', '192.0.2.50'));
  await daemon.waitFor('Reloaded');
  await clients.lease(1);
  expect([...readLeases(lab.read('jail/dhcpd.leases')).keys()]).toEqual(['192.0.2.50']);
});

labTest('a lease folder that the user cannot write is reported at the start', [], async (lab) => {
  const { daemon, clients } = await site(lab, { args: ['-user', 'nobody'] });
  expect(daemon.output).toContain('Let this user write to its folder.');
  expect((await clients.lease(1)).type).toBe('ACK');
});

labTest('local-port and local-address choose where it listens', [], async (lab) => {
  const { server } = await site(lab, { config: siteConfig('local-port 6767; local-address 192.0.2.1;') });
  expect((await server.run(['ss', '-Hlun'])).output).toMatch(/ 192.0.2.1:6767 /);
});
