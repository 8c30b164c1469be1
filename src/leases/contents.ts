import type { OptionRegistry } from '../language/option-registry.js';
import type { Bytes } from '../wire/bytes.js';
import type { Declarations } from './declarations.js';
import type { FileStyle } from './format-statements.js';
import type { LeaseRecord, Table } from './record.js';
import type { Damage } from './record-reader.js';

/** What the text of a lease file depends on in the config. */
export interface RecordSettings {
  readonly options: OptionRegistry;
  readonly style: FileStyle;
}

export interface LoadSource {
  readonly pieces: Iterable<Bytes>;
  readonly options: OptionRegistry;
  readonly now: number;
  /** `outcome` says what has been saved of the record. */
  report(damage: Damage<unknown>, outcome: string): void;
}

/** One protocol's leases in memory, and their way to and from the text of a lease file. */
export interface Contents<Lease extends LeaseRecord> {
  readonly table: Table<Lease>;
  readonly declarations: Declarations;
  /** Whether `load` keeps something of a last record that was cut off, which the file must then be given again. */
  readonly salvagesTornRecords?: boolean;
  /** Returns the number of whole records. A damaged one costs no other. */
  load(source: LoadSource): number;
  /** What to append for leases that have been put in the table. */
  format(batch: readonly Lease[], settings: RecordSettings): Bytes;
  /** All the lease records that are worth keeping. The table may change between steps. */
  snapshot(settings: RecordSettings): Iterable<Bytes>;
}
