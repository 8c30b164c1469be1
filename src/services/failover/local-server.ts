import type { Context, Decision } from '../../dhcp4/decision.js';
import type { LeaseTable } from '../../dhcp4/leases/lease-table.js';
import type { LogLevel } from '../../language/syntax.js';
import type { Address } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';

/** All that a relationship touches. It does no I/O and reads no clock by itself, so it also runs in simulation. */
export interface LocalServer {
  readonly context: Context;
  readonly table: LeaseTable;
  /** The table changes at once. These changes are not reported back to the relationship. */
  apply(decision: Pick<Decision, 'changes' | 'effects'>): void;
  /** Stores a relationship's state record. */
  record(name: Bytes, text: Bytes): void;
  /** Calls back, never at once, when these leases and all state records so far would survive a power cut. */
  whenStored(addresses: readonly Address[], then: () => void): void;
  log(level: LogLevel, text: string): void;
  /** Asks for a call of `flush` soon. */
  wake(): void;
}

/** One end of a connection. */
export interface Wire {
  send(data: Bytes): void;
  close(): void;
}
