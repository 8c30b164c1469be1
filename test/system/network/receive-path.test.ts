import { expect } from 'vitest';
import { discover, ethernet, ip, sendFrames, udp } from '../../support/frames.js';
import { DHCPD, type Host, labTest, type Program } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { udhcpc } from '../../support/real-clients.js';
import { dropAllInput, listener, setForwarding, startRelay, threeHosts } from '../../support/relay-lab.js';
import { RelayedClients } from '../../support/relayed-clients.js';

const subnet = (net: string, body = `range ${net}.100 ${net}.199;`) =>
  `subnet ${net}.0 netmask 255.255.255.0 { ${body} }\n`;
const HEAD = 'authoritative; ping-check false;\n';
const CONFIG = HEAD + subnet('192.0.2');
const [OWN_MAC, UPPER_MAC, OTHER_MAC] = [macOf(901), macOf(902), macOf(903)];
const broadcast = (n: number, tag = '') => ethernet(ip(udp(discover(n))), undefined, tag);
const unicast = (n: number, mac: string, to: string) => ethernet(ip(udp(discover(n)), { from: '192.0.2.2', to }), mac);

let marker = 500;

/** Sends the frames, and returns "CLIENT INTERFACE" for each DISCOVER that the server has logged since. */
async function heard(daemon: Program, client: Host, frames: Buffer[]) {
  const before = daemon.output.length;
  await sendFrames(client, 'c0', [...frames, broadcast(++marker)]);
  await daemon.waitFor(`DHCPDISCOVER from ${macOf(marker)}`);
  const lines = daemon.output.slice(before).matchAll(/^DHCPDISCOVER from 02:00:00:00:00:(\w\w) via (\S+?):?(?: |$)/gm);
  return [...lines].map(([, n, via]) => `${Number.parseInt(n, 16)} ${via}`);
}

labTest('a firewall and a strict reverse-path filter apply only with --socket udp', ['nft', 'python3'], async (lab) => {
  const { server, client } = lab.pair();
  await server.run(['sh', '-c', 'echo 1 >/proc/sys/net/ipv4/conf/all/rp_filter']);
  const stray = ethernet(ip(udp(discover(1)), { from: '203.0.113.9' }));
  const clients = await RelayedClients.on(lab, client);
  const filtered = await server.dhcpd({ config: CONFIG, args: ['--socket', 'udp', 's0'] });
  expect(await heard(filtered, client, [stray])).toEqual([]);
  await dropAllInput(server);
  expect(await clients.lease(2, {}, 500)).toBeUndefined();
  await filtered.stop();

  const daemon = await server.dhcpd();
  expect(await heard(daemon, client, [stray])).toEqual(['1 s0']);
  expect((await clients.lease(2))?.type).toBe('ACK');
});

labTest('without CAP_NET_RAW the server falls back to a UDP socket', ['busybox', 'setpriv'], async (lab) => {
  const { server, client } = lab.pair({ clientHasAddress: false });
  const daemon = await server.dhcpd({ config: CONFIG, program: ['setpriv', '--bounding-set=-net_raw', ...DHCPD] });
  expect(await udhcpc(lab, client)).toBe('192.0.2.100');
  expect(daemon.output).toContain('the firewall applies');
});

labTest('IP options, padding and fragments are read, and damaged frames are not', ['python3'], async (lab) => {
  const { server, client } = lab.pair();
  const daemon = await server.dhcpd({ config: CONFIG });
  const badHeader = ip(udp(discover(4)));
  badHeader[8]++;
  const frames = [
    ip(udp(discover(1)), { options: '94040000' }),
    Buffer.concat([ip(udp(discover(2))), Buffer.alloc(33, 0xee)]),
    ip(udp(discover(3), 0x1234)),
    badHeader,
    ip(udp(discover(5))).subarray(0, -10),
    ip(udp(discover(6)).subarray(0, -10)),
    ip(Buffer.from('00440043', 'hex')),
  ];
  expect(
    await heard(
      daemon,
      client,
      frames.map((each) => ethernet(each)),
    ),
  ).toEqual(['1 s0', '2 s0']);

  const whole = udp(discover(7));
  const pieces = [ip(whole.subarray(104), { fragment: 13 }), ip(whole.subarray(0, 104), { fragment: 0x2000 })];
  await sendFrames(
    client,
    'c0',
    pieces.map((each) => ethernet(each)),
  );
  await daemon.waitFor(`DHCPDISCOVER from ${macOf(7)} via s0`);
  // The kernel fragments this one, and finishes its checksum.
  const pc = await listener(lab, client, 68);
  await pc.send(Buffer.concat([discover(8), Buffer.alloc(3000)]), 67, '192.0.2.1');
  await daemon.waitFor(`DHCPDISCOVER from ${macOf(8)} via s0`);
});

