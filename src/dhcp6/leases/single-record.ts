import { OptionRegistry } from '../../language/option-registry.js';
import type { Bytes } from '../../wire/bytes.js';
import { formatIa } from './format-ia.js';
import type { Lease6 } from './lease.js';
import { LeaseFileReader6 } from './lease-file-reader.js';

// A database row holds its lease as a record of one IA with one address, in a style that depends on no config or host.

const STANDARD_OPTIONS = new OptionRegistry();
const ORDER = 'little';

export const toRecord6 = (lease: Lease6): Bytes => formatIa(lease, [lease], { hexIds: false }, ORDER);

/** Undefined if it is damaged, or is anything but one lease. */
export function fromRecord6(record: Bytes): Lease6 | undefined {
  const found: (Lease6 | undefined)[] = [];
  const reader = new LeaseFileReader6(STANDARD_OPTIONS, ORDER, {
    ia: ({ leases }) => found.push(leases.length === 1 ? leases[0] : undefined),
    declaration: () => found.push(undefined),
    damage: () => found.push(undefined),
  });
  reader.feed(record);
  reader.end();
  return found.length === 1 ? found[0] : undefined;
}
