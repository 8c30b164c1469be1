import fs from 'node:fs';
import { expect } from 'vitest';
import { DHCPD, ISC_DHCPD, labTest, readLeases, until } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { bootpc, dhclient, dhcpcd, udhcpc } from '../../support/real-clients.js';
import { DHCRELAY, listener, RELAYED_CONFIG, setForwarding, startRelay, threeHosts } from '../../support/relay-lab.js';
import { DISCOVER, END, OFFER, packet, reply } from '../../support/relay-packets.js';

const ADDRESS = '198.51.100.100';
const SHORT_LEASES = `min-lease-time 6; max-lease-time 6; dhcp-cache-threshold 0; ${RELAYED_CONFIG}`;
const bytes = (data: string) => Buffer.from(data, 'latin1');

for (const [name, program] of [
  ['ISC dhcpd', ISC_DHCPD],
  ['dhcpd-ts', DHCPD],
] as const) {
  // The router forwards nothing by itself, so the renewal and the release need the relay as well.
  labTest(
    `dhclient gets, renews and releases a lease from ${name} through the relay`,
    ['dhclient', 'dhcpd'],
    async (lab) => {
      const { server, router, client } = threeHosts(lab);
      await setForwarding(router, false);
      const daemon = await server.dhcpd({ config: SHORT_LEASES, program });
      await startRelay(router, '-a -id r0 -iu u0 192.0.2.1');
      const bound = await dhclient(lab, client);
      expect(bound).toMatchObject({ address: ADDRESS, server: '192.0.2.1' });
      await bound.program.waitFor(`RENEW ${ADDRESS}`);
      expect(readLeases(lab.read('dhcpd.leases')).get(ADDRESS)).toContain('option agent.circuit-id "r0";');
      await bound.release();
      await daemon.waitFor(/^DHCPRELEASE of 198.51.100.100 .* via 198.51.100.1 \(found\)$/);
    },
  );
}

labTest('dhclient gets, renews and releases a lease through two relays in a chain', ['dhclient'], async (lab) => {
  const [server, far, near, client] = [lab.host(), lab.host(), lab.host(), lab.host()];
  lab.cable(server, 's0 192.0.2.1/24', far, 'eth1 192.0.2.2/24');
  // The far relay's circuit id is also the name of the near relay's way to the server.
  lab.cable(far, 'eth0 203.0.113.1/24', near, 'eth0 203.0.113.2/24');
  lab.cable(near, 'eth1 198.51.100.1/24', client, 'c0');
  server.ip('route add default via 192.0.2.2');
  far.ip('route add 198.51.100.0/24 via 203.0.113.2');
  near.ip('route add default via 203.0.113.1');
  for (const router of [near, far]) await setForwarding(router, true);
  const daemon = await server.dhcpd({ config: SHORT_LEASES });
  await startRelay(far, '-a -id eth0 -iu eth1 192.0.2.1');
  await startRelay(near, '--relay -a -id eth1 -iu eth0 203.0.113.1', DHCPD);
  const bound = await dhclient(lab, client);
  expect(bound.address).toBe(ADDRESS);
  await bound.program.waitFor(`RENEW ${ADDRESS}`);
  await bound.release();
  await daemon.waitFor(/^DHCPRELEASE of 198.51.100.100 .*\(found\)$/);
});

labTest(
  'other clients are served: by broadcast, by unicast, and with BOOTP',
  ['busybox', 'dhcpcd', 'bootpc'],
  async (lab) => {
    const { server, router, client } = threeHosts(lab);
    await server.dhcpd({ config: `ignore-client-uids true; ${RELAYED_CONFIG}` });
    const relay = await startRelay(router, '-a -D 192.0.2.1');
    expect(await udhcpc(lab, client, 'c0', ['-B'])).toBe(ADDRESS);
    expect(relay.output).not.toContain(` to ${ADDRESS}`);
    expect(await bootpc(client)).toMatchObject({ IPADDR: ADDRESS });
    // dhcpcd verifies the checksums, which no network card finishes here.
    expect(await dhcpcd(lab, client)).toBe(ADDRESS);
    expect(relay.output).toMatch(/^Forwarded BOOTREPLY for \S+ to 198.51.100.100$/m);
  },
);

labTest('with -U, a server that has no route to the clients serves them', ['busybox', 'dhcpd'], async (lab) => {
  const { server, router, client } = threeHosts(lab);
  server.ip('route del default');
  await server.dhcpd({ config: RELAYED_CONFIG, program: ISC_DHCPD });
  await startRelay(router, '-U u0 -id r0 192.0.2.1');
  expect(await udhcpc(lab, client)).toBe(ADDRESS);
});

