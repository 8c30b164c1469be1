import fs from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { DHCPD, DIST, labTest, until } from '../../support/lab.js';
import { cable6, listener6 } from '../../support/lab6.js';
import { RelayedClients } from '../../support/relayed-clients.js';
import { SILENCE_MS, siteConfig } from '../../support/site.js';
import { ADDRESS, activeLeases6, clients6, config6, dhcpd6, PREFIX, plug6, site6 } from '../../support/site6.js';

const SILENCE = { patienceMs: SILENCE_MS };
const TWO_LINKS = `${config6('', 'range6 2001:db8:1::100/120;')} subnet6 2001:db8:2::/64 { range6 2001:db8:2::100/120; }`;

labTest('an interface that comes late, has a tentative address and is rebuilt is served', [], async (lab) => {
  const [server, client] = [lab.host(), lab.host()];
  fs.chownSync(lab.folder, 65534, 65534);
  const daemon = await dhcpd6(lab, server, { config: config6(), args: ['-user', 'nobody', 's0'] });
  expect(daemon.output).toContain('Interface s0 does not exist.');
  cable6(server, 's0 fe80::1', client, 'c0 fe80::a');
  await daemon.waitFor('Interface s0 has no global IPv6 address.');
  await server.run(['sh', '-c', 'echo 600 > /proc/sys/net/ipv6/conf/s0/dad_transmits']);
  expect(server.ip('addr add 2001:db8:1::1/64 dev s0', 'addr show s0')).toContain('tentative');
  await daemon.waitFor(/^Listening on s0\/[\da-f:]+\/2001:db8:1::\/64$/);
  const clients = await clients6(lab, client);
  expect((await clients.lease(1)).given).toEqual([ADDRESS, PREFIX]);

  server.ip('link del s0');
  await daemon.waitFor('Interface s0 does not exist.', 2);
  plug6(server, client);
  clients.replug();
  await until('a renewal', () => clients.ask('renew', 1, SILENCE));
  expect((await clients.ask('renew', 1, { relayTo: '2001:db8:1::1' })).given).toEqual([ADDRESS, PREFIX]);
});

labTest('two servers each get all the unicasts of their own interface, and a third is refused', [], async (lab) => {
  const [server, client] = [lab.host(), lab.host()];
  for (const n of [0, 1]) {
    plug6(server, client, n);
    await dhcpd6(lab, server, { name: `link${n}`, config: TWO_LINKS, args: [`s${n}`] });
  }
  for (const n of [0, 1]) {
    // The kernel deals by source port.
    for (let port = 1000; port < 1008; port++) {
      const relay = await listener6(lab, client, port);
      relay.send('\x01', `2001:db8:${n + 1}::1`, 547, `c${n}`);
    }
  }
  const clients = await clients6(lab, client, 'c1');
  expect((await clients.lease(1)).given).toEqual([expect.stringMatching(/^2001:db8:2::1/)]);
  expect(await activeLeases6(lab, 'link0')).toEqual([]);
  const logs = fs.readdirSync(lab.folder).filter((name) => name.startsWith('output-'));
  await until('every unicast', () => logs.every((name) => lab.read(name).includes('(8 so far)')), 5000);
  await expect(dhcpd6(lab, server, { name: 'third', config: TWO_LINKS })).rejects.toThrow("Can't serve s0.");
});

labTest('it lives beside a DHCPv4 server, with a lease file, a PID file and a socket of its own', [], async (lab) => {
  const [server, client] = [lab.host(), lab.host()];
  plug6(server, client);
  server.ip('addr add 192.0.2.1/24 dev s0');
  client.ip('addr add 192.0.2.2/24 dev c0');
  const names = ['DHCPD_DB', 'DHCPD_PID', 'DHCPD6_DB', 'DHCPD6_PID'];
  const env = Object.fromEntries(names.map((name) => [`PATH_${name}`, lab.path(name)]));
  const start = (flag: string, config: string) =>
    server.start([...DHCPD, flag, '-d', '-cf', lab.write(`${flag}.conf`, config), 's0'], { env });
  const [four, six] = [start('-4', siteConfig()), start('-6', config6())];
  for (const daemon of [four, six]) await daemon.waitFor('Server starting service.');
  expect((await (await RelayedClients.on(lab, client)).lease(1)).type).toBe('ACK');
  expect((await (await clients6(lab, client)).lease(1)).given).toEqual([ADDRESS, PREFIX]);
  expect([lab.read('DHCPD_PID'), lab.read('DHCPD6_PID')]).toEqual([`${four.pid}\n`, `${six.pid}\n`]);
  expect([lab.read('DHCPD_DB').includes('ia-na'), lab.read('DHCPD6_DB').includes('ia-na')]).toEqual([false, true]);
  expect(['DHCPD_DB.sock', 'DHCPD6_DB.sock'].map((name) => fs.existsSync(lab.path(name)))).toEqual([true, true]);
  expect(six.output).toContain('Bound to *:547');
});