labTest('a request for another host is not answered, in promiscuous mode or on a router', ['python3'], async (lab) => {
  const { server, client } = lab.pair();
  lab.cable(server, 's1 198.51.100.1/24', lab.host(), 'c0 198.51.100.2/24');
  server.ip(`link set s0 address ${OWN_MAC} promisc on`);
  await setForwarding(server, true);
  const daemon = await server.dhcpd({ config: CONFIG + subnet('198.51.100'), args: [] });
  const frames = [
    unicast(1, OTHER_MAC, '192.0.2.9'),
    unicast(2, OTHER_MAC, '192.0.2.1'),
    unicast(3, OWN_MAC, '198.51.100.2'),
    unicast(4, OWN_MAC, '198.51.100.1'),
    unicast(5, OWN_MAC, '192.0.2.255'),
  ];
  expect(await heard(daemon, client, frames)).toEqual(['4 s0', '5 s0']);
});

labTest('a program on the same machine is heard once, unless it writes to another host', ['python3'], async (lab) => {
  const { server, client } = lab.pair();
  const daemon = await server.dhcpd({ config: CONFIG });
  const local = await listener(lab, server, 68);
  for (const [n, to] of ['192.0.2.1', '192.0.2.255', '192.0.2.2'].entries()) await local.send(discover(n), 67, to);
  await heard(daemon, client, []);
  expect(daemon.output.match(/(?<=DHCPDISCOVER from 02:00:00:00:00:).*/g)).toEqual(['00 via s0', '01 via s0']);
});

for (const [args, service] of [
  [['s0'], 's0'],
  [[], 'vrrp'],
] as const) {
  labTest(`with a macvlan and interfaces "${args}", each request is heard once`, ['python3'], async (lab) => {
    const { server, client } = lab.pair();
    server.ip(`link set s0 address ${OWN_MAC}`, `link add vrrp link s0 address ${UPPER_MAC} type macvlan mode private`);
    server.ip('addr add 192.0.2.5/32 dev vrrp', 'link set vrrp up');
    const daemon = await server.dhcpd({ config: CONFIG, args: [...args] });
    const frames = [broadcast(1), broadcast(1), unicast(2, UPPER_MAC, '192.0.2.5'), unicast(3, OWN_MAC, '192.0.2.5')];
    frames.push(unicast(4, UPPER_MAC, '192.0.2.9'));
    expect(await heard(daemon, client, frames)).toEqual(['1 s0', '1 s0', `2 ${service}`, '3 s0']);
    expect(await heard(daemon, client, [])).toEqual([]);
    expect(daemon.output).not.toContain('Ignoring a request');
  });
}

for (const [args, via] of [
  [['s0'], 's0'],
  [['s0', 'br0'], 'br0'],
] as const) {
  labTest(`of "${args}", ${via} serves once s0 has joined a bridge`, ['python3', 'busybox'], async (lab) => {
    const { server, client } = lab.pair();
    const daemon = await server.dhcpd({ config: CONFIG, args: [...args] });
    server.ip(`link add br0 address ${UPPER_MAC} type bridge`, 'link set s0 master br0', 'link set br0 up');
    server.ip('addr add 192.0.2.3/24 dev br0');
    for (const change of ['link set s0 up', 'addr flush dev s0']) {
      server.ip(change);
      expect(await udhcpc(lab, client)).toBe('192.0.2.100');
      const frames = [broadcast(1), unicast(2, UPPER_MAC, '192.0.2.3'), unicast(3, OTHER_MAC, '192.0.2.9')];
      expect(await heard(daemon, client, frames)).toEqual([`1 ${via}`, `2 ${via}`]);
    }
  });
}

labTest('with only a macvlan named, a request to its parent is logged as ignored', ['python3'], async (lab) => {
  const { server, client } = lab.pair();
  server.ip(`link set s0 address ${OWN_MAC}`, 'link add vrrp link s0 type macvlan');
  server.ip('addr add 192.0.2.5/32 dev vrrp', 'link set vrrp up');
  const daemon = await server.dhcpd({ config: CONFIG, args: ['vrrp'] });
  expect(await heard(daemon, client, [unicast(1, OWN_MAC, '192.0.2.5'), broadcast(2)])).toEqual(['1 vrrp', '2 vrrp']);
  expect(daemon.output).not.toContain('Ignoring a request');
  expect(await heard(daemon, client, [unicast(3, OWN_MAC, '192.0.2.1')])).toEqual([]);
  expect(daemon.output).toContain('Ignoring a request on s0');
});

