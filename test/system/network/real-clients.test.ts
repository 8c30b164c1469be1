import { expect } from 'vitest';
import { ISC_DHCPD, labTest, readLeases } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { bootpc, dhclient, dhcpcd, RENEWING_CLIENTS, udhcpc } from '../../support/real-clients.js';
import { dropAllInput, RELAYED_CONFIG, setForwarding, startRelay, threeHosts } from '../../support/relay-lab.js';
import { RelayedClients } from '../../support/relayed-clients.js';

const subnet = (net: string, body: string) => `subnet ${net}.0 netmask 255.255.255.0 { ${body} }\n`;
const ONE_ADDRESS = `authoritative; ping-check false; ${subnet('192.0.2', 'range 192.0.2.100;')}`;

labTest('dhclient gets, renews and releases a lease', ['dhclient'], async (lab) => {
  const { server, client } = lab.pair({ clientHasAddress: false });
  const daemon = await server.dhcpd({ config: `max-lease-time 6; dhcp-cache-threshold 0; ${ONE_ADDRESS}` });
  const bound = await dhclient(lab, client);
  expect(bound.address).toBe('192.0.2.100');
  await bound.program.waitFor('RENEW 192.0.2.100');
  await bound.release();
  await daemon.waitFor(/^DHCPRELEASE of 192.0.2.100 .* via s0 \(found\)$/);
  await expect.poll(() => readLeases(lab.read('dhcpd.leases')).get('192.0.2.100')).toContain('binding state free;');
});

for (const [name, leaseAndRenew] of Object.entries(RENEWING_CLIENTS)) {
  const needs = ['nft', name === 'udhcpc' ? 'busybox' : name];
  const early = 'option dhcp-renewal-time 3; dhcp-cache-threshold 0;';

  labTest(`${name} gets and renews a lease behind a closed firewall, after -user`, needs, async (lab) => {
    const { server, client } = lab.pair({ clientHasAddress: false });
    await dropAllInput(server);
    await server.dhcpd({ config: early + ONE_ADDRESS, args: ['-user', 'nobody', 's0'] });
    expect(await leaseAndRenew(lab, client)).toBe('192.0.2.100');
  });

  labTest(`${name} does so through the relay agent too`, needs, async (lab) => {
    const { server, router, client } = threeHosts(lab);
    for (const host of [server, router]) await dropAllInput(host);
    await setForwarding(router, false);
    await server.dhcpd({ config: early + RELAYED_CONFIG, args: ['-user', 'nobody', 's0'] });
    await startRelay(router, '-user nobody -id r0 -iu u0 192.0.2.1');
    expect(await leaseAndRenew(lab, client)).toBe('198.51.100.100');
  });
}

for (const [how, args] of [
  ['unicast', []],
  ['broadcast', ['-B']],
] as const) {
  labTest(`udhcpc gets a lease by ${how}`, ['busybox'], async (lab) => {
    const { server, client } = lab.pair({ clientHasAddress: false });
    await server.dhcpd({ config: ONE_ADDRESS });
    expect(await udhcpc(lab, client, 'c0', [...args])).toBe('192.0.2.100');
  });
}

labTest('dhcpcd gets a lease', ['dhcpcd'], async (lab) => {
  const { server, client } = lab.pair({ clientHasAddress: false });
  await server.dhcpd({ config: ONE_ADDRESS });
  expect(await dhcpcd(lab, client)).toBe('192.0.2.100');
});

labTest(
  'bootpc gets its fixed address and boot file, or an address from a dynamic-bootp range',
  ['bootpc'],
  async (lab) => {
    const { server, client } = lab.pair({ clientHasAddress: false });
    const host = `host a { hardware ethernet ${macOf(1)}; fixed-address 192.0.2.10; filename "/boot/a"; option nis-domain "nis"; }`;
    await server.dhcpd({ config: subnet('192.0.2', 'range dynamic-bootp 192.0.2.100;') + host });
    expect(await bootpc(client)).toMatchObject({ IPADDR: '192.0.2.100' });
    client.ip(`link set c0 address ${macOf(1)}`);
    expect(await bootpc(client)).toMatchObject({ IPADDR: '192.0.2.10', BOOTFILE: '/boot/a', YPDOMAIN: 'nis' });
  },
);

