import { expect } from 'vitest';
import { decodePacket } from '../../../src/dhcp6/packet/decode.js';
import { ALL_SERVERS } from '../../../src/dhcp6/packet/message.js';
import { parseAddress6 } from '../../../src/wire/address6.js';
import { DHCPD, type Host, ISC_DHCPD, type Lab, labTest, READY, until } from '../../support/lab.js';
import { cable6, indexOf, listener6 } from '../../support/lab6.js';
import { iaPd, message6, relayed6 } from '../../support/messages6.js';
import { dhclient6, dhcpcd6 } from '../../support/real-clients6.js';
import { DHCRELAY, ISC_DHCRELAY } from '../../support/relay-lab.js';
import { CLIENT_MAC, plugClient, routesTo, startRelay6, threeHosts6 } from '../../support/relay-lab6.js';

const BOUND = ['2001:db8:200::/56', '2001:db8:2::100'];

async function iscServer(lab: Lab, host: Host) {
  const config = `subnet6 2001:db8:1::/64 { }
    subnet6 2001:db8:2::/64 { range6 2001:db8:2::100/128; prefix6 2001:db8:200:: 2001:db8:200:: /56; }
    on commit { log(info, concat("option 79 ", binary-to-ascii(16, 8, ":", v6relay(1, option dhcp6.client-linklayer-addr)))); }`;
  const files = ['-cf', lab.write('dhcpd6.conf', config), '-lf', lab.write('dhcpd6.leases', '')];
  const server = host.start([...ISC_DHCPD, '-6', '-d', '--no-pid', ...files, 's0']);
  await server.waitFor(READY);
  return server;
}

labTest(
  'dhclient gets an address and a routed prefix, and releases them, after root is dropped',
  [...ISC_DHCPD, 'dhclient'],
  async (lab) => {
    const { server, router, client } = threeHosts6(lab);
    const dhcpd = await iscServer(lab, server);
    const relay = await startRelay6(
      router,
      '-l r0 -u 2001:db8:1::1%u0 --prefix-routes --link-layer-address -user nobody',
    );
    const dhclient = await dhclient6(lab, client);
    expect(dhclient.bound).toEqual(BOUND);
    expect(dhcpd.output).toContain('option 79 0:1:2:0:0:0:0:a');
    expect(routesTo(router, '2001:db8:200::/56')).toMatch(
      /via fe80::a dev r0 proto dhcp metric 1547 expires 7\d{3}sec/,
    );
    const { output: status } = await router.run(['cat', `/proc/${relay.pid}/status`]);
    expect(status).toMatch(/^Uid:\t65534\t.*^CapPrm:\t0+1000$/ms);
    await dhclient.release();
    await relay.waitFor('Removed route to 2001:db8:200::/56 via fe80::a on r0.');
    expect(routesTo(router, '2001:db8:200::/56')).toBe('');
  },
);

labTest(
  'dhcpcd is served through two agents, the second of which multicasts',
  [...ISC_DHCPD, 'dhcpcd'],
  async (lab) => {
    const [server, core, edge, client] = [lab.host(), lab.host(), lab.host(), lab.host()];
    cable6(server, 's0 fe80::1 2001:db8:1::1', core, 'u0 fe80::2 2001:db8:1::2');
    cable6(core, 'd0 fe80::3 2001:db8:3::1', edge, 'u0 fe80::4 2001:db8:3::2');
    plugClient(edge, client);
    await Promise.all([
      iscServer(lab, server),
      startRelay6(core, '-l d0 -u u0'),
      startRelay6(edge, '-I -l r0 -u 2001:db8:3::1%u0 -rp 5547'),
    ]);
    expect((await dhcpcd6(lab, client)).bound).toEqual(BOUND);
  },
);

for (const flags of [
  '-l r0 -u 2001:db8:1::1%u0',
  '-I -s line-7 -c 4 -l r0#258 -u u0',
  '-l r0 -u 2001:db8:1::1%u0 -l r1',
  '-u u0 -l r1 -l 2001:db8:2::1%r0',
]) {
  labTest(`packets and log lines are those of ISC's relay with ${flags}`, ISC_DHCRELAY, async (lab) => {
    const { server, router, client } = threeHosts6(lab);
    // Debian's ISC counts unnamed interfaces too, when it numbers the named ones.
    if (flags.includes('r1')) cable6(router, 'r1 fe80::1 2001:db8:3::1', client, 'c1 fe80::b');
    router.ip('addr add 2001:db8:2::2/64 dev r0 nodad');
    const [upper, lower, lowerRelay] = [
      await listener6(lab, server, 547),
      await listener6(lab, client, 546),
      await listener6(lab, client, 547),
    ];
    await server.inside(() => upper.socket.groups.set([{ group: ALL_SERVERS, interfaceIndex: indexOf(server, 's0') }]));
    const observe = async (program: string[]) => {
      const relay = await startRelay6(router, flags, program);
      // ISC's says that it listens before it has opened its last interface.
      await until('the group', () => router.ip('maddr show dev r0').includes('ff02::1:2'));
      for (const data of [
        message6(7),
        message6(99),
        `${message6(1)}\0\x01\0\x09`,
        message6(1, { code: 999, value: 'x' }),
      ])
        lower.send(data, 'ff02::1:2', 547, 'c0');
      for (const hopCount of [10, 3]) lowerRelay.send(relayed6(12, message6(3), { hopCount }), 'ff02::1:2', 547, 'c0');
      await until('two requests', () => upper.received.length >= 2);
      for (const [index, inner] of [message6(2), relayed6(13, message6(7))].entries()) {
        const layer = decodePacket(upper.received[index].data).relays.at(-1);
        upper.send(relayed6(13, inner, { ...layer, type: 13 }), '2001:db8:1::2', 547, 's0');
      }
      const replies = () =>
        [lower, lowerRelay].flatMap(({ received }) =>
          received.filter(({ destination }) => destination === parseAddress6('fe80::a')),
        );
      await until('two replies', () => replies().length >= 2);
      await relay.stop();
      const packets = [...upper.received, ...replies()];
      for (const { received } of [upper, lower, lowerRelay]) received.length = 0;
      return {
        packets,
        lines: relay.output.match(/^(Relaying (Sol|Adv|Relay-reply)|Discarding|Unknown).*|^Hop count exceeded,/gm),
      };
    };
    const expected = await observe(ISC_DHCRELAY);
    expect(expected.lines).toHaveLength(6);
    expect(await observe(DHCRELAY)).toEqual(expected);
  });
}

