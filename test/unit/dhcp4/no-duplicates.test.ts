import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readUint32 } from '../../../src/wire/bytes.js';
import { macOf } from '../../support/messages.js';
import { seeded } from '../../support/seeded.js';
import { SERVER, Simulator } from '../../support/simulator.js';

const config = (ranges: string, extra = '') =>
  `authoritative; ping-check false; default-lease-time 300; max-lease-time 900; abandon-lease-time 400;
   dynamic-bootp-lease-length 500; ${extra} subnet 192.0.2.0 netmask 255.255.255.0 { ${ranges} }`;
const CONFIGS = [
  config('range dynamic-bootp 192.0.2.100 192.0.2.103;'),
  config('range 192.0.2.100 192.0.2.101;', 'max-lease-time 200;'),
  config('range 192.0.2.102 192.0.2.104;', 'dhcp-cache-threshold 90;'),
  config('range 192.0.2.100 192.0.2.103;', 'ignore-client-uids on;'),
  config('range 192.0.2.100 192.0.2.103;', 'one-lease-per-client on; deny duplicates;'),
  config(''),
];

const client = fc.nat(6);
const address = fc.integer({ min: 100, max: 104 }).map((last) => `192.0.2.${last}`);
const kinds = [
  'lease',
  'lease',
  'discover',
  'select',
  'reboot',
  'renew',
  'claim',
  'release',
  'decline',
  'forged',
  'bootp',
];
const step = fc.oneof(
  { weight: 8, arbitrary: fc.record({ kind: fc.constantFrom(...kinds), client, address }) },
  {
    weight: 2,
    arbitrary: fc.record({ kind: fc.constant('wait'), seconds: fc.constantFrom(1, 60, 121, 299, 300, 1000) }),
  },
  { weight: 1, arbitrary: fc.record({ kind: fc.constant('reload'), config: fc.constantFrom(...CONFIGS) }) },
  { weight: 1, arbitrary: fc.record({ kind: fc.constant('restart') }) },
  { weight: 1, arbitrary: fc.record({ kind: fc.constant('set-clock'), seconds: fc.constantFrom(-5000, 200, 90_000) }) },
);

/** Plays the steps. What each client believes is kept in true time, which no setting of the clock moves. */
function play(steps, onGrant: (rivals: number[]) => void) {
  const server = new Simulator(CONFIGS[0]);
  const held = new Map<number, { address: string; until: number }>();
  let trueTime = 0;
  for (const { kind, client, address, seconds, config } of steps) {
    const own = held.get(client)?.address ?? address;
    const fields = { mac: macOf(client ?? 0), options: client % 2 ? { 61: `id${client}` } : {} };
    const actions = {
      lease: () => server.lease(client, fields),
      discover: () => server.ask('DISCOVER', { ...fields, requested: address }),
      select: () => server.ask('REQUEST', { ...fields, requested: address, server: SERVER }),
      reboot: () => server.ask('REQUEST', { ...fields, requested: own }),
      renew: () => server.ask('REQUEST', { ...fields, ciaddr: own }),
      claim: () => server.ask('REQUEST', { ...fields, ciaddr: address }),
      release: () => server.ask('RELEASE', { ...fields, ciaddr: own }),
      decline: () => server.ask('DECLINE', { ...fields, requested: own }),
      forged: () =>
        server.ask(address.endsWith('1') ? 'DECLINE' : 'RELEASE', {
          mac: macOf(99),
          ciaddr: address,
          requested: address,
        }),
      bootp: () => server.ask('BOOTP', { mac: fields.mac }),
      wait() {
        trueTime += seconds;
        server.wait(seconds);
      },
      reload: () => server.reload(config),
      restart: () => server.restart(),
      'set-clock': () => server.setClock(seconds),
    };
    const reply = actions[kind]();
    // A client that starts over, or asks for another address, has let go of the one it had.
    if (['lease', 'discover', 'select', 'claim', 'release', 'decline', 'bootp'].includes(kind) || reply?.type === 'NAK')
      held.delete(client);
    if (reply?.type !== 'ACK' && reply?.type !== 'BOOTP') continue;
    held.delete(client);
    onGrant([...held].filter(([, lease]) => lease.address === reply.address && lease.until > trueTime).map(([n]) => n));
    held.set(client, {
      address: reply.address,
      until: trueTime + (reply.type === 'ACK' ? readUint32(reply.options.get(51)) : 500),
    });
  }
}

test('no sequence of messages, reloads, restarts and clock steps gives one address to two clients', () => {
  let grants = 0;
  fc.assert(
    fc.property(fc.array(step, { maxLength: 80, size: 'max' }), (steps) =>
      play(steps, (rivals) => {
        grants++;
        expect(rivals).toEqual([]);
      }),
    ),
    seeded(400),
  );
  expect(grants).toBeGreaterThan(1000);
});
