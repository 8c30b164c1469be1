import { describe, expect, test } from 'vitest';
import { type Lease, unusedLease } from '../../../src/dhcp4/leases/lease.js';
import { LeaseTable } from '../../../src/dhcp4/leases/lease-table.js';
import { Partitions } from '../../../src/dhcp4/leases/partitions.js';
import { SCHEMA4 } from '../../../src/server/dhcp4/database.js';
import { Gate } from '../../../src/store/gate.js';
import { DatabaseClock } from '../../../src/store/postgres/database-clock.js';
import { resolveTarget } from '../../../src/store/postgres/target.js';
import { choose } from '../../../src/store/postgres/transfer.js';

const active = (address: number, ends = 5000): Lease => ({ ...unusedLease(address), state: 'active', ends });

describe('shares', () => {
  const pool = {
    index: 0,
    ranges: [
      { first: 1001, last: 1210 },
      { first: 2001, last: 2090 },
    ],
  };
  const all = pool.ranges.flatMap(({ first, last }) => Array.from({ length: last - first + 1 }, (_, at) => first + at));

  /** What a server offers when it hears nothing from the others. */
  function offers(rank: number, count: number, wereUsed: boolean) {
    const table = new LeaseTable();
    table.setPools([pool]);
    if (wereUsed) for (const address of all) table.put({ ...unusedLease(address), ends: (address * 37) % 101 });
    const [shares, place, given] = [new Partitions(table), { rank, count }, []];
    for (let lease = shares.longestFree(pool, place, 200); lease; lease = shares.longestFree(pool, place, 200)) {
      given.push(lease.address);
      table.put(active(lease.address));
    }
    return given;
  }

  test.each([2, 3, 5].flatMap((count) => [[count, false] as const, [count, true] as const]))(
    '%i servers start on different addresses, and each can reach all (used before: %s)',
    (count, wereUsed) => {
      const orders = Array.from({ length: count }, (_, rank) => offers(rank, count, wereUsed));
      for (const order of orders) expect(order.toSorted()).toEqual(all);
      expect(orders.flatMap((order) => order.slice(0, all.length / count)).sort()).toEqual(all);
      const spares = orders.flatMap((order) => order.slice(all.length / count).slice(0, 40));
      expect(new Set(spares).size).toBe(spares.length);
    },
  );
});

describe("the database's clock", () => {
  function clockAt(seconds: number) {
    const world = { elapsed: 0, offset: seconds * 1000, table: new LeaseTable(), log: [] };
    const clock = new DatabaseClock(
      world.table,
      (_, text) => world.log.push(text),
      () => world.elapsed,
    );
    const measure = (delayMs = 0) =>
      clock.measure(() => {
        const time = world.elapsed + world.offset;
        world.elapsed += delayMs;
        return Promise.resolve({ time });
      });
    return { world, clock, measure };
  }

  test('is not set back by a slow answer', async () => {
    const { world, clock, measure } = clockAt(1000);
    await measure();
    await measure(30_000);
    expect([clock.now(), world.log]).toEqual([1030, []]);
  });

  test('ends no lease early when it is set forward', async () => {
    const { world, clock, measure } = clockAt(1000);
    await measure();
    world.table.put(active(1, 1600));
    world.offset += 86_400_000;
    await measure();
    expect(world.log).toEqual([expect.stringContaining('86400 seconds forward')]);
    expect(clock.now()).toBe(87_400);
    world.elapsed = 599_000;
    expect(clock.expiryTime()).toBeLessThan(1600);
    world.elapsed = 700_000;
    expect(clock.expiryTime()).toBe(clock.now());
  });

  test('expires leases on time again once a step forward is mended', async () => {
    const { world, clock, measure } = clockAt(1000);
    await measure();
    world.table.put(active(1, 1600));
    for (const step of [86_400_000, -86_400_000]) {
      world.offset += step;
      await measure();
    }
    world.elapsed = 600_000;
    expect(clock.expiryTime()).toBe(1600);
  });

  test('holds expiry back for no longer than a lease lasts when a clock in 1970 is mended', async () => {
    const { world, clock, measure } = clockAt(1000);
    await measure();
    world.table.put({ ...active(1, 1e9 + 600), cltt: 1e9 });
    world.table.put({ ...active(2, 1600), cltt: 1000 });
    world.offset += 1e12;
    await measure();
    expect(clock.expiryTime()).toBeLessThan(1600);
    world.elapsed = 700_000;
    expect(clock.expiryTime()).toBe(clock.now());
  });

  test.each([40, 1e9])(
    'gives its whole length to a lease that a clock %d s behind has timed unseen',
    async (behind) => {
      const now = 1e9 + 1000;
      const { world, clock, measure } = clockAt(now);
      await measure();
      world.table.put(active(2, now + 100));
      const lease = { ...active(1, now - behind + 600), starts: now - behind, cltt: now - behind };
      clock.noteArrival(lease);
      world.table.put(lease);
      const dueAfter = (seconds: number) => {
        world.elapsed = seconds * 1000;
        const due = world.table.nextDue(clock.expiryTime());
        if (due) world.table.put({ ...due, state: 'free' });
        return due?.address;
      };
      expect([0, 100, 599, 600].map(dueAfter)).toEqual([undefined, active(2, 0).address, undefined, lease.address]);
    },
  );

  test('ends no lease early at a server that starts after the step', async () => {
    const { world, clock, measure } = clockAt(87_400);
    await measure();
    world.table.put(active(1, 1600));
    clock.compareWith(1000);
    expect(clock.expiryTime()).toBeLessThanOrEqual(1000);
  });
});

