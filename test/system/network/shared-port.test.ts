import { expect } from 'vitest';
import { DHCPD, type Host, ISC_DHCPD, type Lab, labTest } from '../../support/lab.js';
import { dhclient, udhcpc } from '../../support/real-clients.js';
import { DHCRELAY, ISC_DHCRELAY, listener, RELAYED_CONFIG, startRelay, threeHosts } from '../../support/relay-lab.js';
import { RelayedClients } from '../../support/relayed-clients.js';

const config = (net: string) => `ping-check false; subnet ${net}.0 netmask 255.255.255.0 { range ${net}.100; }`;
const secondServer = (lab: Lab, ...args: string[]) => [
  ...DHCPD,
  ...['-d', '--no-pid', '-cf', lab.path('dhcpd.conf'), '-lf', lab.path('second.leases'), ...args],
];

/** Each makes `host` lease 198.51.100.100 to what comes in on s1. */
const NEIGHBOURS: Record<string, (lab: Lab, host: Host) => Promise<unknown>> = {
  dnsmasq: (lab, host) =>
    host
      .start([
        ...'dnsmasq -d -C /dev/null --port=0 --no-ping --bind-interfaces --except-interface=lo'.split(' '),
        ...['--listen-address=198.51.100.1', '--dhcp-range=198.51.100.100,198.51.100.100'],
        `--dhcp-leasefile=${lab.path('dnsmasq.leases')}`,
      ])
      .waitFor('DHCP, '),
  'a second server': (_, host) => host.dhcpd({ name: 'other', config: config('198.51.100'), args: ['s1'] }),
  'ISC dhcpd': (_, host) =>
    host.dhcpd({ name: 'other', config: config('198.51.100'), args: ['s1'], program: ISC_DHCPD }),
};

for (const order of ['before', 'after']) {
  const inOrder = async (neighbour: () => Promise<unknown>, ours: () => Promise<unknown>) => {
    for (const start of order === 'before' ? [neighbour, ours] : [ours, neighbour]) await start();
  };

  for (const [name, neighbour] of Object.entries(NEIGHBOURS)) {
    labTest(`${name}, started ${order} the server, gets its unicasts`, ['dnsmasq', 'dhcpd'], async (lab) => {
      const { server, client } = lab.pair();
      const guest = lab.host();
      lab.cable(server, 's1 198.51.100.1/24', guest, 'c0 198.51.100.2/24');
      await inOrder(
        () => neighbour(lab, server),
        () => server.dhcpd({ config: config('192.0.2') }),
      );
      const guests = await RelayedClients.on(lab, guest, { relay: '198.51.100.2', servers: ['198.51.100.1'] });
      expect((await guests.lease(1))?.address).toBe('198.51.100.100');
      expect((await (await RelayedClients.on(lab, client)).lease(2))?.address).toBe('192.0.2.100');
    });
  }

  for (const [name, program] of Object.entries({ "ISC's": ISC_DHCRELAY, our: DHCRELAY })) {
    labTest(`${name} relay agent works when started ${order} the server`, ['dhcrelay', 'busybox'], async (lab) => {
      const { server, router, client } = threeHosts(lab);
      const guest = lab.host();
      lab.cable(router, 'r1 203.0.113.1/24', guest, 'c0');
      await server.dhcpd({ config: RELAYED_CONFIG });
      await inOrder(
        () => startRelay(router, '-id r0 -iu u0 192.0.2.1', program),
        () => router.dhcpd({ name: 'local', config: config('203.0.113'), args: ['r1'] }),
      );
      expect(await Promise.all([udhcpc(lab, client), udhcpc(lab, guest)])).toEqual(['198.51.100.100', '203.0.113.100']);
    });
  }

  labTest(`a UDP socket that is bound ${order} the relay agent's gets its unicasts`, [], async (lab) => {
    const { server, router } = threeHosts(lab);
    let neighbour: Awaited<ReturnType<typeof listener>>;
    await inOrder(
      async () => {
        neighbour = await listener(lab, router, 67);
      },
      () => startRelay(router, '-id r0 -iu u0 192.0.2.1'),
    );
    await (await listener(lab, server, 67)).send(Buffer.from('hello'), 67, '192.0.2.2');
    await expect.poll(() => neighbour.received.length).toBe(1);
  });
}

labTest('the relay agent can relay to a server on its own machine', ['dhclient'], async (lab) => {
  const { router, client } = threeHosts(lab);
  await router.dhcpd({ config: RELAYED_CONFIG, args: ['u0'] });
  await startRelay(router, '-id r0 -iu u0 192.0.2.2');
  expect((await dhclient(lab, client)).address).toBe('198.51.100.100');
});

labTest('a unicast request draws no "port unreachable"', [], async (lab) => {
  const { server, client } = lab.pair();
  await server.dhcpd({ config: config('192.0.2') });
  expect((await (await RelayedClients.on(lab, client)).lease(1))?.type).toBe('ACK');
  const [names, values] = (await server.run(['grep', '^Icmp:', '/proc/net/snmp'])).output.split('\n');
  expect(values.split(' ')[names.split(' ').indexOf('OutDestUnreachs')]).toBe('0');
});

labTest('a second server is refused an interface, whoever runs it and though it is late', [], async (lab) => {
  const { server } = lab.pair();
  await server.dhcpd({ config: config('192.0.2'), args: ['-user', 'nobody', 's0', 'late0'] });
  for (const [args, name] of [
    [['s0'], 's0'],
    [[], 's0'],
    [['-user', 'daemon', 'late0'], 'late0'],
  ] as const)
    expect(await server.run(secondServer(lab, ...args))).toEqual({
      status: 1,
      output: expect.stringContaining(`Can't serve ${name}. Another DHCP server`),
    });
});

labTest('of two servers, one serves a late interface, and the other takes over', ['busybox'], async (lab) => {
  const [server, client] = [lab.host(), lab.host()];
  const daemons = [
    await server.dhcpd({ config: config('192.0.2'), args: ['-user', 'nobody'] }),
    await server.dhcpd({ name: 'other', config: config('192.0.2'), args: ['-user', 'daemon', 's0'] }),
  ];
  lab.cable(server, 's0 192.0.2.1/24', client, 'c0');
  expect(await udhcpc(lab, client)).toBe('192.0.2.100');
  const [serving, waiting] = daemons[0].output.includes('DHCPACK') ? daemons : daemons.toReversed();
  await waiting.waitFor('Another dhcpd-ts serves s0.');
  expect(waiting.output).not.toContain('DHCPDISCOVER');
  await serving.stop();
  await waiting.waitFor('Listening on s0');
  expect(await udhcpc(lab, client)).toBe('192.0.2.100');
});

labTest(
  "a program that only has the name of an interface's lock does not stop the server",
  ['python3'],
  async (lab) => {
    const { server, client } = lab.pair();
    const hold = `import socket,time
s=socket.socket(socket.AF_UNIX,socket.SOCK_DGRAM); s.bind('\\0dhcpd-ts/67/index/%d' % socket.if_nametoindex('s0'))
print('held',flush=True); time.sleep(99)`;
    await server.start(['python3', '-c', hold]).waitFor('held');
    await server.dhcpd({ config: config('192.0.2') });
    expect((await (await RelayedClients.on(lab, client)).lease(1))?.type).toBe('ACK');
  },
);
