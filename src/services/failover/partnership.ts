import type { FailoverRules } from '../../dhcp4/failover/rules.js';
import type { Lease } from '../../dhcp4/leases/lease.js';
import type { Pool } from '../../policy/model.js';
import type { Address } from '../../wire/address.js';
import type { LocalServer } from './local-server.js';
import type { Terms } from './terms.js';

/** A relationship, as its parts see it. */
export interface Partnership {
  readonly local: LocalServer;
  readonly terms: Terms;
  readonly failoverRules: FailoverRules;
  /** Seconds by which this server's clock is ahead of the partner's, or 0. */
  readonly lead: number;
  /** Undefined unless the address is in one of this relationship's pools. */
  poolOf(address: Address): Pool | undefined;
  /** The stored lease, if it is in one of these pools, or was under failover and is now in no range. */
  sharedLease(address: Address): Lease | undefined;
  /** Logs an error of a kind that can come for every lease, up to a few each second. */
  complain(text: string): void;
}
