import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ByteWriter } from '../../../src/wire/byte-writer.js';
import { uint8, uint16, uint32 } from '../../../src/wire/bytes.js';

const ADDED = { uint8, uint16, uint32, bytes: (data) => data };
const bytes = fc.uint8Array({ maxLength: 700, size: 'max' }).map((each) => Buffer.from(each).toString('latin1'));
const part = fc.oneof(
  fc.tuple(fc.constantFrom('uint8', 'uint16', 'uint32'), fc.integer()),
  fc.tuple(fc.constant('bytes'), fc.oneof(bytes, fc.string())),
);

test('one writer makes each string as adding its parts would, however long it grows', () => {
  const writer = new ByteWriter();
  fc.assert(
    fc.property(fc.array(part), (parts) => {
      writer.start();
      for (const [kind, value] of parts) writer[kind](value);
      expect(writer.end()).toBe(parts.map(([kind, value]) => ADDED[kind](value)).join(''));
    }),
    { seed: 1 },
  );
});
