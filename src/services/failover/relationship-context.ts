import type { Context, Decision } from '../../dhcp4/decision.js';
import type { FailoverRules } from '../../dhcp4/failover/rules.js';
import type { Lease } from '../../dhcp4/leases/lease.js';
import type { LeaseTable } from '../../dhcp4/leases/lease-table.js';
import type { LogLevel } from '../../language/syntax.js';
import type { Pool } from '../../policy/model.js';
import type { Address } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import type { PeerConfig } from './peer-config.js';

/** All that a relationship touches. It does no I/O and reads no clock by itself. */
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
export interface PeerSocket {
  send(data: Bytes): void;
  close(): void;
}

/** What sending, receiving and balancing need of their relationship. */
export interface RelationshipContext {
  readonly local: LocalServer;
  readonly config: PeerConfig;
  readonly failoverRules: FailoverRules;
  /** Seconds by which this server's clock is ahead of the partner's, or 0. */
  readonly clockLead: number;
  /** Undefined unless the address is in one of this relationship's pools. */
  poolOf(address: Address): Pool | undefined;
  /** The stored lease, if it is in one of these pools, or was under failover and is now in no range. */
  sharedLease(address: Address): Lease | undefined;
  /** Logs an error of a kind that can come for every lease, up to a few each second. */
  logRejection(text: string): void;
}
