import { expect } from 'vitest';
import { decodePacket } from '../../src/dhcp6/packet/decode.js';
import { encodeMessage } from '../../src/dhcp6/packet/encode.js';
import { iaOption } from '../../src/dhcp6/packet/ia.js';
import type { Packet } from '../../src/dhcp6/packet/message.js';
import { MessageType } from '../../src/dhcp6/packet/message-types.js';
import type { Option } from '../../src/dhcp6/packet/options.js';
import { parseAddress6 } from '../../src/wire/address6.js';
import { uint32 } from '../../src/wire/bytes.js';
import { compareCapture, keep, record } from '../support/capture.js';
import { Pair, peerDeclaration, sharedPool } from '../support/failover-pair.js';
import { ISC_DHCPD, type Lab, labTest, READY, sleep, until } from '../support/lab.js';
import { cable6, indexOf, listener6 } from '../support/lab6.js';
import { macOf } from '../support/messages.js';
import { relayed6 } from '../support/messages6.js';
import { RelayedClients } from '../support/relayed-clients.js';

// Clients come, renew, leave and let leases run out beside ISC dhcpd. `compare` must find no difference.

const SECONDS = Number(process.env.LOAD_SECONDS ?? 600);
const TIMEOUT_MS = (SECONDS + 300) * 1000;
const NEEDS = [...ISC_DHCPD, 'tcpdump'];
const CLIENTS = 600;
const SITE = `authoritative; default-lease-time 90; min-lease-time 10; option domain-name "example.org";
subnet 192.0.2.0 netmask 255.255.255.0 { }\n`;

/** About 20 visits a second. Each client has one at a time, and `dice` is from 0 to 99. */
async function load(visit: (client: number, dice: number) => Promise<unknown>) {
  const busy = new Map<number, Promise<unknown>>();
  let seed = 1;
  const next = (count: number) => {
    seed = (seed * 48271) % 0x7fffffff;
    return seed % count;
  };
  for (const end = performance.now() + SECONDS * 1000; performance.now() < end; await sleep(50)) {
    const client = next(CLIENTS) + 1;
    if (!busy.has(client))
      busy.set(
        client,
        visit(client, next(100)).finally(() => busy.delete(client)),
      );
  }
  await Promise.all(busy.values());
}

function load4(clients: RelayedClients) {
  const held = new Map<number, string>();
  clients.patienceMs = 3000;
  return load(async (n, dice) => {
    const address = held.get(n);
    held.delete(n);
    if (address && dice < 12) return clients.release(n, address);
    if (address && dice < 13) return clients.ask('DECLINE', { mac: macOf(n), requested: address }, 0);
    const answer = await (address && dice < 80 ? clients.renew(n, address) : clients.lease(n));
    if (answer?.type === 'ACK') held.set(n, answer.address);
  });
}

/** With the lease file as it was before the capture, and as it is after it. */
async function expectAgreement(lab: Lab, title: string, captures: Record<string, string>) {
  keep(lab, title);
  lab.write('empty.leases', '');
  for (const [name, capture] of Object.entries(captures)) {
    for (const leases of ['empty.leases', `${name}.leases`]) {
      const report = await compareCapture(lab, `${name}.conf`, leases, capture);
      console.log(`${title}, ${name}, ${leases}: ${report.requests} requests, ${report.different} different`);
      expect(report).toMatchObject({ status: 0, different: 0, causes: [] });
      expect(report.requests).toBeGreaterThan(SECONDS * 5);
    }
  }
}

labTest(
  'DHCPv4 load',
  NEEDS,
  async (lab) => {
    const { server, client } = lab.pair();
    client.ip('addr add 10.0.0.1/16 dev c0');
    server.ip('route add 10.0.0.0/16 via 192.0.2.2');
    const config = `${SITE}subnet 10.0.0.0 netmask 255.255.0.0 { range 10.0.1.0 10.0.2.255; option routers 10.0.0.1; }`;
    await server.dhcpd({ config, program: ISC_DHCPD });
    const stop = await record(lab, server, 'traffic.pcap', ['-i', 'any']);
    await load4(await RelayedClients.on(lab, client, { relay: '10.0.0.1' }));
    await expectAgreement(lab, 'dhcp4', { dhcpd: await stop() });
  },
  TIMEOUT_MS,
);