describe('the gate before a shared store', () => {
  function gateOf() {
    const writes = [];
    const write = ({ leases }) => new Promise<number[]>((resolve, reject) => writes.push({ leases, resolve, reject }));
    const gate = new Gate(
      { write, maintain() {}, rewrite() {}, close: () => Promise.resolve() },
      { batchDone() {} },
      () => true,
    );
    return { gate, writes };
  }

  test('forgets what was decided from a lease that another server has replaced, even if the write fails', async () => {
    const { gate, writes } = gateOf();
    const told = [];
    for (const address of [1, 2]) gate.add(active(address));
    for (const address of [1, 2]) gate.onceAccepted(address, () => told.push(`sequel ${address}`));
    gate.whenStored(1, (stored, isRefused) => told.push({ stored, isRefused }));
    gate.flush();
    gate.add(active(1, 6000));
    gate.whenStored(1, (stored, isRefused) => told.push({ stored, isRefused }));
    gate.discard(1);
    writes[0].reject(new Error('cut'));
    await expect.poll(() => writes[1]?.leases).toEqual([active(2)]);
    writes[1].resolve([]);
    await gate.drain();
    expect(told).toEqual([...Array(2).fill({ stored: false, isRefused: true }), 'sequel 2']);
  });

  test('tells a reader only after a write that began later', async () => {
    const { gate, writes } = gateOf();
    const told = [];
    gate.add(active(1));
    gate.flush();
    gate.whenCurrent((isCurrent) => told.push(isCurrent));
    writes[0].resolve([]);
    await expect.poll(() => writes.length).toBe(2);
    expect(told).toEqual([]);
    writes[1].resolve([]);
    await expect.poll(() => told).toEqual([true]);
  });
});

test.each([
  ['postgresql://u@[2001:db8::1]:6432,b/d%20b', {}, 'postgres://u@2001:db8::1:6432,b:5432/d b'],
  ['postgres://u@%2Frun%2Fpg/d?dbname=e', {}, 'postgres://u@/run/pg:5432/e'],
  ['postgres://u@', {}, 'postgres://u@/var/run/postgresql:5432,localhost:5432/u'],
  ['postgres://', { PGUSER: 'u', PGHOST: 'h', PGPORT: '1', PGDATABASE: 'd' }, 'postgres://u@h:1/d'],
])('%s with %o names %s', (url, env, name) => {
  expect(resolveTarget(url, undefined, env).name).toBe(name);
});

test('what a URL asks for in vain gets a warning', () => {
  expect(resolveTarget('postgres://u@h/d?sslmod=require&sslrootcert=/nowhere', undefined, {}).warnings).toEqual([
    '--lease-store: the parameter sslmod is not supported, and is ignored.',
    '--lease-store: /nowhere is not there, and is ignored.',
  ]);
});

test.each([
  ['mysql://u:sesame@h/d', 'not a PostgreSQL URL'],
  ['host=h password=sesame', 'not a PostgreSQL URL'],
  ['postgres://u:12/sesame@h/d', '%2F'],
  ['postgres://u:12#sesame@h/d', '%23'],
  ['postgres://u:sesame@h:port/d', 'a bad URL'],
  ['postgres://u:sesame@h/d?sslmode=verify-ca&sslrootcert=/nowhere/ca', "can't read /nowhere/ca"],
  ['postgres://u:sesame@h/d?sslmode=verify', 'sslmode must be one of'],
  ['postgres://u@h/d?password=open&sesame', 'a bad URL'],
  ['postgres://u:sesame@h/d?port=0', 'a port must be'],
])('the error for %s names the cause and not the password', (url, cause) => {
  expect(() => resolveTarget(url, undefined)).toThrow(cause);
  expect(() => resolveTarget(url, undefined)).not.toThrow('sesame');
});

test.each([
  ['another client in force', { hardware: 'b' }, 'conflict'],
  ['another client that has run out', { hardware: 'b', ends: 900, cltt: 800 }, 'write'],
  ['the same client for less long', { ends: 4000, cltt: 800 }, 'write'],
  ['the same client for as long', {}, 'keep'],
  ['the same client, which has released it since', { state: 'free', cltt: 800 }, 'keep'],
  ['the same client, with no telling which is later', { state: 'free' }, 'write'],
] as const)('importing a lease in force over one of %s', (_, stored, choice) => {
  const offered = { ...active(1), hardware: 'a', cltt: 700 };
  expect(choose(SCHEMA4, offered, { ...offered, ...stored }, 1000)).toBe(choice);
});