labTest('with -rp, the reply returns to the port that the request left from', ['busybox'], async (lab) => {
  const { server, router, client } = threeHosts(lab);
  const upstream = await listener(lab, server, 67);
  await startRelay(router, '-rp 6767 -id r0 -iu u0 192.0.2.1');
  client.start(['busybox', 'udhcpc', '-f', '-i', 'c0', '-s', '/bin/true']);
  const { data, from } = await until('a request', () => upstream.received[0]);
  expect(from).toBe('192.0.2.2:6767');
  expect(data.toString('latin1')).toContain('\x52\x06\x01\x02r0\x13\x00\xff');
  const heard = await listener(lab, client, 68);
  await upstream.send(bytes(reply(OFFER + END, { flags: 0x8000 })), 6767, '198.51.100.1');
  await expect.poll(() => heard.received.length).toBe(1);
});

labTest('with -p, the server is on the same port and the client on the next', [], async (lab) => {
  const { server, router, client } = threeHosts(lab, 'c0 198.51.100.2/24');
  await server.dhcpd({ config: RELAYED_CONFIG, args: ['-p', '6700', 's0'] });
  await startRelay(router, '-p 6700 -id r0 -iu u0 192.0.2.1');
  const pc = await listener(lab, client, 6701);
  await pc.send(bytes(packet(DISCOVER + END, { flags: 0x8000 })), 6700, '198.51.100.255');
  await expect.poll(() => pc.received.map(({ from }) => from)).toEqual(['198.51.100.1:6700']);
});

for (const flags of ['-id r0 -iu t0', '-i r0', '']) {
  labTest(`with "${flags}", the server may be behind a tunnel`, ['busybox', 'socat', '/dev/net/tun'], async (lab) => {
    const { server, router, client } = threeHosts(lab);
    for (const [host, own, other] of [
      [server, 1, 2],
      [router, 2, 1],
    ] as const) {
      const tunnel = `TUN:203.0.113.${own}/24,tun-name=t0,iff-up,iff-no-pi`;
      await host
        .start(['socat', '-d', '-d', `UDP-DATAGRAM:192.0.2.${other}:9000,bind=:9000`, tunnel])
        .waitFor('transfer loop');
    }
    server.ip('route replace default dev t0');
    await server.dhcpd({ config: `${RELAYED_CONFIG} subnet 203.0.113.0 netmask 255.255.255.0 { }`, args: ['t0'] });
    await startRelay(router, `${flags} 203.0.113.1`);
    expect(await udhcpc(lab, client)).toBe(ADDRESS);
  });
}

for (const socket of ['packet', 'udp'])
  labTest(
    `with a ${socket} socket, each server gets each request once, and each side passes only its own direction`,
    [],
    async (lab) => {
      const { server, router, client } = threeHosts(lab, 'c0 198.51.100.2/24');
      // A port of a bridge sees the same frames as the bridge, as a trunk does those of its VLANs.
      router.ip('addr flush dev r0', 'link add br0 type bridge', 'link set r0 master br0', 'link set br0 up');
      router.ip('addr add 198.51.100.1/24 brd + dev br0', 'addr add 203.0.113.1/24 dev r0');
      server.ip('addr add 192.0.2.3/24 dev s0');
      client.ip(`link set c0 address ${macOf(1)}`, 'route add default via 198.51.100.1');
      await setForwarding(router, false);
      const servers = [await listener(lab, server, 67, '192.0.2.1'), await listener(lab, server, 67, '192.0.2.3')];
      const pc = await listener(lab, client, 68);
      const relay = await startRelay(router, `--socket ${socket} -id r0 -id br0 -iu u0 192.0.2.1 192.0.2.3`);
      await servers[0].send(bytes(packet(DISCOVER + END, { xid: 1 })), 67, '192.0.2.2');
      await relay.waitFor('Dropping request received on u0');
      await pc.send(bytes(reply(OFFER + END)), 67, '198.51.100.1');
      await relay.waitFor('Dropping reply received on br0');
      for (const [index, to] of ['255.255.255.255', '198.51.100.1', '192.0.2.1', '255.255.255.255'].entries()) {
        await pc.send(bytes(packet(DISCOVER + END, { xid: 2 + index })), 67, to);
        await until('the request', () => servers[1].received.length > index);
      }
      for (const { received } of servers) {
        const seen = received.map(({ data }) => `${data.readUInt32BE(4)} ${data.subarray(24, 28).join('.')}`);
        expect(seen).toEqual([2, 3, 4, 5].map((xid) => `${xid} 198.51.100.1`));
      }

      await servers[0].send(bytes(reply(OFFER + END, {}, 280)), 67, '198.51.100.1');
      await expect.poll(() => pc.received.map(({ data }) => data.length)).toEqual([300]);
    },
  );

