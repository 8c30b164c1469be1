import type { LeaseKey } from '../../leases/record.js';
import { keyOf } from '../gate.js';

/** A string that was cut from a packet would keep the whole packet in memory. */
const copyOf = (key: LeaseKey): LeaseKey =>
  typeof key === 'number' ? key : Buffer.from(key, 'latin1').toString('latin1');

/** For each lease in the table: the revision of its row, and its origin. Both are 0 if it has no row. */
export class RowVersions {
  private readonly revisions = new Map<LeaseKey, number>();
  /** Only those that differ from their revision. */
  private readonly origins = new Map<LeaseKey, number>();

  *addresses(): Generator<LeaseKey> {
    for (const key of this.revisions.keys()) yield typeof key === 'number' ? key >>> 0 : key;
  }

  revisionOf(address: LeaseKey): number {
    return this.revisions.get(keyOf(address)) ?? 0;
  }

  originOf(address: LeaseKey): number {
    return this.origins.get(keyOf(address)) ?? this.revisionOf(address);
  }

  set(address: LeaseKey, revision: number, origin: number): void {
    const key = copyOf(keyOf(address));
    this.revisions.set(key, revision);
    if (origin !== revision) this.origins.set(key, origin);
    else if (this.origins.size > 0) this.origins.delete(key);
  }

  delete(address: LeaseKey): void {
    this.revisions.delete(keyOf(address));
    this.origins.delete(keyOf(address));
  }
}
