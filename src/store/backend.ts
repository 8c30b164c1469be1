import type { RecordSettings } from '../leases/contents.js';
import type { Declaration } from '../leases/declarations.js';
import type { LeaseKey, LeaseRecord } from '../leases/record.js';
import type { Identity } from '../linux/process.js';

export interface Batch<Lease extends LeaseRecord> {
  /** At most one for each address. */
  readonly leases: readonly Lease[];
  readonly declarations: readonly Declaration[];
}

/** What a backend needs from the config in force, which a reload may change. */
export interface StoreSettings extends RecordSettings {
  /** False with `dont-use-fsync`. */
  readonly syncs: boolean;
  /** Whether a deletion must be kept, because the config would bring the object back. */
  isInConfig(declaration: Declaration): boolean;
}

export interface BackendOptions<Contents> {
  /** Of the lease file. */
  readonly path: string;
  readonly contents: Contents;
  readonly settings: () => StoreSettings;
  readonly log: StoreLog;
  readonly now: number;
  /** Who gets the file if it has to be created. */
  readonly owner?: Identity | undefined;
}

/** What a store writes its batches to: the lease file or PostgreSQL. It fills the table when it is opened. */
export interface Backend<Lease extends LeaseRecord> {
  /** Present if other servers write to it too. */
  readonly sharing?: Sharing<Lease>;
  /** Called once, after root has been dropped. */
  prepare(): Promise<void>;
  /**
   * Resolves once the batch would survive a power cut, to the addresses that it has refused for good.
   * Rejects if none of the batch can be counted on. The gate makes one call at a time.
   */
  write(batch: Batch<Lease>): Promise<readonly Lease['address'][]>;
  /** False if a lease that was stored cannot be counted on, until it is written again. */
  isIntact?(): boolean;
  /** Called about once a second. */
  maintain(): void;
  /** Stores the whole table anew, in the background. */
  rewrite(): void;
  close(): Promise<void>;
}

/** What a shared store tells its server. Except for `behind`, it does so only during a write. */
export interface Follower<Lease extends LeaseRecord> {
  /** The store has news. A write brings it, even an empty one. */
  behind?(): void;
  /** What the table had has been replaced by another server's lease, or has been taken back because of one. */
  adopted?(lease: Lease): void;
  declared?(declaration: Declaration): void;
}

/** A server's place among those that are connected: `rank` counts from 0. */
export interface Place {
  readonly rank: number;
  readonly count: number;
}

/** Several servers may hear one request. A lease carries a mark of it, so that only one runs its commands. */
export interface RequestMarks {
  /** Puts the mark on the address's next write. False if the request's commands for it have just been run. */
  claim(address: LeaseKey, mark: number): boolean;
  /** Notes that this server has run them, for a request that it is going to decide again. */
  noteDone(address: LeaseKey, mark: number): void;
  /** Whether another server has just stored a lease with this mark. */
  isAnswered(mark: number): boolean;
}

/**
 * A store with several writers. The table is then a cache: a write is refused if the address has been written since
 * the table last heard of it, and each write brings the table up to date.
 */
export interface Sharing<Lease extends LeaseRecord> {
  readonly place: Place;
  readonly requests: RequestMarks;
  /** Seconds since 1970, by the one clock that all servers go by. */
  now(): number;
  /** Leases that ended by this time are this server's to expire. */
  expiryTime(): number;
  follow(follower: Follower<Lease>): void;
  /** Waits until no other server is changing the reservations. Resolves to what lets the next one in. */
  lockHosts(): Promise<() => Promise<void>>;
}

export type StoreLog = (level: 'info' | 'error', text: string) => void;
