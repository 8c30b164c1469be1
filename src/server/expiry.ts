import type { LeaseRecord, Table } from '../leases/record.js';

export interface ExpiryWork<Lease> {
  now(): number;
  /** The lease must be replaced in the table. */
  expire(lease: Lease, now: number): void;
  /** Whether the writes or commands of earlier expiries have yet to catch up. */
  isBehind(): boolean;
  endOfBatch(): void;
}

/** An exchange takes several turns of the event loop, and each must be short. This is still more than one turn can grant. */
const EXPIRIES_PER_TURN = 100;
/** Expiry waits while this many leases have yet to be written. */
export const MAX_EXPIRY_BACKLOG = 500;
const CATCH_UP_MS = 2;

/** Ends the leases that have run out, a few at a time. */
export class Expiry<Lease extends LeaseRecord> {
  private isWaiting = false;
  private isStopped = false;

  constructor(
    private readonly table: Table<Lease>,
    private readonly work: ExpiryWork<Lease>,
  ) {}

  /** Goes on by itself until none is due. */
  run(): void {
    if (this.isWaiting || this.isStopped) return;
    const { table, work } = this;
    const now = work.now();
    const isBehind = work.isBehind();
    let lease = table.nextDue(now);
    for (let count = 0; lease && !isBehind && count < EXPIRIES_PER_TURN; count++) {
      work.expire(lease, now);
      lease = table.nextDue(now);
    }
    if (lease) {
      const runAgain = (): void => {
        this.isWaiting = false;
        this.run();
      };
      this.isWaiting = true;
      if (isBehind) setTimeout(runAgain, CATCH_UP_MS);
      else setImmediate(runAgain);
    }
    work.endOfBatch();
  }

  stop(): void {
    this.isStopped = true;
  }
}