labTest('the ports, the source address and the files are those of the config', [], async (lab) => {
  const files = `lease-file-name "${lab.path('four.leases')}"; dhcpv6-lease-file-name "${lab.path('six.leases')}";`;
  const config = config6(`${files} local-address6 2001:db8:1::1; remote-port 1546;`);
  const { client } = await site6(lab, { config, args: ['-p', '1547', 's0'] });
  const clients = await clients6(lab, client, 'c0', [1546, 1547]);
  expect(await clients.lease(1, { port: 1547 })).toMatchObject({ given: [ADDRESS, PREFIX], source: '2001:db8:1::1' });
  expect((await clients.ask('renew', 1, { port: 1547, relayTo: '2001:db8:1::1' })).given).toHaveLength(2);
  expect(await activeLeases6(lab, 'six')).toHaveLength(2);
});

labTest('with bind-local-address6, only what is sent to that address is heard', [], async (lab) => {
  const config = config6('local-address6 2001:db8:1::1; bind-local-address6 true;');
  const { daemon, clients } = await site6(lab, { config });
  expect(daemon.output).toContain('Bound to [2001:db8:1::1]:547');
  expect((await clients.lease(1, { relayTo: '2001:db8:1::1' })).given).toEqual([ADDRESS, PREFIX]);
  expect(await clients.ask('renew', 1, SILENCE)).toBeUndefined();
});

labTest('confined by -chroot, it reloads a save, and holds one that takes the leases away', [], async (lab) => {
  const ranges = (text: string) => lab.write('jail/dhcpd6.conf', config6('', text));
  ranges('');
  fs.chownSync(lab.path('jail'), 65534, 65534);
  const args = ['-user', 'nobody', '-chroot', lab.path('jail'), 's0'];
  const { daemon, clients } = await site6(lab, { name: 'jail/dhcpd6', config: undefined, args });
  expect(fs.readlinkSync(`/proc/${daemon.pid}/root`)).toBe(lab.path('jail'));
  ranges('prefix6 2001:db8:100:: 2001:db8:100:ff00:: /56;');
  await daemon.waitFor(/^Reloaded .*: ranges: 1 added\.$/);
  const given = await Promise.all(Array.from({ length: 30 }, async (_, n) => (await clients.lease(n)).given[0]));
  expect(new Set(given).size).toBe(30);

  ranges('prefix6 2001:db8:100:: 2001:db8:100:: /48;');
  await daemon.waitFor(/^Reload held.* 30 /);
  expect((await clients.ask('renew', 0)).given).toEqual([given[0]]);
  daemon.child.kill('SIGHUP');
  await daemon.waitFor('ranges: 1 added, 1 removed.');
  // The /48 holds prefixes that are still delegated.
  expect((await clients.ask('solicit', 99)).given).toEqual([]);
});

labTest('an expiry runs its command, and frees the address', [], async (lab) => {
  const config = config6(`default-lease-time 2; on expiry { execute("/bin/touch", "${lab.path('expired')}"); }`);
  const { clients } = await site6(lab, { config });
  await clients.lease(1);
  await until('the expiry', async () => fs.existsSync(lab.path('expired')) && (await activeLeases6(lab)).length === 0);
  expect((await clients.lease(2)).given).toEqual([ADDRESS, PREFIX]);
});

labTest('OMAPI makes a host and changes one, and both outlive a restart', ['omshell'], async (lab) => {
  const printer = 'host printer { fixed-address6 2001:db8:1::7; }';
  const config = config6(`omapi-port 7911; ${printer}`, `pool6 { deny unknown-clients; range6 ${ADDRESS}/128; }`);
  const { server, daemon, clients } = await site6(lab, { config });
  expect((await clients.lease(1)).given).toEqual([]);
  const hardware = (n: number) => `set hardware-type = 1\nset hardware-address = 02:00:00:00:00:0${n}`;
  const input = `server 127.0.0.1\nconnect\nnew host\nset name = "pc"\n${hardware(1)}\ncreate\nclose
new host\nset name = "printer"\nopen\n${hardware(2)}\nupdate\n`;
  const { output } = await server.run(['omshell'], { input });
  expect((await clients.lease(1)).given, output).toEqual([ADDRESS]);
  await daemon.stop();
  await dhcpd6(lab, server);
  expect((await clients.ask('renew', 1)).given).toEqual([ADDRESS]);
  expect((await clients.lease(2)).given, output).toEqual(['2001:db8:1::7']);
});

labTest('a program starts and stops a DHCPv6 server, and then ends by itself', [], async (lab) => {
  const [server, client] = [lab.host(), lab.host()];
  plug6(server, client);
  lab.write('dhcpd6.conf', config6());
  const source = `import { startServer } from '${join(DIST, 'index.js')}';
    const files = { configFile: 'dhcpd6.conf', leaseFile: 'dhcpd6.leases' };
    const server = await startServer({ ipVersion: 6, ...files, interfaces: ['s0'] });
    process.once('SIGUSR2', () => server.stop());
    console.log('serving');`;
  const program = server.start([process.execPath, lab.write('program.mjs', source)]);
  await program.waitFor(/^serving$/);
  expect((await (await clients6(lab, client)).lease(1)).given).toEqual([ADDRESS, PREFIX]);
  expect(await program.stop('SIGUSR2')).toBe(0);
});
