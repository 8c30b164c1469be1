import fc from 'fast-check';
import { expect, test } from 'vitest';
import { isHeld, isSameIa } from '../../../../src/dhcp6/leases/lease.js';
import { HISTORY_PER_IA, LeaseTable6 } from '../../../../src/dhcp6/leases/lease-table.js';
import { formatAddress6 } from '../../../../src/wire/address6.js';
import { uint16 } from '../../../../src/wire/bytes.js';
import { seeded } from '../../../support/seeded.js';
import { granted, ia, ip, NOW, range, sorted } from './support.js';

function fill(table: LeaseTable6, ranges, isExcluded?) {
  const given = [];
  for (let client = table.size; ; client++) {
    const free = table.chooseFree(ranges, ia(client, ranges[0].kind), isExcluded);
    if (!free) return given;
    table.put(granted(ia(client, ranges[0].kind), free));
    given.push(free.address);
  }
}

test.each([0, 7, 14])('agrees with a plain list, on nested prefixes in bytes %i and after', (at) => {
  const addressOf = (unit: number) => '\x20'.repeat(at) + uint16(224 + unit) + '\0'.repeat(14 - at);
  const block = fc.tuple(fc.nat(63), fc.constantFrom(0, 0, 0, 1, 2, 4)).map(([unit, bits]) => {
    const first = (unit >> bits) << bits;
    return { first, size: 1 << bits, prefix: { address: addressOf(first), length: 8 * at + 16 - bits } };
  });
  const state = fc.constantFrom('active', 'active', 'abandoned', 'released', 'expired', 'deleted');
  const step = fc.record({ put: block, state, client: fc.nat(40), ends: fc.nat(999), from: block, to: fc.nat(63) });
  const meets = (a, b) => a.first < b.first + b.size && b.first < a.first + a.size;
  const check = (steps) => {
    const table = new LeaseTable6(7);
    const model = new Map();
    for (const { put, state, client, ends, from, to } of steps) {
      const last = Math.max(from.first, to - (to % from.size));
      const ranges = [{ kind: 'pd', first: from.prefix.address, last: addressOf(last), length: from.prefix.length }];
      table.setPools([{ ranges }]);
      const lease = granted(ia(client, 'pd'), put.prefix, { state, ends });
      if (state === 'deleted') table.delete(lease.address);
      else table.put(lease);
      if (state === 'deleted') model.delete(put.first);
      else model.set(put.first, { ...put, lease });
      const known = [...model.values()];
      const held = known.filter((each) => isHeld(each.lease.state));
      expect(table.get(from.prefix.address)).toEqual(model.get(from.first)?.lease);
      expect(sorted(table.ofIa(lease))).toEqual(
        sorted(known.map((each) => each.lease).filter((each) => isSameIa(each, lease))),
      );
      const overlaps = held.filter((each) => meets(each, from)).map((each) => each.lease.address);
      expect(overlaps.length > 0 ? overlaps : [undefined]).toContain(
        table.overlapping({ ...from.prefix, kind: 'pd' })?.address,
      );
      expect(table.nextDue(1000)?.ends ?? Infinity).toBe(Math.min(...held.map((each) => each.lease.ends)));
      const inside = held.filter(({ first }) => first >= from.first && first < last + from.size);
      expect(table.use(ranges).active).toBe(inside.filter((each) => each.lease.state === 'active').length);
      const candidates = [];
      for (let first = from.first; first <= last; first += from.size)
        if (first % 5 !== 0) candidates.push({ first, size: from.size });
      const clearOf = (others) =>
        candidates.filter((each) => !others.some((other) => meets(each, other))).map(({ first }) => addressOf(first));
      const best = [clearOf(known), clearOf(held), [undefined]].find((each) => each.length > 0);
      const isExcluded = ({ address }) => (address.charCodeAt(at) * 256 + address.charCodeAt(at + 1) - 224) % 5 === 0;
      expect(best).toContain(table.chooseFree(ranges, lease, isExcluded)?.address);
    }
  };
  fc.assert(fc.property(fc.array(step, { maxLength: 80, size: 'max' }), check), seeded(60));
});

test('a /48 of /64s is handed out to its last prefix, and a freed one is found again', () => {
  const table = new LeaseTable6(1);
  const ranges = [range('pd', '3fff:0:1::', '3fff:0:1:ffff::', 64)];
  table.setPools([{ ranges }]);
  const given = fill(table, ranges);
  expect(new Set(given).size).toBe(65536);
  expect(table.use(ranges)).toEqual({ size: 65536, active: 65536, abandoned: 0 });
  table.put({ ...table.get(given[999]), state: 'released' });
  expect(table.chooseFree(ranges, ia(1, 'pd', 2))).toEqual({ address: given[999], length: 64 });
});