labTest(
  'an interface may come late, be recreated and change its address, after root is dropped',
  ['busybox'],
  async (lab) => {
    const { server, client: router } = lab.pair();
    const client = lab.host();
    server.ip('route add default via 192.0.2.2');
    const daemon = await server.dhcpd({ config: RELAYED_CONFIG });
    const relay = await startRelay(router, '-user nobody -id r0 -iu c0 192.0.2.1');
    expect(fs.readFileSync(`/proc/${relay.pid}/status`, 'latin1')).toMatch(
      /^Uid:\t65534\t65534\t65534.*^CapEff:\t0+$/ms,
    );
    expect(relay.output).toContain('Interface r0 does not exist.');
    for (const address of ['198.51.100.1', '198.51.100.7']) {
      lab.cable(router, `r0 ${address}/24`, client, 'c0');
      client.ip(`link set c0 address ${macOf(1)}`);
      await relay.waitFor(` as ${address} for requests`);
      expect(await udhcpc(lab, client)).toBe(ADDRESS);
      await daemon.waitFor(`DHCPACK on ${ADDRESS} to ${macOf(1)} via ${address}`);
      router.ip('link del r0');
    }
  },
);

labTest('without CAP_NET_RAW, replies are broadcast', ['busybox', 'setpriv'], async (lab) => {
  const { server, router, client } = threeHosts(lab);
  await server.dhcpd({ config: RELAYED_CONFIG });
  const relay = await startRelay(router, '-id r0 -iu u0 192.0.2.1', [
    'setpriv',
    '--bounding-set=-net_raw',
    ...DHCRELAY,
  ]);
  expect(await udhcpc(lab, client)).toBe(ADDRESS);
  expect(relay.output).toContain('Without CAP_NET_RAW');
});

for (const socket of ['packet', 'udp'])
  labTest(
    `two agents with ${socket} sockets serve their own interfaces, whichever is restarted`,
    ['busybox'],
    async (lab) => {
      const { server, router, client } = threeHosts(lab);
      const other = lab.host();
      lab.cable(router, 'r1 203.0.113.1/24', other, 'c0');
      await server.dhcpd({
        config: `${RELAYED_CONFIG} subnet 203.0.113.0 netmask 255.255.255.0 { range 203.0.113.100; }`,
      });
      const first = await startRelay(router, `--socket ${socket} -id r0 -iu u0 192.0.2.1`);
      await startRelay(router, `--socket ${socket} -id r1 -iu u0 192.0.2.1`);
      const leases = () => Promise.all([udhcpc(lab, client), udhcpc(lab, other)]);
      expect(await leases()).toEqual([ADDRESS, '203.0.113.100']);
      expect(await first.stop()).toBe(0);
      await startRelay(router, `--socket ${socket} -id r0 -iu u0 192.0.2.1`);
      expect(await leases()).toEqual([ADDRESS, '203.0.113.100']);
    },
  );

labTest('the port of a server with --socket udp is not taken from it', [], async (lab) => {
  const { server } = threeHosts(lab);
  await server.dhcpd({ config: RELAYED_CONFIG, args: ['--socket', 'udp', 's0'] });
  const { status, output } = await server.run([...DHCRELAY, '--no-pid', '192.0.2.9']);
  expect(status).toBe(1);
  expect(output).toContain('Another DHCP server or relay is running');
});

labTest('a flood of garbage is not all logged, and relaying goes on', ['busybox'], async (lab) => {
  const { server, router, client } = threeHosts(lab);
  const noise = await listener(lab, server, 6700);
  await server.dhcpd({ config: RELAYED_CONFIG });
  const relay = await startRelay(router, '-id r0 -iu u0 192.0.2.1');
  relay.child.kill('SIGSTOP');
  const bogus = bytes(reply(OFFER + END, { giaddr: '203.0.113.1' }));
  for (let count = 0; count < 1000; count++) await noise.send(bogus, 67, '192.0.2.2');
  relay.child.kill('SIGCONT');
  await relay.waitFor('more log lines were left out: bogus-giaddr');
  expect(await udhcpc(lab, client)).toBe(ADDRESS);
});
