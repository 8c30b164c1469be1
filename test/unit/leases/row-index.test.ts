import fc from 'fast-check';
import { expect, test } from 'vitest';
import { NO_ROW, RowIndex } from '../../../src/leases/row-index.js';
import { seeded } from '../../support/seeded.js';

function rowsWith(index: RowIndex, hash: number) {
  const rows = [];
  for (let row = index.first(hash); row !== NO_ROW; row = index.after(row)) rows.push(row);
  return rows;
}

test('while it grows, an index finds the rows of each hash, newest first', () => {
  const row = fc.oneof(fc.nat(300), fc.nat(40_000));
  const hash = fc.oneof(fc.integer({ min: -9, max: 9 }), fc.integer());
  fc.assert(
    fc.property(fc.array(fc.tuple(row, hash), { maxLength: 400, size: 'max' }), (steps) => {
      const index = new RowIndex();
      const oldestFirst = new Map<number, number>();
      for (const [row, hash] of steps) {
        index.place(row, hash);
        if (oldestFirst.get(row) !== hash) oldestFirst.delete(row);
        oldestFirst.set(row, hash);
      }
      const hashes = steps.map(([, hash]) => hash).filter(Boolean);
      const expected = (hash: number) =>
        [...oldestFirst.keys()].filter((row) => oldestFirst.get(row) === hash).reverse();
      expect(hashes.map((hash) => rowsWith(index, hash))).toEqual(hashes.map(expected));
    }),
    seeded(60),
  );
});
