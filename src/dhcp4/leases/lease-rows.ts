import { PackedLeases } from '../../leases/packed-leases.js';
import { LEASE_STATES, type LeaseState } from '../../leases/record.js';
import type { Row } from '../../leases/row-index.js';
import { RowTexts } from '../../leases/row-texts.js';
import { NO_VARIABLES, packVariables, unpackVariables, type Variable } from '../../leases/variables.js';
import type { Address } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Lease } from './lease.js';

export const Column = {
  address: 0,
  flags: 1,
  starts: 2,
  ends: 3,
  cltt: 4,
  tstp: 5,
  tsfp: 6,
  atsfp: 7,
  onExpiry: 8,
  onRelease: 9,
  /** The pool's id, or 0. */
  pool: 10,
  /** Where the row is in its queue. */
  queuePosition: 11,
  /** These three are explained at `TimedLease`. */
  storedEnd: 12,
  loadedLength: 13,
  heldUntil: 14,
} as const;
const COLUMNS = 15;

const BOOTP = 1 << 12;
const RESERVED = 1 << 13;
const UNSAVED = 1 << 14;
const EVER_SAVED = 1 << 15;
const USED = 1 << 16;
const HAS_VARIABLES = 1 << 17;
const BILLED = 1 << 18;

/** A row's text starts with the lengths of these fields, which follow in this order. Variables come last. */
export const TextField = { hardware: 0, uid: 1, hostname: 2, agent: 3, billing: 4 } as const;
const TEXT_HEADER = 5;

const stateAt = (flags: number, shift: number): LeaseState => LEASE_STATES[(flags >> shift) & 15] ?? 'free';

/** Leases packed into numbers and one text each: a fifth of the memory that objects would take. */
export class LeaseRows extends PackedLeases<Lease> {
  private readonly texts = new RowTexts();

  constructor() {
    super(COLUMNS, Column);
  }

  override remove(row: Row): void {
    this.pageOf(row).fill(0, this.startOf(row), this.startOf(row) + COLUMNS);
    this.texts.set(row, []);
    super.remove(row);
  }

  isUsed(row: Row): boolean {
    return (this.get(row, Column.flags) & USED) !== 0;
  }

  address(row: Row): Address {
    return this.get(row, Column.address);
  }

  state(row: Row): LeaseState {
    return stateAt(this.get(row, Column.flags), 0);
  }

  isReserved(row: Row): boolean {
    return (this.get(row, Column.flags) & RESERVED) !== 0;
  }

  /** False for an address that has only ever been offered. */
  wasEverSaved(row: Row): boolean {
    return (this.get(row, Column.flags) & EVER_SAVED) !== 0;
  }

  /** One field, without unpacking the others. */
  text(row: Row, field: (typeof TextField)[keyof typeof TextField]): Bytes {
    const text = this.packed(row);
    const length = text.charCodeAt(field);
    if (!length) return '';
    let start = TEXT_HEADER;
    for (let before = 0; before < field; before++) start += text.charCodeAt(before);
    return text.slice(start, start + length);
  }

  variables(row: Row): readonly Variable[] {
    if (!(this.get(row, Column.flags) & HAS_VARIABLES)) return NO_VARIABLES;
    const text = this.packed(row);
    let start = TEXT_HEADER;
    for (let field = 0; field < TEXT_HEADER; field++) start += text.charCodeAt(field);
    return unpackVariables(text, start);
  }

  /** The text fields and the variables, in one piece. */
  packed(row: Row): Bytes {
    return this.texts.getInScan(row);
  }

  billing(row: Row): Bytes {
    return this.get(row, Column.flags) & BILLED ? this.text(row, TextField.billing) : '';
  }

  /** A quick test that spares unpacking: false means that no variable's name has this part. */
  mentions(row: Row, part: string): boolean {
    return (this.get(row, Column.flags) & HAS_VARIABLES) !== 0 && this.texts.get(row).includes(part);
  }

  write(row: Row, lease: Lease): void {
    const numbers = this.pageOf(row);
    const at = this.startOf(row);
    const { hardware, uid, hostname, agent, billing, variables } = lease;
    numbers[at + Column.address] = lease.address;
    numbers[at + Column.flags] =
      LEASE_STATES.indexOf(lease.state) |
      (LEASE_STATES.indexOf(lease.nextState) << 4) |
      (LEASE_STATES.indexOf(lease.rewindState) << 8) |
      USED |
      (variables.length > 0 ? HAS_VARIABLES : 0) |
      (billing ? BILLED : 0) |
      (lease.bootp ? BOOTP : 0) |
      (lease.reserved ? RESERVED : 0) |
      (lease.unsaved ? UNSAVED : EVER_SAVED) |
      (this.get(row, Column.flags) & EVER_SAVED);
    // A new end was timed by the running clock. Any other change leaves the end's history as it is.
    if (numbers[at + Column.ends] !== lease.ends) {
      numbers[at + Column.storedEnd] = lease.ends;
      numbers[at + Column.loadedLength] = 0;
      numbers[at + Column.heldUntil] = 0;
    }
    numbers[at + Column.starts] = lease.starts;
    numbers[at + Column.ends] = lease.ends;
    numbers[at + Column.cltt] = lease.cltt;
    numbers[at + Column.tstp] = lease.tstp;
    numbers[at + Column.tsfp] = lease.tsfp;
    numbers[at + Column.atsfp] = lease.atsfp;
    numbers[at + Column.onExpiry] = this.statementId(lease.onExpiry);
    numbers[at + Column.onRelease] = this.statementId(lease.onRelease);
    const header = String.fromCharCode(hardware.length, uid.length, hostname.length, agent.length, billing.length);
    this.texts.set(row, [header, hardware, uid, hostname, agent, billing, packVariables(variables)]);
  }

  read(row: Row): Lease {
    const text = this.texts.get(row);
    const flags = this.get(row, Column.flags);
    const uidAt = TEXT_HEADER + text.charCodeAt(0);
    const hostnameAt = uidAt + text.charCodeAt(1);
    const agentAt = hostnameAt + text.charCodeAt(2);
    const billingAt = agentAt + text.charCodeAt(3);
    const variablesAt = billingAt + text.charCodeAt(4);
    return {
      address: this.address(row),
      state: stateAt(flags, 0),
      nextState: stateAt(flags, 4),
      rewindState: stateAt(flags, 8),
      starts: this.get(row, Column.starts),
      ends: this.get(row, Column.ends),
      cltt: this.get(row, Column.cltt),
      tstp: this.get(row, Column.tstp),
      tsfp: this.get(row, Column.tsfp),
      atsfp: this.get(row, Column.atsfp),
      hardware: text.slice(TEXT_HEADER, uidAt),
      uid: text.slice(uidAt, hostnameAt),
      hostname: text.slice(hostnameAt, agentAt),
      agent: text.slice(agentAt, billingAt),
      billing: text.slice(billingAt, variablesAt),
      variables: variablesAt < text.length ? unpackVariables(text, variablesAt) : NO_VARIABLES,
      onExpiry: this.statementAt(row, Column.onExpiry),
      onRelease: this.statementAt(row, Column.onRelease),
      bootp: (flags & BOOTP) !== 0,
      reserved: (flags & RESERVED) !== 0,
      unsaved: (flags & UNSAVED) !== 0,
    };
  }
}
