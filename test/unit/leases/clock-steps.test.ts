import fc from 'fast-check';
import { expect, test } from 'vitest';
import { readUint32 } from '../../../src/wire/bytes.js';
import { readLeases } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { seeded } from '../../support/seeded.js';
import { Simulator } from '../../support/simulator.js';

const ADDRESS = '192.0.2.100';
const LENGTH = 3600;
const DAY = 86400;
const CONFIG = `authoritative; ping-check false; default-lease-time ${LENGTH};
  subnet 192.0.2.0 netmask 255.255.255.0 { range ${ADDRESS}; }`;

/** A server whose only address client 1 has just leased. */
function leased() {
  const server = new Simulator(CONFIG);
  server.lease(1);
  return server;
}

function storedEnd({ leaseFile }: Simulator) {
  return Date.parse(`${/ends \d (.*);/.exec(readLeases(leaseFile).get(ADDRESS).join('\n'))[1]} UTC`) / 1000;
}

function restartAt(server: Simulator, now: number) {
  server.now = now;
  server.restart();
}

const renew = (server: Simulator) => expect(server.ask('REQUEST', { mac: macOf(1), ciaddr: ADDRESS }).type).toBe('ACK');

function expectTakenFor(server: Simulator, seconds: number) {
  server.wait(seconds - 1);
  expect(server.lease(2)).toBeUndefined();
  server.wait(1);
  expect(server.lease(2).address).toBe(ADDRESS);
}

test.each([
  [[DAY], DAY],
  [[-DAY], 0],
  [[DAY, -DAY], DAY],
  [[-DAY, DAY], 0],
  [[-DAY, 3 * DAY, -100], 2 * DAY],
])('after steps of %j a lease lasts what its client was told, and its stored end is %d later', (steps, later) => {
  const server = leased();
  const before = storedEnd(server);
  server.wait(600);
  for (const seconds of steps) server.setClock(seconds);
  expect(storedEnd(server)).toBe(before + later);
  expectTakenFor(server, LENGTH - 600);
});

test.each([[[DAY]], [[DAY, -DAY]], [[DAY, 'restart']], [[DAY, 'restart', -DAY]], [[20 * 365 * DAY]]])(
  'after %j a loaded lease is held for the time that it had left, and its stored end stays',
  (steps) => {
    const server = leased();
    const before = storedEnd(server);
    restartAt(server, server.now + 600);
    for (const step of steps) step === 'restart' ? server.restart() : server.setClock(Number(step));
    expect(storedEnd(server)).toBe(before);
    expectTakenFor(server, LENGTH - 600);
  },
);

test.each([
  ['nothing', () => {}],
  ['an offer', (server) => server.ask('DISCOVER', { mac: macOf(1) })],
])("a board that boots in 1970 does not extend yesterday's lease, after %s", (_, act) => {
  const server = leased();
  const [before, today] = [storedEnd(server), server.now + DAY];
  restartAt(server, 20);
  act(server);
  server.setClock(today - 20);
  expect(storedEnd(server)).toBe(before);
  server.wait(0);
  expect(server.lease(2).address).toBe(ADDRESS);
});

test.each([
  ['while it runs', (server, today) => server.setClock(today - server.now)],
  ['while it is stopped', restartAt],
  [
    'after another boot in 1970',
    (server, today) => {
      restartAt(server, 5);
      server.setClock(today - 5);
    },
  ],
])('a renewal in 1970 keeps its lease when the clock is mended %s', (_, mend) => {
  const server = leased();
  const today = server.now + DAY;
  restartAt(server, 20);
  renew(server);
  mend(server, today);
  expectTakenFor(server, LENGTH);
});

test.each([
  ['granted since the start', false, false],
  ['granted before a restart in 1970', false, true],
  ['loaded', true, false],
  ['loaded before a restart in 1970', true, true],
])(
  'a clock that falls back to 1970 and is then set to a later time costs no lease that was %s',
  (_, isLoaded, restarts) => {
    const server = leased();
    const [before, today] = [storedEnd(server), server.now];
    if (isLoaded) server.restart();
    server.setClock(20 - today);
    server.wait(600);
    if (restarts) server.restart();
    server.setClock(today + DAY - server.now);
    if (isLoaded || restarts) expect(storedEnd(server)).toBe(before);
    expectTakenFor(server, LENGTH - 600);
  },
);