labTest(
  'DHCPv4 load on a failover pair',
  NEEDS,
  async (lab) => {
    const pair = new Pair(lab, ISC_DHCPD, ISC_DHCPD);
    const halves = [pair.primary, pair.secondary];
    for (const half of halves) {
      const peer = peerDeclaration(half.role).replace(/mclt \d+/, 'mclt 30');
      half.config = `${peer}${SITE}ping-check false;\n${sharedPool('10.0.1.0 10.0.3.255')}`;
    }
    const stops = await Promise.all(halves.map(({ host, role }) => record(lab, host, `${role}.pcap`)));
    await pair.start();
    await load4(pair.clients);
    await expectAgreement(lab, 'failover', { primary: await stops[0](), secondary: await stops[1]() });
  },
  TIMEOUT_MS,
);

labTest(
  'DHCPv6 load',
  NEEDS,
  async (lab) => {
    const [server, relay] = [lab.host(), lab.host()];
    cable6(server, 's0 fe80::1 2001:db8:1::1', relay, 'c0 fe80::2 2001:db8:1::2');
    const config = `default-lease-time 90; option dhcp6.name-servers 2001:db8::53; subnet6 2001:db8:1::/64 { }
subnet6 2001:db8:2::/64 { range6 2001:db8:2::1:0/112; prefix6 2001:db8:100:: 2001:db8:1ff:: /56; }`;
    const files = ['-cf', lab.write('dhcpd.conf', config), '-lf', lab.write('dhcpd.leases', '')];
    await server.start([...ISC_DHCPD, '-6', '-d', '--no-pid', ...files, 's0']).waitFor(READY);
    const stop = await record(lab, server);
    const { send, received } = await listener6(lab, relay, 547);
    const device = indexOf(relay, 'c0');
    const answers = new Map<number, Packet>();
    let serial = 0;
    /** Returns what the client must repeat: the server's DUID and the IAs. */
    const ask = async (type: number, n: number, options: readonly Option[]) => {
      const transactionId = ++serial;
      const own = [
        { code: 1, value: `\0\x03\0\x01\x02\0${uint32(n)}` },
        { code: 6, value: '\0\x17' },
      ];
      const message = encodeMessage({ type, transactionId, options: [...own, ...options] });
      send(
        relayed6(MessageType.relayForward, message, { linkAddress: parseAddress6('2001:db8:2::1') }),
        '2001:db8:1::1',
        547,
        device,
      );
      const answer = await until('an answer', () => {
        for (const packet of received.splice(0).map(({ data }) => decodePacket(data) as Packet))
          answers.set(packet.message.transactionId, packet);
        return answers.get(transactionId);
      });
      return answer.message.options.filter(({ code }) => [2, 3, 25].includes(code));
    };
    const empty = (['na', 'pd'] as const).map((type) =>
      iaOption({ type, iaid: 1, t1: 0, t2: 0, leases: [], options: [] }),
    );
    const held = new Map<number, Option[]>();
    await load(async (n, dice) => {
      const has = held.get(n);
      held.delete(n);
      if (has && dice < 12) await ask(MessageType.release, n, has);
      else if (has && dice < 70) held.set(n, await ask(MessageType.renew, n, has));
      else if (has && dice < 80)
        held.set(
          n,
          await ask(
            MessageType.rebind,
            n,
            has.filter(({ code }) => code !== 2),
          ),
        );
      else held.set(n, await ask(MessageType.request, n, await ask(MessageType.solicit, n, empty)));
    });
    await expectAgreement(lab, 'dhcp6', { dhcpd: await stop() });
  },
  TIMEOUT_MS,
);
