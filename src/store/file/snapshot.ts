import { endianness } from 'node:os';
import type { Contents } from '../../leases/contents.js';
import type { LeaseRecord } from '../../leases/record.js';
import type { Bytes } from '../../wire/bytes.js';
import type { StoreSettings } from '../backend.js';

const HEADER = '# The leases of a DHCP server, in the format of dhcpd.leases(5). Written by dhcpd-ts.\n\n';
/** About half a millisecond of work. An exchange takes several turns of the event loop, and each may have a slice. */
const SLICE_BYTES = 32 * 1024;

/** The text of a whole lease file in slices, each with the number of leases so far. The table may change between them. */
export function* snapshot(contents: Contents<LeaseRecord>, settings: StoreSettings): Generator<[Bytes, number]> {
  const { declarations } = contents;
  let [text, count] = [HEADER, 0];
  function* flush(): Generator<[Bytes, number]> {
    yield [text, count];
    text = '';
  }
  if (!declarations.get('authoring-byte-order', ''))
    text += `authoring-byte-order ${endianness() === 'LE' ? 'little' : 'big'}-endian;\n\n`;
  for (const declaration of declarations.all()) {
    if (declaration.deleted && !settings.isInConfig(declaration)) declarations.forget(declaration);
    else text += declaration.text;
    if (text.length >= SLICE_BYTES) yield* flush();
  }
  for (const record of contents.snapshot(settings)) {
    text += record;
    count++;
    if (text.length >= SLICE_BYTES) yield* flush();
  }
  yield* flush();
}