labTest('each of two interfaces has its own addresses and server identifier', ['dhclient'], async (lab) => {
  const { server, client } = lab.pair({ clientHasAddress: false });
  const other = lab.host();
  lab.cable(server, 's1 198.51.100.1/24', other, 'c0');
  await server.dhcpd({ config: ONE_ADDRESS + subnet('198.51.100', 'range 198.51.100.100;'), args: [] });
  expect(await dhclient(lab, client)).toMatchObject({ address: '192.0.2.100', server: '192.0.2.1' });
  expect(await dhclient(lab, other)).toMatchObject({ address: '198.51.100.100', server: '198.51.100.1' });
});

labTest("a client gets a lease through ISC's dhcrelay", ['dhclient', 'dhcrelay'], async (lab) => {
  const { server, client: router } = lab.pair();
  const client = lab.host();
  lab.cable(router, 'r0 198.51.100.1/24', client, 'c0');
  server.ip('route add 198.51.100.0/24 via 192.0.2.2');
  await server.dhcpd({ config: ONE_ADDRESS + subnet('198.51.100', 'range 198.51.100.100;') });
  await router
    .start(['dhcrelay', '-4', '-d', '--no-pid', '-a', '-id', 'r0', '-iu', 'c0', '192.0.2.1'])
    .waitFor('Socket/fallback');
  expect((await dhclient(lab, client)).address).toBe('198.51.100.100');
  expect(readLeases(lab.read('dhcpd.leases')).get('198.51.100.100')).toContain('option agent.circuit-id "r0";');
});

labTest('an address that answers a ping is abandoned, not offered', ['busybox'], async (lab) => {
  const { server, client } = lab.pair();
  client.ip('addr add 192.0.2.100/24 dev c0');
  const daemon = await server.dhcpd({ config: subnet('192.0.2', 'range 192.0.2.100 192.0.2.101;') });
  expect(await udhcpc(lab, client)).toBe('192.0.2.101');
  expect(daemon.output).toContain('Abandoning IP address 192.0.2.100: pinged before offer');
  expect(daemon.output).not.toContain('DHCPOFFER on 192.0.2.100');
  expect(readLeases(lab.read('dhcpd.leases')).get('192.0.2.100')).toContain('binding state abandoned;');
});

labTest("one client's ping holds up no other", [], async (lab) => {
  const { server, client } = lab.pair();
  const hosts = `host slow { hardware ethernet ${macOf(1)}; ping-timeout 3600; }`;
  await server.dhcpd({ config: `ping-timeout-ms 0; ${subnet('192.0.2', 'range 192.0.2.100 192.0.2.110;')} ${hosts}` });
  const clients = await RelayedClients.on(lab, client);
  const slow = clients.ask('DISCOVER', { mac: macOf(1) }, 2000);
  expect((await clients.lease(2))?.type).toBe('ACK');
  expect(await slow).toBeUndefined();
});

labTest(
  "ISC dhcpd and dhcpd-ts take over each other's lease file, and dhcpd-pools counts it",
  ['dhcpd', 'dhcpd-pools'],
  async (lab) => {
    const { server, client } = lab.pair();
    const clients = await RelayedClients.on(lab, client);
    const fieldsOf = (n: number) => ({
      options: { 12: `pc${n}`, 60: 'acme', 82: '\x01\x02p1', ...(n % 2 ? { 61: `\0"\\\xff${n}` } : {}) },
    });
    lab.write(
      'dhcpd.conf',
      `authoritative; ping-check false; on expiry { log("gone"); } ${subnet('192.0.2', 'range 192.0.2.100 192.0.2.149;')}`,
    );
    const held = new Map<number, string>();
    for (const program of [undefined, ISC_DHCPD, undefined]) {
      const daemon = await server.dhcpd({ program });
      expect(daemon.output).not.toContain('dhcpd.leases line');
      for (const [n, address] of held) expect((await clients.lease(n, fieldsOf(n)))?.address).toBe(address);
      for (const n of Array.from({ length: 10 }, (_, index) => held.size + index))
        held.set(n, (await clients.lease(n, fieldsOf(n))).address);
      await daemon.stop();
    }
    expect(new Set(held.values()).size).toBe(30);

    const daemon = await server.dhcpd();
    await clients.release(0, held.get(0));
    await daemon.waitFor('DHCPRELEASE');
    await daemon.stop();
    const { output } = await server.run([
      'dhcpd-pools',
      '-c',
      lab.path('dhcpd.conf'),
      '-l',
      lab.path('dhcpd.leases'),
      '-f',
      'j',
    ]);
    expect(JSON.parse(output).summary).toMatchObject({ defined: 50, used: 29, touched: 1 });
  },
);