test('an end that a failed renewal put back in 1970 is held when the clock is set to a later time', () => {
  const server = leased();
  const [[previous], today] = [server.table.all(), server.now];
  server.setClock(20 - today);
  server.table.put(previous);
  server.setClock(today + DAY - 20);
  expectTakenFor(server, LENGTH);
});

test("yesterday's free addresses can be given in 1970", () => {
  const server = leased();
  server.wait(LENGTH);
  restartAt(server, 20);
  expect(server.lease(2).address).toBe(ADDRESS);
});

test.each([600, DAY])('a step back of %d s that is mended during a stop costs no lease', (seconds) => {
  for (const renews of [false, true]) {
    const server = leased();
    server.setClock(-seconds);
    server.wait(2000);
    if (renews) renew(server);
    restartAt(server, server.now + seconds);
    expectTakenFor(server, renews ? LENGTH : LENGTH - 2000);
  }
});

test('a step back that was right prolongs no later lease, and leaves no variable in it', () => {
  const server = new Simulator(CONFIG);
  server.setClock(-3650 * DAY);
  server.lease(1);
  expect(storedEnd(server)).toBe(server.now + LENGTH);
  server.restart();
  expect([...server.table.all()].map(({ variables }) => variables)).toEqual([[]]);
  expectTakenFor(server, LENGTH);
});

test.each([DAY, -DAY])('an offer and an abandoned address keep their time over a step of %d s', (seconds) => {
  const offering = new Simulator(CONFIG);
  offering.ask('DISCOVER', { mac: macOf(1) });
  offering.setClock(seconds);
  expectTakenFor(offering, 120);

  const server = leased();
  server.ask('DECLINE', { mac: macOf(1), requested: ADDRESS });
  server.setClock(seconds);
  expect([DAY - 1, DAY].map((later) => server.table.nextDue(server.now + later)?.state)).toEqual([
    undefined,
    'abandoned',
  ]);
});

test('the failover times of a lease move together with its end', () => {
  const server = leased();
  const [lease] = server.table.all();
  server.table.put({ ...lease, tstp: lease.ends + 2, tsfp: lease.ends + 1, atsfp: lease.ends + 1 });
  server.setClock(DAY);
  const [{ ends, tstp, tsfp, atsfp }] = server.table.all();
  expect([ends, tstp, tsfp, atsfp].map((time) => time - lease.ends - DAY)).toEqual([0, 2, 1, 1]);
});

test('failover times that a renewal in 1970 has inherited do not move when the clock is set', () => {
  const server = leased();
  const [[lease], today] = [server.table.all(), server.now];
  restartAt(server, 20);
  server.table.put({ ...lease, starts: 20, cltt: 20, ends: 20 + LENGTH, tstp: lease.ends, tsfp: lease.ends });
  server.setClock(today + 580);
  expect([...server.table.all()]).toMatchObject([{ ends: lease.ends + 600, tstp: lease.ends, tsfp: lease.ends }]);
});

test('no mix of steps, restarts and renewals doubles an address or makes a stored end earlier', () => {
  const action = fc.oneof(
    fc.record({ kind: fc.constantFrom('lease', 'renew', 'restart'), client: fc.nat(2) }),
    fc.record({ kind: fc.constant('wait'), seconds: fc.constantFrom(1, 500, 2000, LENGTH) }),
    fc.record({ kind: fc.constant('step'), seconds: fc.constantFrom(30, -30, 2000, -2000, DAY, -DAY) }),
  );
  let grants = 0;
  fc.assert(
    fc.property(fc.array(action, { maxLength: 40, size: 'max' }), (actions) => {
      const server = leased();
      let [trueTime, holder, heldUntil] = [0, 1, LENGTH];
      for (const { kind, client, seconds } of actions) {
        if (kind === 'restart') server.restart();
        else if (kind === 'wait') {
          trueTime += seconds;
          server.wait(seconds);
        } else if (kind === 'step') {
          const before = storedEnd(server);
          server.setClock(seconds);
          expect(storedEnd(server)).toBeGreaterThanOrEqual(before);
        } else {
          const reply =
            kind === 'lease' ? server.lease(client) : server.ask('REQUEST', { mac: macOf(client), ciaddr: ADDRESS });
          if (reply?.type !== 'ACK') continue;
          grants++;
          if (client !== holder) expect(trueTime).toBeGreaterThanOrEqual(heldUntil);
          [holder, heldUntil] = [client, trueTime + readUint32(reply.options.get(51))];
        }
      }
    }),
    seeded(300),
  );
  expect(grants).toBeGreaterThan(300);
});
