import fc from 'fast-check';
import { expect, test } from 'vitest';
import { RowTexts } from '../../../src/leases/row-texts.js';
import { seeded } from '../../support/seeded.js';

test('each row has the text that it was given last, however long or wide', () => {
  const unusual = fc.constantFrom('\0\xff', '\u0100', 'x'.repeat(100_000), 'y'.repeat(300_000));
  const parts = fc.array(fc.oneof({ arbitrary: fc.string(), weight: 9 }, unusual), { maxLength: 3 });
  fc.assert(
    fc.property(
      fc.array(fc.tuple(fc.constantFrom(0, 1, 2, 20_000), parts), { maxLength: 30, size: 'max' }),
      (steps) => {
        const texts = new RowTexts();
        for (const [row, each] of steps) {
          texts.set(row, each);
          expect(texts.getInScan(row)).toBe(each.join(''));
        }
        for (const [row, each] of new Map(steps))
          expect([texts.get(row), texts.getInScan(row)]).toEqual([each.join(''), each.join('')]);
      },
    ),
    seeded(100),
  );
});
