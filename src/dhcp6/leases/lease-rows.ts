import { PackedLeases } from '../../leases/packed-leases.js';
import type { Row } from '../../leases/row-index.js';
import { NO_VARIABLES, packVariables, unpackVariables } from '../../leases/variables.js';
import { type Address6, address6Of } from '../../wire/address6.js';
import { type Bytes, readUint32, uint32 } from '../../wire/bytes.js';
import { IA_KINDS, type IaKind, LEASE6_STATES, type Lease6, type Lease6State } from './lease.js';

export const Column = {
  /** Four columns. */
  address: 0,
  /** From the lowest byte up: the prefix length, the DUID's length, the state and kind, and the flags. */
  flags: 4,
  iaid: 5,
  starts: 6,
  ends: 7,
  cltt: 8,
  preferred: 9,
  valid: 10,
  onExpiry: 11,
  onRelease: 12,
  queuePosition: 13,
  /** These three are explained at `TimedLease`. */
  storedEnd: 14,
  loadedLength: 15,
  heldUntil: 16,
  /** Five columns, which hold the usual kinds of DUID whole. */
  duid: 17,
} as const;
const COLUMNS = 22;
const INLINE_DUID_BYTES = 20;

const USED = 1 << 24;
const UNSAVED = 1 << 25;
const HAS_TEXT = 1 << 26;

/** Leases packed into numbers. Only one with variables or a long DUID also has a string. */
export class LeaseRows6 extends PackedLeases<Lease6> {
  /** The rest of the DUID, then the variables. */
  private readonly texts = new Map<Row, Bytes>();

  constructor() {
    super(COLUMNS, Column);
  }

  override remove(row: Row): void {
    for (let column = 0; column < COLUMNS; column++) this.set(row, column, 0);
    this.texts.delete(row);
    super.remove(row);
  }

  isUsed(row: Row): boolean {
    return (this.get(row, Column.flags) & USED) !== 0;
  }

  address(row: Row): Address6 {
    return this.sixteenBytes(row, Column.address);
  }

  prefixLength(row: Row): number {
    return this.get(row, Column.flags) & 255;
  }

  state(row: Row): Lease6State {
    return LEASE6_STATES[(this.get(row, Column.flags) >> 16) & 15] ?? 'free';
  }

  kind(row: Row): IaKind {
    return IA_KINDS[(this.get(row, Column.flags) >> 20) & 15] ?? 'na';
  }

  duid(row: Row): Bytes {
    const length = (this.get(row, Column.flags) >> 8) & 255;
    const start = this.sixteenBytes(row, Column.duid);
    if (length <= 16) return start.slice(0, length);
    return (start + uint32(this.get(row, Column.duid + 4)) + this.text(row)).slice(0, length);
  }

  /** The DUID's rest and the variables, packed. */
  text(row: Row): Bytes {
    return this.get(row, Column.flags) & HAS_TEXT ? (this.texts.get(row) ?? '') : '';
  }

  write(row: Row, lease: Lease6): void {
    const { address, duid, variables } = lease;
    const hasText = duid.length > INLINE_DUID_BYTES || variables.length > 0;
    // Joining copies. Adding would keep the packet or the piece of file that the parts were cut from.
    if (hasText) this.texts.set(row, [duid.slice(INLINE_DUID_BYTES), packVariables(variables), '\0'].join(''));
    else if (this.get(row, Column.flags) & HAS_TEXT) this.texts.delete(row);
    for (let word = 0; word < 4; word++) this.set(row, Column.address + word, readUint32(address, 4 * word));
    for (let at = 0, word = 0; at < INLINE_DUID_BYTES; at++) {
      word = (word << 8) | (at < duid.length ? duid.charCodeAt(at) : 0);
      if (at % 4 === 3) this.set(row, Column.duid + (at >> 2), word);
    }
    const kindAndState = (IA_KINDS.indexOf(lease.kind) << 4) | LEASE6_STATES.indexOf(lease.state);
    const flags = USED | (lease.unsaved ? UNSAVED : 0) | (hasText ? HAS_TEXT : 0);
    this.set(row, Column.flags, flags | (kindAndState << 16) | (duid.length << 8) | lease.length);
    // A new end was timed by the running clock. Any other change leaves the end's history as it is.
    if (this.get(row, Column.ends) !== lease.ends) {
      this.set(row, Column.storedEnd, lease.ends);
      this.set(row, Column.loadedLength, 0);
      this.set(row, Column.heldUntil, 0);
    }
    this.set(row, Column.iaid, lease.iaid);
    this.set(row, Column.starts, lease.starts);
    this.set(row, Column.ends, lease.ends);
    this.set(row, Column.cltt, lease.cltt);
    this.set(row, Column.preferred, lease.preferred);
    this.set(row, Column.valid, lease.valid);
    this.set(row, Column.onExpiry, this.statementId(lease.onExpiry));
    this.set(row, Column.onRelease, this.statementId(lease.onRelease));
  }

  read(row: Row): Lease6 {
    const duid = this.duid(row);
    const packed = this.text(row).slice(Math.max(0, duid.length - INLINE_DUID_BYTES), -1);
    return {
      address: this.address(row),
      length: this.prefixLength(row),
      kind: this.kind(row),
      iaid: this.get(row, Column.iaid),
      duid,
      state: this.state(row),
      starts: this.get(row, Column.starts),
      ends: this.get(row, Column.ends),
      cltt: this.get(row, Column.cltt),
      preferred: this.get(row, Column.preferred),
      valid: this.get(row, Column.valid),
      variables: packed ? unpackVariables(packed, 0) : NO_VARIABLES,
      onExpiry: this.statementAt(row, Column.onExpiry),
      onRelease: this.statementAt(row, Column.onRelease),
      unsaved: (this.get(row, Column.flags) & UNSAVED) !== 0,
    };
  }

  private sixteenBytes(row: Row, column: number): Bytes {
    const word = (at: number): number => this.get(row, column + at);
    return address6Of(word(0), word(1), word(2), word(3));
  }
}
