import type { Lease } from '../leases/lease.js';
import type { LeaseTable } from '../leases/lease-table.js';

export interface ExpiryWork {
  now(): number;
  /** The lease must be replaced in the table. */
  end(lease: Lease, now: number): void;
  /** How many milliseconds expiry should stand back for, or 0. */
  pause(): number;
  endOfBatch(): void;
}

/** Expiry yields to packets after this many. */
export const EXPIRIES_PER_TURN = 500;

/** Ends the leases that have run out, a few at a time. */
export class Expiry {
  private nextTurn: NodeJS.Timeout | undefined;

  constructor(
    private readonly table: LeaseTable,
    private readonly work: ExpiryWork,
  ) {}

  /** Goes on by itself until none is due. */
  run(): void {
    if (this.nextTurn) return;
    const { table, work } = this;
    const now = work.now();
    const pauseMs = work.pause();
    let lease = table.nextDue(now);
    for (let count = 0; lease && pauseMs === 0 && count < EXPIRIES_PER_TURN; count++) {
      work.end(lease, now);
      lease = table.nextDue(now);
    }
    if (lease) {
      this.nextTurn = setTimeout(() => {
        this.nextTurn = undefined;
        this.run();
      }, pauseMs);
    }
    work.endOfBatch();
  }

  stop(): void {
    clearTimeout(this.nextTurn);
  }
}
