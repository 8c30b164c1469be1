import fc from 'fast-check';
import { expect, test } from 'vitest';
import { unusedLease } from '../../../../src/dhcp4/leases/lease.js';
import { LeaseTable } from '../../../../src/dhcp4/leases/lease-table.js';
import { LEASE_STATES } from '../../../../src/leases/record.js';
import { seeded } from '../../../support/seeded.js';

/** Twelve addresses that straddle every level of the address index. */
const FIRST = 0xc000fffa;
const LATE = 1000;

const lease = fc
  .record({ offset: fc.nat(11), state: fc.constantFrom(...LEASE_STATES), ends: fc.nat(9), client: fc.nat(3) })
  .map(({ offset, state, ends, client }) => ({
    ...unusedLease(FIRST + offset),
    state,
    // No two end together, so that every queue has one right order.
    ends: 1 + ends * 12 + offset,
    hardware: `\x01client${client}`,
  }));

/** The addresses are cut into ranges, and each goes to one of three pools or to none. */
const pools = fc
  .tuple(
    fc.subarray([1, 2, 3, 4, 5, 6, 7, 8, 9, 10, 11]),
    fc.array(fc.nat(3), { minLength: 12, maxLength: 12 }),
    fc.array(fc.nat(2), { minLength: 3, maxLength: 3 }),
  )
  .map(([cuts, owners, peers]) => {
    const all = [0, ...cuts].map((start, at) => ({ first: FIRST + start, last: FIRST + (cuts[at] ?? 12) - 1 }));
    return peers.map((peer, index) => ({
      index,
      ranges: all.filter((_, at) => owners[at] === index),
      failover: peer ? { declaration: { name: `peer${peer}` } } : undefined,
    }));
  });

function describe(table: LeaseTable, shapes) {
  const stocks = shapes.map((pool) => [
    table.use(pool),
    table.longestFree(pool),
    ...['backup', 'abandoned'].map((state) => table.longestWaiting(pool, state)),
  ]);
  const held = [0, 1, 2, 3].map((n) => new Set(table.withHardware(`\x01client${n}`)));
  const due = new Set();
  for (const peer of ['peer1', 'peer2']) table.setExpiryDelays(peer, { activeDelay: 0, endedAfter: 0, endedDelay: 0 });
  for (let each = table.nextDue(LATE); each; each = table.nextDue(LATE)) {
    due.add(each);
    table.put({ ...each, state: 'free' });
  }
  return { stocks, held, due };
}

test('after any changes of leases and pools, a table answers as one that was loaded afresh', () => {
  const steps = fc.array(fc.tuple(pools, fc.array(lease, { maxLength: 20 })), { minLength: 1 });
  fc.assert(
    fc.property(steps, pools, (history, last) => {
      const [changed, fresh] = [new LeaseTable(), new LeaseTable()];
      for (const [shapes, leases] of history) {
        changed.setPools(shapes);
        for (const each of leases) changed.put(each);
      }
      changed.setPools(last);
      fresh.setPools(last);
      fresh.load(() => {
        for (const each of history.flatMap(([, leases]) => leases)) fresh.put(each);
      });
      expect(describe(changed, last)).toEqual(describe(fresh, last));
    }),
    seeded(500),
  );
});
