import type { Bytes } from '../wire/bytes.js';
import type { Variable } from './variables.js';

/** An IPv4 address as a number, or an IPv6 address or prefix as its sixteen bytes. */
export type LeaseKey = number | Bytes;

/** The binding states of dhcpd.leases(5). Without failover, only free, active and abandoned arise. */
export const LEASE_STATES = ['free', 'active', 'expired', 'released', 'abandoned', 'reset', 'backup'] as const;
export type LeaseState = (typeof LEASE_STATES)[number];

/** What the leases of both protocols have. Times are seconds since 1970. */
export interface LeaseRecord {
  readonly address: LeaseKey;
  readonly state: LeaseState;
  readonly starts: number;
  readonly ends: number;
  /** The client's last transaction. */
  readonly cltt: number;
  readonly variables: readonly Variable[];
  /** Whether the store lacks something of this record, so that the next reply that promises it must write it. */
  readonly unsaved: boolean;
}

export const isAvailable = ({ state }: Pick<LeaseRecord, 'state'>): boolean => state === 'free' || state === 'backup';

export interface Change<Lease extends LeaseRecord> {
  /** It goes to the store unless it is marked `unsaved`. */
  readonly lease: Lease;
  readonly previous: Lease;
  readonly cause: 'offer' | 'commit' | 'release' | 'expiry' | 'abandon' | 'update';
}

/** The lease as the table keeps it. An update in memory alone must not make a stored lease count as unsaved. */
export const leaseToKeep = <Lease extends LeaseRecord>({ cause, lease, previous }: Change<Lease>): Lease =>
  cause === 'update' && lease.unsaved && !previous.unsaved ? { ...lease, unsaved: false } : lease;

/** What the server and its store need of a protocol's lease table. */
export interface Table<Lease extends LeaseRecord> {
  readonly size: number;
  get(address: Lease['address']): Lease | undefined;
  put(lease: Lease): void;
  /** A lease whose state has run out. The same one is returned until it is replaced. */
  nextDue(now: number): Lease | undefined;
  all(): Iterable<Lease>;
  /** Call once a lease file has been loaded: the running clock has timed none of its leases. */
  startAt(now: number): void;
  /** Follows a step of the clock. `now` is the time after it. */
  shiftTimes(seconds: number, now: number): void;
}
