import type { Work } from '../../language/work.js';
import type { LeaseState } from '../../leases/record.js';
import type { Row } from '../../leases/row-index.js';
import type { Variable } from '../../leases/variables.js';
import type { Address, AddressRange } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import { Column, type LeaseRows, TextField } from './lease-rows.js';

/** The binding states, and one for a free address that is on offer. */
export type ShownState = LeaseState | 'offered';

export const shownState = (state: LeaseState, ends: number, now: number): ShownState =>
  (state === 'free' || state === 'backup') && ends > now ? 'offered' : state;

export interface LeaseFilter extends AddressRange {
  readonly state?: ShownState | undefined;
}

/** The row that a scan has come to. A field is unpacked only when it is asked for. */
export class ScannedLease {
  row: Row = 0;

  constructor(private readonly rows: LeaseRows) {}

  get address(): number {
    return this.rows.get(this.row, Column.address);
  }

  get starts(): number {
    return this.rows.get(this.row, Column.starts);
  }

  get ends(): number {
    return this.rows.get(this.row, Column.ends);
  }

  get cltt(): number {
    return this.rows.get(this.row, Column.cltt);
  }

  get state(): LeaseState {
    return this.rows.state(this.row);
  }

  get hardware(): Bytes {
    return this.rows.text(this.row, TextField.hardware);
  }

  get uid(): Bytes {
    return this.rows.text(this.row, TextField.uid);
  }

  get hostname(): Bytes {
    return this.rows.text(this.row, TextField.hostname);
  }

  get agent(): Bytes {
    return this.rows.text(this.row, TextField.agent);
  }

  get variables(): readonly Variable[] {
    return this.rows.variables(this.row);
  }

  get packed(): Bytes {
    return this.rows.packed(this.row);
  }
}

export type LeaseVisitor = (address: Address, state: ShownState, lease: ScannedLease) => void;

const ROWS_PER_STEP = 512;

export function* scanRows(rows: LeaseRows, filter: LeaseFilter, now: number, visit: LeaseVisitor): Work<void> {
  const lease = new ScannedLease(rows);
  for (let start = 0; start < rows.length; start += ROWS_PER_STEP) {
    scanSome(rows, lease, start, filter, now, visit);
    yield;
  }
}

// Apart from the generator, because V8 optimises a plain loop sooner and better.
function scanSome(
  rows: LeaseRows,
  lease: ScannedLease,
  start: number,
  filter: LeaseFilter,
  now: number,
  visit: LeaseVisitor,
): void {
  const { first, last, state: wanted } = filter;
  const end = Math.min(start + ROWS_PER_STEP, rows.length);
  for (let row = start; row < end; row++) {
    const address = rows.address(row);
    if (address < first || address > last || !rows.isUsed(row)) continue;
    const state = shownState(rows.state(row), rows.get(row, Column.ends), now);
    if (wanted !== undefined && state !== wanted) continue;
    lease.row = row;
    visit(address, state, lease);
  }
}
