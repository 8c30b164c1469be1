import type { Declaration } from '../leases/declarations.js';
import type { Lease as Lease4 } from '../leases/lease.js';
import type { LeaseKey, LeaseRecord } from '../leases/record.js';

export interface Batch<Lease extends LeaseRecord = Lease4> {
  /** At most one for each address. */
  readonly leases: readonly Lease[];
  readonly declarations: readonly Declaration[];
}

/** Where leases last. A store fills the table when it is opened. */
export interface LeaseStore<Lease extends LeaseRecord = Lease4> {
  /** Present if other servers write to it too. */
  readonly sharing?: Sharing<Lease>;
  /**
   * Resolves once the batch would survive a power cut, to the addresses that it has refused for good.
   * Rejects if none of the batch can be counted on. The gate makes one call at a time.
   */
  write(batch: Batch<Lease>): Promise<readonly Lease['address'][]>;
  /** False if the store has lost what it had. A write, even an empty one, then restores it or fails. */
  isIntact?(): boolean;
  /** Called about once a second. */
  maintain(): void;
  /** Stores the whole table anew, in the background. */
  rewrite(): void;
  close(): Promise<void>;
}

/** What a shared store tells its server. Except for `behind`, it does so only during a write. */
export interface Follower<Lease extends LeaseRecord = Lease4> {
  /** The store has news. A write brings it, even an empty one. */
  behind?(): void;
  /** Another server's lease has replaced what the table had. */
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
  /** Puts the mark on the address's next write. False if another server has just stored the same. */
  claim(address: LeaseKey, mark: number): boolean;
}

/**
 * A store with several writers. The table is then a cache: a write is refused if the address has been written since
 * the table last heard of it, and each write brings the table up to date.
 */
export interface Sharing<Lease extends LeaseRecord = Lease4> {
  readonly place: Place;
  readonly requests: RequestMarks;
  /** Seconds since 1970, by the one clock that all servers go by. */
  now(): number;
  /** Leases that ended by this time are this server's to expire. */
  expiryTime(): number;
  follow(follower: Follower<Lease>): void;
}

export type StoreLog = (level: 'info' | 'error', text: string) => void;

/** The cause of a failure, without the call and path that Node adds. */
export function describeError(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return /^E[A-Z]+: ([^,]+)/.exec(message)?.[1] ?? message;
}

export const errorCode = (error: unknown): string | undefined => (error as NodeJS.ErrnoException | undefined)?.code;