labTest('an alias in another subnet is served beside its interface, with no NAK', ['busybox'], async (lab) => {
  const { server, client } = lab.pair();
  server.ip('addr add 198.51.100.1/24 dev s0 label s0:1', 'addr add 192.0.2.7/24 dev s0 label s0:2');
  const daemon = await server.dhcpd({ config: HEAD + subnet('192.0.2', '') + subnet('198.51.100'), args: [] });
  expect(await udhcpc(lab, client)).toBe('198.51.100.100');
  const clients = await RelayedClients.on(lab, client);
  await clients.ask('DISCOVER', { mac: macOf(1) }, 0);
  await daemon.waitFor(`DHCPDISCOVER from ${macOf(1)}`);
  expect(daemon.output.split(`DHCPDISCOVER from ${macOf(1)}`)).toHaveLength(2);
  expect(daemon.output).toMatch(/^DHCPACK on 198.51.100.100 .* via s0:1$/m);
  expect(daemon.output).not.toContain('DHCPNAK');
});

labTest('more interfaces are served than the process may open files', ['busybox', 'prlimit'], async (lab) => {
  const { server, client } = lab.pair({ clientHasAddress: false });
  const numbers = Array.from({ length: 150 }, (_, n) => n);
  server.ip(...numbers.flatMap((n) => [`link add b${n} type bridge`, `addr add 10.0.${n}.1/24 dev b${n}`]));
  const config = CONFIG + numbers.map((n) => subnet(`10.0.${n}`, '')).join('');
  const daemon = await server.dhcpd({ config, args: [], program: ['prlimit', '--nofile=128', ...DHCPD] });
  expect(daemon.output.match(/^Listening on/gm)).toHaveLength(151);
  expect(await udhcpc(lab, client)).toBe('192.0.2.100');
});

labTest('local-address is the source of routed replies, and other addresses are still heard', [], async (lab) => {
  const { server, client } = lab.pair();
  server.ip('addr add 192.0.2.5/24 dev s0');
  await server.dhcpd({ config: `local-address 192.0.2.5; ${CONFIG}` });
  const relay = await listener(lab, client, 67);
  await relay.send(discover(1, { giaddr: '192.0.2.2' }), 67, '192.0.2.1');
  await expect.poll(() => relay.received.map(({ from }) => from)).toEqual(['192.0.2.5:67']);
});

labTest('a request on an interface that is not served is logged once, with the cause', ['python3'], async (lab) => {
  const { server, client } = lab.pair();
  lab.cable(server, 's1 198.51.100.1/24', client, 'c1');
  lab.cable(server, 's2 203.0.113.1/24', client, 'c2');
  lab.cable(server, 's3', client, 'c3');
  const daemon = await server.dhcpd({ config: CONFIG, args: ['s0', 's2', 's3'] });
  for (const device of ['c1', 'c2', 'c3']) await sendFrames(client, device, [broadcast(1), broadcast(2)]);
  expect(await heard(daemon, client, [broadcast(3, '8100000a')])).toEqual([]);
  expect(daemon.output.match(/(?<=^Ignoring a request on ).*/gm)).toEqual([
    's1: it is not among the interfaces that the server was started with.',
    's2: no subnet is declared for its address 203.0.113.1.',
    's3: it has no IPv4 address.',
  ]);
});

labTest('the relay agent forwards a broadcast once, though a macvlan hears it too', ['python3'], async (lab) => {
  const { server, router, client } = threeHosts(lab);
  router.ip('link add vrrp link r0 type macvlan', 'addr add 198.51.100.5/32 dev vrrp', 'link set vrrp up');
  lab.cable(router, 'r1', client, 'c1');
  const upstream = await listener(lab, server, 67);
  const relay = await startRelay(router, '192.0.2.1');
  await sendFrames(client, 'c1', [broadcast(9)]);
  await relay.waitFor('Ignoring a request on r1: it has no IPv4 address');
  for (const n of [1, 2]) await sendFrames(client, 'c0', [broadcast(n, '8100000a'), broadcast(n, '8100e000')]);
  await expect.poll(() => upstream.received.map(({ data }) => data[33])).toEqual([1, 2]);
});
