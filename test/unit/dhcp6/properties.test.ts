import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { Exchange } from '../../../src/dhcp6/exchange.js';
import { decodePacket } from '../../../src/dhcp6/packet/decode.js';
import { decodeIas, type Ia } from '../../../src/dhcp6/packet/ia.js';
import { MAX_RELAY_LAYERS, type Packet } from '../../../src/dhcp6/packet/message.js';
import { formatPrefix6, lastAddress6, type Prefix6, parseAddress6 } from '../../../src/wire/address6.js';
import { iaPd, message6, relayed6 } from '../../support/messages6.js';
import { mutationsOf, seeded } from '../../support/seeded.js';
import { Simulator6 } from '../../support/simulator6.js';
import { Clients6 } from '../../support/stories6.js';

const config = (length: number, seconds: number, lastAddress: number) => `
  default-lease-time ${seconds}; option dhcp6.rapid-commit; allow leasequery; limit-addrs-per-ia 2; limit-prefs-per-ia 2;
  option space acme code width 2 length width 2; option acme.model code 1 = text; option vsio.acme code 9 = encapsulate acme;
  class "c" { match pick-first-value(option acme.model, option fqdn.hostname, v6relay(2, option dhcp6.interface-id)); }
  subnet6 2001:db8:1::/64 { range6 2001:db8:1::1 2001:db8:1::${lastAddress}; range6 2001:db8:1::4/126 temporary;
    prefix6 2001:db8:100:: 2001:db8:100:${(4 - 2 ** (64 - length)).toString(16)}:: /${length}; }
  subnet6 2001:db8:2::/64 { range6 2001:db8:2::1 2001:db8:2::2; prefix6 2001:db8:100:2:: 2001:db8:100:5:: /64; }
  host f { hardware ethernet 2:0:0:0:0:f; fixed-address6 2001:db8:1::3; fixed-prefix6 2001:db8:100:4::/64; }`;

const configs = fc
  .tuple(fc.constantFrom(62, 63, 64), fc.constantFrom(20, 100, 400), fc.integer({ min: 2, max: 7 }))
  .map((choices) => ({ reload: config(...choices) }));

const IAS = [
  ...[
    '',
    'na',
    'pd',
    'ta',
    'na pd ta',
    'na na2',
    'pd pd2',
    'na=$a',
    'na=$b,$c',
    'pd=$a',
    'pd=$b,$c',
    'ta=$a',
    'pd=::/63',
  ],
  ...['na=2001:db8:1::3', 'na=2001:db8:1::4 ta=2001:db8:1::4', 'pd=2001:db8:100::/62', 'pd=2001:db8:100:2::/64'],
];

const messages = fc
  .tuple(
    fc.constantFrom('sarr', 'sarr', 'sarr', 'solicit', 'request', 'renew', 'rebind', 'release', 'release', 'decline'),
    fc.constantFrom(...'abcdf'),
    fc.constantFrom(...IAS),
    fc.constantFrom('', '', 'rapid', 'via=2001:db8:2::1'),
  )
  .map((words) => words.join(' '));

const steps = fc.oneof(
  { arbitrary: messages, weight: 12 },
  { arbitrary: fc.constantFrom('sleep 5', 'sleep 19', 'sleep 60', 'sleep 300', 'restart'), weight: 3 },
  { arbitrary: configs, weight: 1 },
);

const overlap = (a: Prefix6, b: Prefix6) =>
  a.address <= lastAddress6(b.address, b.length) && b.address <= lastAddress6(a.address, a.length);

test('no two holders ever have an address in common, through reloads and restarts', () => {
  let granted = 0;
  fc.assert(
    fc.property(configs, fc.array(steps, { minLength: 30, maxLength: 80 }), (first, story) => {
      const server = new Simulator6(first.reload);
      const clients = new Clients6(server);
      /** What the clients believe, from the packets alone. */
      const beliefs = new Map<string, { holder: string; prefix: Prefix6; until: number }>();
      for (const step of story) {
        if (typeof step !== 'string') server.reload(step.reload);
        for (const { packet, ias, decision } of typeof step === 'string' ? clients.play(step) : []) {
          if (packet?.message.type !== 7) continue;
          const [verb, client] = (step as string).split(' ');
          const sent = decodeIas((decision as Exchange).message.options) as Ia[];
          const isGivingBack = verb === 'release' || verb === 'decline';
          for (const { type, iaid, leases } of isGivingBack ? sent : ias) {
            const holder = client === 'f' && type !== 'ta' ? client : `${client} ${type}${iaid}`;
            for (const prefix of leases) {
              const until = isGivingBack ? 0 : server.now + prefix.validLifetime;
              beliefs.set(`${holder} ${formatPrefix6(prefix)}`, { holder, prefix, until });
              if (until <= server.now) continue;
              granted++;
              const rivals = [...beliefs].filter(
                ([, other]) => other.holder !== holder && other.until > server.now && overlap(other.prefix, prefix),
              );
              expect(rivals.map(([name]) => name)).toEqual([]);
            }
          }
        }
      }
    }),
    seeded(80),
  );
  expect(granted).toBeGreaterThan(1000);
});

test('damaged packets cause no crash, no malformed reply and no growth past the limits', () => {
  const server = new Simulator6(config(64, 100, 7), '', { held: 6, ended: 4 });
  const clients = new Clients6(server);
  const samples = [
    'solicit a na ta pd rapid o17=0x000000090001000161 o39=0x0102706300 oro=17,23,39',
    'request a na=2001:db8:1::2 pd=2001:db8:100::/64 via=2001:db8:1::2,:: r43=0x0012 r79=0x000102000000000f rr18=x',
    ...['renew a', 'rebind a', 'confirm a', 'inform a', 'leasequery b ip=$a', 'release a', 'decline a'],
  ].map((line) => {
    const [{ raw }] = clients.requestsOf(line);
    clients.say(line);
    return raw;
  });
  let answered = 0;
  fc.assert(
    fc.property(fc.oneof(...samples.map((sample) => mutationsOf(sample))), (raw) => {
      const reply = server.send(raw)?.reply;
      server.wait(1);
      expect(server.table.size).toBeLessThanOrEqual(10);
      if (!reply) return;
      answered++;
      expect(decodeIas((decodePacket(reply.raw) as Packet).message.options) as Ia[]).toBeInstanceOf(Array);
    }),
    seeded(6000),
  );
  expect(answered).toBeGreaterThan(100);
  server.restart();
});

test('relays are mirrored up to the limit of nesting, and a deeper packet is not decoded', () => {
  const server = new Simulator6(config(64, 100, 7));
  let raw = message6(1, { code: 1, value: 'duid' }, iaPd('::/64', 0));
  for (let depth = 1; depth <= 1500; depth++) {
    raw = relayed6(12, raw, { hopCount: depth - 1, linkAddress: parseAddress6('2001:db8:2::1') });
    expect(server.send(raw)?.reply.packet.relays.length).toBe(depth <= MAX_RELAY_LAYERS ? depth : undefined);
  }
  expect(server.table.size).toBe(0);
});
