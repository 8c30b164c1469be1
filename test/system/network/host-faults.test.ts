import { expect } from 'vitest';
import { DHCPD, labTest, sleep, until } from '../../support/lab.js';
import { encode, macOf, request } from '../../support/messages.js';
import { udhcpc } from '../../support/real-clients.js';
import { RelayedClients } from '../../support/relayed-clients.js';
import { LARGE_SUBNET, load, residentMegabytes, site, siteConfig } from '../../support/site.js';
import { syslogSocket } from '../../support/syslog-socket.js';

labTest(
  'an interface is served when it appears late, regains carrier, changes address or is recreated',
  ['busybox'],
  async (lab) => {
    const [server, client] = [lab.host(), lab.host()];
    const other = 'subnet 198.51.100.0 netmask 255.255.255.0 { range 198.51.100.100; }';
    const daemon = await server.dhcpd({ config: siteConfig(other) });
    expect(daemon.output).toContain('Interface s0 does not exist.');
    lab.cable(server, 's0 192.0.2.1/24', client, 'c0');
    expect(await udhcpc(lab, client)).toBe('192.0.2.100');

    const carrierLosses = daemon.output.split('which has no carrier').length;
    client.ip('link set c0 down');
    await daemon.waitFor('which has no carrier', carrierLosses);
    client.ip('link set c0 up');
    expect(await udhcpc(lab, client)).toBe('192.0.2.100');

    server.ip('addr flush dev s0', 'addr add 198.51.100.1/24 dev s0');
    await daemon.waitFor('as 198.51.100.1');
    expect(await udhcpc(lab, client)).toBe('198.51.100.100');

    server.ip('link del s0');
    await daemon.waitFor('Interface s0 does not exist.', 2);
    lab.cable(server, 's0 192.0.2.1/24', client, 'c0');
    expect(await udhcpc(lab, client)).toBe('192.0.2.101');
  },
);

labTest('a port that joins a bridge is served once, on the bridge', ['busybox'], async (lab) => {
  const { server, client } = lab.pair({ clientHasAddress: false });
  const daemon = await server.dhcpd({ config: siteConfig(), args: [] });
  server.ip(
    'link add br0 type bridge',
    'link set s0 master br0',
    'addr flush dev s0',
    'addr add 192.0.2.1/24 dev br0',
    'link set br0 up',
  );
  await daemon.waitFor('Listening on br0');
  await daemon.waitFor('Interface s0 or its address is gone.');
  expect(await udhcpc(lab, client)).toBe('192.0.2.100');
  expect(daemon.output.match(/^DHCPACK.* via \w+$/gm)).toEqual([expect.stringMatching(/via br0$/)]);
});

/** An Ethernet frame that holds a client's broadcast, with a UDP checksum of zero. */
function broadcastFrame(n: number, tag: string) {
  const payload = encode(request('DISCOVER', { mac: macOf(n) }));
  const head = `ffffffffffff${macOf(n).replaceAll(':', '')}${tag}0800 45000148000000004011 79a6 00000000ffffffff 004400430134 0000`;
  return Buffer.concat([Buffer.from(head.replaceAll(' ', ''), 'hex'), payload]);
}

labTest(
  'a frame of another VLAN is not answered on its parent, and one with only a priority is',
  ['python3'],
  async (lab) => {
    const { daemon, client } = await site(lab);
    const send =
      'import socket,sys\ns=socket.socket(socket.AF_PACKET,socket.SOCK_RAW)\ns.bind(("c0",0))\nfor f in sys.argv[1:]: s.send(bytes.fromhex(f))';
    await client.run([
      'python3',
      '-c',
      send,
      ...[broadcastFrame(1, '8100000a'), broadcastFrame(2, '8100e000')].map((frame) => frame.toString('hex')),
    ]);
    await daemon.waitFor('DHCPOFFER');
    expect(daemon.output.match(/^DHCPDISCOVER.*/gm)).toEqual([`DHCPDISCOVER from ${macOf(2)} via s0`]);
  },
);

