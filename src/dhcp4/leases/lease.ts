import type { LeaseState } from '../../leases/record.js';
import { NO_VARIABLES, type Variable } from '../../leases/variables.js';
import type { Address } from '../../wire/address.js';
import { type Bytes, colonHex, quote } from '../../wire/bytes.js';

/** What is known of one address. Times are seconds since 1970, with 0 for none; absent bytes are empty. */
export interface Lease {
  readonly address: Address;
  readonly state: LeaseState;
  readonly nextState: LeaseState;
  readonly rewindState: LeaseState;
  readonly starts: number;
  /** On a free lease, a time in the future means that it is on offer until then. */
  readonly ends: number;
  /** The client's last transaction. */
  readonly cltt: number;
  /** The three potential expiry times of the failover protocol. */
  readonly tstp: number;
  readonly tsfp: number;
  readonly atsfp: number;
  /** The hardware type's byte, then the address. */
  readonly hardware: Bytes;
  readonly uid: Bytes;
  readonly hostname: Bytes;
  /** Option 82 of the last relayed request. */
  readonly agent: Bytes;
  /** The class whose `lease limit` this lease counts against: see `billingAccount`. */
  readonly billing: Bytes;
  readonly variables: readonly Variable[];
  /** Statements, on one line. */
  readonly onExpiry: Bytes;
  readonly onRelease: Bytes;
  readonly bootp: boolean;
  readonly reserved: boolean;
  /** Whether the store lacks something of this record, so that the next ACK must write it. */
  readonly unsaved: boolean;
}

export type LeaseDraft = { -readonly [Field in keyof Lease]: Lease[Field] };

export const isSameClient = (a: Lease, b: Lease): boolean => a.uid === b.uid && a.hardware === b.hardware;

/** An address that nobody has had. */
export const unusedLease = (address: Address): Lease => ({
  address,
  state: 'free',
  nextState: 'free',
  rewindState: 'free',
  starts: 0,
  ends: 0,
  cltt: 0,
  tstp: 0,
  tsfp: 0,
  atsfp: 0,
  hardware: '',
  uid: '',
  hostname: '',
  agent: '',
  billing: '',
  variables: NO_VARIABLES,
  onExpiry: '',
  onRelease: '',
  bootp: false,
  reserved: false,
  unsaved: false,
});

/** A class or subclass, as the `billing` statement of a lease names it. */
export const billingAccount = (className: Bytes, key: Bytes | undefined): Bytes =>
  key === undefined
    ? `class ${quote(className)}`
    : `subclass ${quote(className)} ${/[^ -~]/.test(key) ? colonHex(key) : quote(key)}`;

/** Under failover such a lease is over, and its address is free once the partner has agreed. */
export const isEnded = (state: LeaseState): boolean => state === 'expired' || state === 'released' || state === 'reset';

/** Whether the failover partner has yet to confirm this record. A change here clears `atsfp`. */
export const isUnconfirmed = ({ state, tstp, atsfp }: Pick<Lease, 'state' | 'tstp' | 'atsfp'>): boolean =>
  tstp > atsfp || isEnded(state) || (atsfp === 0 && state !== 'free');

/** The latest time that either failover server may have been told to expect the lease to reach. */
export const potentialEnd = ({ ends, tstp, tsfp }: Pick<Lease, 'ends' | 'tstp' | 'tsfp'>): number =>
  Math.max(ends, tstp, tsfp);

/** As in ISC dhcpd, a stored lease that no failover partner has heard of counts as promised until it ends. */
export function promiseUntilEnd(lease: LeaseDraft): void {
  if (lease.state === 'active' && lease.tstp === 0 && lease.atsfp === 0) lease.tstp = lease.ends;
}
