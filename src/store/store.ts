import type { Declaration } from '../leases/declarations.js';
import type { Lease } from '../leases/lease.js';
import type { Address } from '../wire/address.js';

export interface Batch {
  /** At most one for each address. */
  readonly leases: readonly Lease[];
  readonly declarations: readonly Declaration[];
}

/** Where leases last. A store fills the table when it is opened. */
export interface LeaseStore {
  /**
   * Resolves once the batch would survive a power cut, to the addresses that it has refused for good.
   * Rejects if none of the batch can be counted on. The gate makes one call at a time.
   */
  write(batch: Batch): Promise<readonly Address[]>;
  /** Called about once a second. */
  maintain(): void;
  /** Stores the whole table anew, in the background. */
  rewrite(): void;
  close(): Promise<void>;
}

export type StoreLog = (level: 'info' | 'error', text: string) => void;

/** The cause of a failure, without the call and path that Node adds. */
export function describeError(error: unknown): string {
  const message = error instanceof Error ? error.message : String(error);
  return /^E[A-Z]+: ([^,]+)/.exec(message)?.[1] ?? message;
}

export const errorCode = (error: unknown): string | undefined => (error as NodeJS.ErrnoException | undefined)?.code;
