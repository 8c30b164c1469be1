import fs from 'node:fs';
import { expect } from 'vitest';
import { compareCapture, expectPlantsNamed, record, reportIn } from '../../support/capture.js';
import { command, ISC_DHCPD, type Lab, labTest } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { RelayedClients } from '../../support/relayed-clients.js';

const NEEDS = [...ISC_DHCPD, 'tcpdump'];
const CONFIG = `authoritative; ping-check false;
default-lease-time 600;
option domain-name-servers 192.0.2.53;
option space acme; option acme.url code 1 = text;
class "phones" { match if option vendor-class-identifier = "phone";
  vendor-option-space acme;
  option acme.url "http://a"; }
class "never" { match if option vendor-class-identifier = "never"; }
subnet 192.0.2.0 netmask 255.255.255.0 {
  option routers 192.0.2.1;
  next-server 192.0.2.69;
  filename "pxelinux.0";
  allow booting;
  pool { allow members of "phones"; range 192.0.2.50 192.0.2.59; }
  pool { deny members of "phones";
    range 192.0.2.100 192.0.2.199; }
}
subnet 198.51.100.0 netmask 255.255.255.0 { }
host printer { hardware ethernet ${macOf(3)}; fixed-address 192.0.2.10; }
host banned { hardware ethernet ${macOf(4)}; deny booting; }
host absent { hardware ethernet ${macOf(9)}; }
`;

async function visit(clients: RelayedClients) {
  const list = { 55: '\x01\x03\x06\x2b' };
  await clients.ask('DISCOVER', { mac: macOf(4) }, 400);
  const { address } = await clients.lease(1, { options: list });
  await clients.lease(2, { options: { ...list, 60: 'phone' } });
  await clients.lease(3, { options: list });
  await clients.renew(1, address, { options: list });
}

async function startIsc(lab: Lab) {
  const { server, client } = lab.pair();
  await server.dhcpd({ config: CONFIG, program: ISC_DHCPD });
  return { server, clients: await RelayedClients.on(lab, client) };
}

labTest('a capture of ISC dhcpd agrees, and each planted difference is named with its line', NEEDS, async (lab) => {
  const { server, clients } = await startIsc(lab);
  const stops = [await record(lab, server), await record(lab, server, 'any.pcap', ['-i', 'any'])];
  await visit(clients);
  const [capture, cooked] = await Promise.all(stops.map((stop) => stop()));
  for (const file of [capture, cooked]) {
    expect(await compareCapture(lab, 'dhcpd.conf', 'dhcpd.leases', file)).toMatchObject({
      status: 0,
      requests: 8,
      different: 0,
      server: ['192.0.2.1'],
      untouched: { subnets: [{ name: '198.51.100.0/24' }], classes: [{ name: 'never' }], hosts: [{ name: 'absent' }] },
    });
  }
  await expectPlantsNamed(lab, CONFIG, capture, [
    ['time 600', 'time 660', 'lease time'],
    ['192.0.2.53', '192.0.2.54', 'option domain-name-servers'],
    ['http://a', 'http://b', 'option vendor-encapsulated-options'],
    ['routers 192.0.2.1', 'routers 192.0.2.254', 'option routers'],
    ['192.0.2.69', '192.0.2.70', 'next-server'],
    ['pxelinux.0', 'grub.efi', 'filename'],
    ['allow booting', 'deny unknown-clients', 'no answer in place of OFFER'],
    ['allow members of "phones"', 'allow all clients', 'another address'],
    ['192.0.2.100 192.0.2.199', '192.0.2.200 192.0.2.250', 'another address'],
    ['fixed-address 192.0.2.10', 'fixed-address 192.0.2.11', 'another address'],
    ['deny booting', 'allow booting', 'OFFER in place of no answer'],
  ]);

  const cut = lab.write('cut.pcap', fs.readFileSync(capture).subarray(0, -7));
  expect(await compareCapture(lab, 'dhcpd.conf', 'dhcpd.leases', cut)).toMatchObject({
    status: 2,
    trouble: expect.stringContaining('cut short'),
  });
  const empty = lab.write('none.pcap', fs.readFileSync(capture).subarray(0, 24));
  expect(await compareCapture(lab, 'dhcpd.conf', 'dhcpd.leases', empty)).toMatchObject({ status: 2, requests: 0 });
});

labTest(
  'beside ISC dhcpd it sends, binds, runs and writes nothing, and Ctrl-C ends it with the report',
  [...ISC_DHCPD, 'strace'],
  async (lab) => {
    const { server, clients } = await startIsc(lab);
    lab.write('ours.conf', `${CONFIG.replace('pxelinux.0', 'grub.efi')}on commit { execute("/bin/true"); }`);
    const compare = [...command('dhcpctl'), 'compare', '-lf', lab.path('dhcpd.leases'), '--interface', 's0'];
    const trace = [
      'strace',
      '-D',
      '-f',
      '-o',
      lab.path('trace'),
      '-e',
      'trace=socket,execve,openat,flock,rename,sendmmsg',
    ];
    const same = server.start([...compare, '-cf', lab.path('dhcpd.conf'), '--json']);
    const other = server.start([...trace, ...compare, '-cf', lab.path('ours.conf')]);
    for (const program of [same, other]) await program.waitFor('Listening for DHCPv4 on s0');
    await visit(clients);

    expect(await Promise.all([same.stop('SIGINT'), other.stop('SIGINT')])).toEqual([0, 1]);
    expect(reportIn(same.output)).toMatchObject({ requests: 8, different: 0, notCompared: [] });
    expect(other.output).toMatch(
      /^7 requests: filename\n.*DISCOVER from 02:00:00:00:00:01 via 192.0.2.2.*\n.*"pxelinux.0"\n.*"grub.efi"\n.*ours.conf:12/m,
    );
    expect(lab.read('trace').match(/execve\(/g)).toHaveLength(1);
    expect(lab.read('trace')).toContain('socket(AF_PACKET');
    expect(lab.read('trace')).not.toMatch(/AF_INET|O_WRONLY|O_CREAT|flock\(|rename\(|sendmmsg\(/);

    const idle = await server.run([...compare, '-cf', lab.path('dhcpd.conf'), '--seconds', '1']);
    expect(idle).toMatchObject({ status: 2, output: expect.stringContaining('no DHCPv4 request was seen') });
  },
);