labTest('an interface may come late and be rebuilt, and option 79 has the source of each frame', [], async (lab) => {
  const { server, router, client } = threeHosts6(lab);
  router.ip('link del r0');
  const [upper, lower] = [await listener6(lab, server, 547), await listener6(lab, client, 546)];
  const relay = await startRelay6(router, '-l r0 -u 2001:db8:1::1%u0 --link-layer-address');
  expect(relay.output).toContain('Interface r0 does not exist.');
  // The second message is fragmented.
  for (const [round, size] of [10, 3000].entries()) {
    plugClient(router, client);
    const mac = CLIENT_MAC.replace(/a$/, `${round}`);
    client.ip(`link set c0 address ${mac}`);
    const solicit = message6(1, { code: 1, value: 'x'.repeat(size) });
    const forwarded = await until('a Relay-forward', () => {
      lower.send(solicit, 'ff02::1:2', 547, 'c0');
      return upper.received.find(({ data }) => data.endsWith(solicit));
    });
    expect(decodePacket(forwarded.data).relays).toMatchObject([
      {
        linkAddress: parseAddress6('2001:db8:2::1'),
        options: [{ code: 79, value: Buffer.from(`0001${mac.replaceAll(':', '')}`, 'hex').toString('latin1') }],
      },
    ]);
    router.ip('link del r0');
  }
});

labTest('a reply may come back by an interface that is not named', [], async (lab) => {
  const { server, router, client } = threeHosts6(lab);
  cable6(server, 's1 2001:db8:4::1', router, 'u1 2001:db8:4::2');
  const [upper, lower] = [await listener6(lab, server, 547), await listener6(lab, client, 546)];
  await startRelay6(router, '-l r0 -u u0 --prefix-routes');
  const reply = message6(7, iaPd('2001:db8:200::/56', 60));
  upper.send(relayed6(13, reply), '2001:db8:4::2', 547, 's1');
  await expect.poll(() => lower.received).toMatchObject([{ data: reply }]);
  // Its sender is not known to be a server.
  expect(routesTo(router, '2001:db8:200::/56')).toBe('');
});

labTest('a flag whose capability is missing stops the start', ['setpriv'], async (lab) => {
  const host = lab.host();
  for (const [flag, capability] of [
    ['--prefix-routes', 'net_admin'],
    ['--link-layer-address', 'net_raw'],
  ]) {
    const limited = ['setpriv', `--bounding-set=-${capability}`, `--inh-caps=-${capability}`];
    const { status, output } = await host.run([...limited, ...DHCRELAY, '-d', '-l', 'r0', '-u', 'u0', flag]);
    expect([status, output]).toEqual([1, expect.stringContaining(`${flag} needs CAP_${capability.toUpperCase()}`)]);
  }
});

labTest('dhcpd-ts --relay -6 detaches, has a PID file of its own, and takes -p', [], async (lab) => {
  const { server, router, client } = threeHosts6(lab);
  const [upper, lower] = [await listener6(lab, server, 5547), await listener6(lab, client, 546)];
  const flags = ['--relay', '-6', '-p', '5547', '-l', 'r0', '-u', '2001:db8:1::1%u0'];
  const { status } = await router.run([...DHCPD, ...flags], { env: { PATH_DHCRELAY6_PID: lab.path('relay6.pid') } });
  expect([status, lab.read('relay6.pid')]).toEqual([0, expect.stringMatching(/^\d+\n$/)]);
  lower.send(message6(1), 'ff02::1:2', 5547, 'c0');
  await expect.poll(() => upper.received).toMatchObject([{ sourcePort: 5547 }]);
  upper.send(relayed6(13, message6(2)), '2001:db8:1::2', 5547, 's0');
  await expect.poll(() => lower.received).toMatchObject([{ data: message6(2) }]);
});