labTest('a blocked syslog holds up no reply, and learns what it has lost', [], async (lab) => {
  const syslog = syslogSocket(lab);
  const { clients } = await site(lab, { config: siteConfig(LARGE_SUBNET), env: syslog.env });
  const traffic = load(clients, { inFlight: 64 });
  await until('more lines than can wait', () => traffic.result.answered > 6000, 60_000);
  expect((await traffic.stop()).lost).toBe(0);
  await expect
    .poll(() => syslog.readOn(), { interval: 1, timeout: 60_000 })
    .toMatch(/\d+ log lines were lost, because syslog did not take them/);
});

labTest('a syslog that starts late or is restarted gets the lines from then on', [], async (lab) => {
  const { clients } = await site(lab, { env: { DHCPD_TS_SYSLOG_SOCKET: lab.path('log') } });
  expect((await clients.lease(1)).type).toBe('ACK');
  for (let start = 0; start < 2; start++) {
    const syslog = syslogSocket(lab);
    await expect.poll(() => clients.lease(1).then(syslog.read)).toContain('DHCPACK on 192.0.2.100');
    syslog.close();
  }
});

for (const [state, redirection] of [
  ['closed', '2>&-'],
  ['a broken pipe', '2>&1 | true'],
  ['never read', '2>&1 | sleep 600'],
]) {
  labTest(`serving goes on while standard error is ${state}`, [], async (lab) => {
    const { server, client } = lab.pair();
    const files = ['-cf', lab.write('dhcpd.conf', siteConfig()), '-lf', lab.path('dhcpd.leases')];
    server.start(['sh', '-c', `"$@" ${redirection}`, 'sh', ...DHCPD, '-d', '--no-pid', ...files]);
    const clients = await RelayedClients.on(lab, client);
    await until('the server', () => clients.lease(0, {}, 100));
    for (let round = 0; round < 10; round++) {
      const acks = await Promise.all(Array.from({ length: 90 }, (_, n) => clients.lease(n)));
      expect(acks.filter((ack) => ack?.type === 'ACK')).toHaveLength(90);
    }
    expect(lab.read('dhcpd.leases')).not.toContain('DHCPACK');
  });
}

// Sends a fixed number of packets as fast as it can, each with another hardware address.
const FLOOD = `import socket,sys,os
s=socket.socket(socket.AF_INET,socket.SOCK_DGRAM)
p=bytearray.fromhex(sys.argv[1])
for n in range(400000):
  p[29:33]=(n+256).to_bytes(4,'little'); p[33]=255
  s.sendto(p if n%4 else os.urandom(n%400),('192.0.2.1',67))`;

labTest(
  'under a flood of DISCOVERs and garbage, memory and the log stay bounded and a client still renews',
  ['python3'],
  async (lab) => {
    const { daemon, client, clients } = await site(lab);
    const { address } = await clients.lease(1);
    const before = residentMegabytes(daemon.pid);
    const flood = client.start(['python3', '-c', FLOOD, encode(request('DISCOVER')).toString('hex')]);
    const began = performance.now();
    let renewals = 0;
    for (; flood.isRunning; await sleep(50))
      if ((await clients.renew(1, address, {}, 2000))?.type === 'ACK') renewals++;
    await daemon.waitFor(/^\d+ more log lines were left out: no-free-leases/);
    expect([await flood.exited, renewals > 0]).toEqual([0, true]);
    expect(daemon.output).toMatch(/^Malformed packet from 192.0.2.2 via s0: .* \(\d+ so far\)$/m);
    expect(daemon.output.split('\n').length).toBeLessThan(500 * ((performance.now() - began) / 1000 + 2));
    expect(residentMegabytes(daemon.pid) - before).toBeLessThan(80);
  },
);
