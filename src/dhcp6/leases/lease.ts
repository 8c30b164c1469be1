import type { LeaseRecord } from '../../leases/record.js';
import { NO_VARIABLES, type Variable, variableOf } from '../../leases/variables.js';
import type { Address6, Prefix6 } from '../../wire/address6.js';
import type { Bytes } from '../../wire/bytes.js';

export const IA_KINDS = ['na', 'ta', 'pd'] as const;
export type IaKind = (typeof IA_KINDS)[number];

/** The states that ISC dhcpd reads in dhcpd6.leases. */
export const LEASE6_STATES = ['free', 'active', 'expired', 'released', 'abandoned'] as const;
export type Lease6State = (typeof LEASE6_STATES)[number];

/** What names an identity association. */
export interface Ia {
  readonly kind: IaKind;
  /** Unsigned. */
  readonly iaid: number;
  readonly duid: Bytes;
}

/** One address, whose `length` is 128, or one prefix. Times are seconds since 1970, and lifetimes are seconds. */
export interface Lease6 extends LeaseRecord, Ia, Prefix6 {
  readonly address: Address6;
  readonly state: Lease6State;
  /** The client's last transaction. The file has one for each IA, which is the latest of its leases'. */
  readonly cltt: number;
  readonly preferred: number;
  readonly valid: number;
  readonly variables: readonly Variable[];
  /** Statements, on one line. */
  readonly onExpiry: Bytes;
  readonly onRelease: Bytes;
}

/** An address or prefix that the IA has yet to be granted. */
export const unusedLease6 = ({ kind, iaid, duid }: Ia, { address, length }: Prefix6): Lease6 => ({
  address,
  length,
  kind,
  iaid,
  duid,
  state: 'free',
  starts: 0,
  ends: 0,
  cltt: 0,
  preferred: 0,
  valid: 0,
  variables: NO_VARIABLES,
  onExpiry: '',
  onRelease: '',
  unsaved: false,
});

/** Whether nobody else may have it. Any other lease has ended, and is only remembered. */
export const isHeld = (state: Lease6State): boolean => state === 'active' || state === 'abandoned';

/** Marks an active lease that a later Reply left out of its IA. It is held until its end, and cannot be renewed. */
export const SUPERSEDED: Variable = ['dhcpd-ts-superseded', 'yes'];

export const isSuperseded = (lease: Pick<Lease6, 'variables'>): boolean =>
  lease.variables.length > 0 && variableOf(lease, SUPERSEDED[0]) !== undefined;

export const isSameIa = (a: Ia, b: Ia): boolean => a.iaid === b.iaid && a.kind === b.kind && a.duid === b.duid;

/** ISC dhcpd reads no record with a DUID of another length, so such a client must get no lease. */
export const isStorableDuid = (duid: Bytes): boolean => duid.length >= 2 && duid.length <= 128;

/** For an address that is held for no known client, since every record needs an IA: a DUID-UUID of the address. */
export const placeholderIa = (kind: IaKind, address: Address6): Ia => ({ kind, iaid: 0, duid: `\0\x04${address}` });
