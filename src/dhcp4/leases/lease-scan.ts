import type { Work } from '../../language/work.js';
import type { LeaseState } from '../../leases/record.js';
import type { Address, AddressRange } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import { Column, type LeaseRows, TextField } from './lease-rows.js';

/** The binding states, and one for a free address that is on offer. */
export type ShownState = LeaseState | 'offered';

export const shownState = (state: LeaseState, ends: number, now: number): ShownState =>
  (state === 'free' || state === 'backup') && ends > now ? 'offered' : state;

/** A lease must pass every test that is given. */
export interface LeaseFilter extends AddressRange {
  readonly state?: ShownState | undefined;
  /** Part of the hardware address. */
  readonly hardware?: Bytes | undefined;
  readonly hostname?: RegExp | undefined;
  /** With both of these, one that matches is enough. */
  readonly either?: { readonly hardware: Bytes | undefined; readonly hostname: RegExp } | undefined;
}

export type LeaseVisitor = (address: Address, state: ShownState) => void;

const ROWS_PER_STEP = 2048;

export function* scanRows(rows: LeaseRows, filter: LeaseFilter, now: number, visit: LeaseVisitor): Work<void> {
  for (let start = 0; start < rows.length; start += ROWS_PER_STEP) {
    scanSome(rows, start, filter, now, visit);
    yield;
  }
}

// Apart from the generator, because V8 optimises a plain loop sooner and better.
function scanSome(rows: LeaseRows, start: number, filter: LeaseFilter, now: number, visit: LeaseVisitor): void {
  const { first, last, state: wanted, hardware, hostname, either } = filter;
  const end = Math.min(start + ROWS_PER_STEP, rows.length);
  for (let row = start; row < end; row++) {
    const address = rows.address(row);
    if (address < first || address > last || !rows.isUsed(row)) continue;
    const state = shownState(rows.state(row), rows.get(row, Column.ends), now);
    if (wanted !== undefined && state !== wanted) continue;
    if (hardware !== undefined && !rows.text(row, TextField.hardware).includes(hardware, 1)) continue;
    if (hostname !== undefined && !hostname.test(rows.text(row, TextField.hostname))) continue;
    if (
      either === undefined ||
      (either.hardware !== undefined && rows.text(row, TextField.hardware).includes(either.hardware, 1)) ||
      either.hostname.test(rows.text(row, TextField.hostname))
    )
      visit(address, state);
  }
}
