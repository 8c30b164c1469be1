import type { Contents, LoadSource, RecordSettings } from '../../leases/contents.js';
import { Declarations } from '../../leases/declarations.js';
import type { Damage } from '../../leases/record-reader.js';
import { formatAddress } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import { formatLease, type RecordStyle } from './format-lease.js';
import { type Lease, promiseUntilEnd } from './lease.js';
import { LeaseFileReader } from './lease-file-reader.js';
import { LeaseTable } from './lease-table.js';
import type { ParsedLease } from './parse-lease.js';

const QUARANTINE_SECONDS = 86400;

const styleOf = ({ options, style }: RecordSettings): RecordStyle => ({ ...style, agentSpace: options.agent });

/** The contents of dhcpd.leases. */
export class Contents4 implements Contents<Lease> {
  constructor(
    readonly table = new LeaseTable(),
    readonly declarations = new Declarations(),
  ) {}

  load({ pieces, options, now, report }: LoadSource): number {
    const { table, declarations } = this;
    let records = 0;
    const reader = new LeaseFileReader(options, now, {
      lease(lease) {
        records++;
        promiseUntilEnd(lease);
        table.put(lease);
      },
      declaration(declaration) {
        records++;
        declarations.put(declaration);
      },
      damage: (damage) => report(damage, salvage(damage, table, now)),
    });
    table.load(() => {
      for (const piece of pieces) reader.feed(piece);
      reader.end();
    });
    return records;
  }

  format(batch: readonly Lease[], settings: RecordSettings): Bytes {
    const style = styleOf(settings);
    let text = '';
    for (const lease of batch) text += formatLease(this.table.toStore(lease), style);
    return text;
  }

  *snapshot(settings: RecordSettings): Iterable<Bytes> {
    const style = styleOf(settings);
    for (const lease of this.table.worthKeeping()) yield formatLease(lease, style);
  }
}

/** A damaged record may stand for a lease in force, so its address must not go to anybody else. */
function salvage({ remains, isTorn }: Damage<ParsedLease>, table: LeaseTable, now: number): string {
  if (!remains) return '';
  const { lease, seen } = remains;
  if (['binding', 'ends', 'hardware'].every((word) => seen.has(word)) && !isTorn) {
    table.put(lease);
    return '(the rest of this lease is kept)';
  }
  if (isTorn) return '(this last record was cut off, and is left out)';
  const earlier = table.get(lease.address);
  const holder: Lease = seen.has('hardware') || !earlier ? lease : earlier;
  const ends = Math.max(lease.ends, earlier?.ends ?? 0, seen.has('ends') ? 0 : now + QUARANTINE_SECONDS);
  table.put({ ...holder, state: 'active', nextState: 'free', ends });
  return `(${formatAddress(lease.address)} is held back for whoever may have it)`;
}