test('after a reload to another length, no prefix overlaps one in force', () => {
  const table = new LeaseTable6();
  table.put(granted(ia(1, 'pd'), { address: ip('3fff:0:0:150::'), length: 60 }));
  table.put(granted(ia(2, 'pd'), { address: ip('3fff:0:0:200::'), length: 55 }));
  const given = fill(table, [range('pd', '3fff::', '3fff:0:0:400::', 56)]);
  expect(given.sort().map(formatAddress6)).toEqual(['3fff::', '3fff:0:0:400::']);
  expect(table.covering(ip('3fff:0:0:3ff::1'))?.length).toBe(55);
});

test('reserved interface identifiers are never chosen, and a range may end at the last address', () => {
  const all = (first, last) =>
    fill(new LeaseTable6(), [range('na', first, last)])
      .sort()
      .map(formatAddress6);
  expect(all('3fff::ffff:ffff:ffff:ffff', '3fff:0:0:1::1')).toEqual(['3fff::ffff:ffff:ffff:ffff', '3fff:0:0:1::1']);
  expect(all('3fff::fdff:ffff:ffff:ff7f', '3fff::fe00:0:0:0')).toEqual([
    '3fff::fdff:ffff:ffff:ff7f',
    '3fff::fe00:0:0:0',
  ]);
  const top = 'ffff:'.repeat(7);
  expect(all(`${top}fffd`, `${top}ffff`)).toHaveLength(3);
});

test('an excluded prefix is skipped whole', () => {
  let questions = 0;
  const fixed = { address: ip('3fff::'), length: 32 };
  const isExcluded = ({ address }) => ++questions > 0 && address < ip('3fff:1::') && fixed;
  const free = new LeaseTable6().chooseFree([range('pd', '3fff::', '3fff:1::', 64)], ia(1, 'pd'), isExcluded);
  expect(free?.address).toBe(ip('3fff:1::'));
  expect(questions).toBeLessThan(10);
});

test('IAs are offered different addresses of a /64, and asking reserves nothing', () => {
  const table = new LeaseTable6(5);
  const ranges = [range('na', '3fff::', '3fff::ffff:ffff:ffff:ffff')];
  const offers = () =>
    Array.from({ length: 1000 }, (_, n) => table.chooseFree(ranges, ia(n >> 2, 'na', n & 3))?.address);
  expect(new Set(offers()).size).toBe(1000);
  expect(offers()).toEqual(offers());
  expect(table.size).toBe(0);
});

test('a flood is bounded: the oldest ended leases are forgotten, and the room for more runs out', () => {
  const table = new LeaseTable6(0, { held: 3, ended: 20 });
  for (let n = 1; n <= 100; n++) table.put(granted(ia(n), `3fff::${n}`, { state: 'expired', ends: NOW + n }));
  expect(Math.min(...[...table.all()].map(({ ends }) => ends))).toBe(NOW + 81);
  for (let n = 1; n <= 4; n++) table.put(granted(ia(0, 'na', n), `3fff::1:${n}`));
  expect([table.size, table.room, table.ofDuid(ia(0).duid).length]).toEqual([24, 0, 4]);
});

test('an IA that declines or releases without end stays small, and no declined address is lost', () => {
  const table = new LeaseTable6();
  for (let n = 1; n <= 50; n++) {
    table.put(table.declined(granted(ia(1), `3fff::${n}`)));
    table.put(granted(ia(1), `3fff::1:${n}`, { state: 'released', cltt: NOW + n }));
  }
  expect(table.ofIa(ia(1))).toHaveLength(2 * HISTORY_PER_IA);
  expect(table.use([range('na', '3fff::1', '3fff::ff')]).abandoned).toBe(50);
  expect(table.nextDue(NOW * 2)).toBeUndefined();
});

test('ranges that overlap each count their leases', () => {
  const table = new LeaseTable6();
  const ranges = [
    range('na', '3fff::1', '3fff::ff'),
    range('na', '3fff::2', '3fff::3'),
    range('ta', '3fff::', '3fff::ff'),
  ];
  table.setPools([{ ranges }]);
  for (const n of [2, 9, 100]) table.put(granted(ia(n), `3fff::${n}`));
  expect(ranges.map((each) => table.use([each]).active)).toEqual([2, 1, 0]);
});

test('an iteration by IA misses no lease when its IA changes meanwhile', () => {
  const table = new LeaseTable6();
  for (const n of [1, 2]) table.put(granted(ia(n), `3fff::${n}`));
  const steps = table.allByIa();
  steps.next();
  table.delete(ip('3fff::1'));
  table.put(granted(ia(2), '3fff::3'));
  expect([...steps].flat()).toHaveLength(2);
});
