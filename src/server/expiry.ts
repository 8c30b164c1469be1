import type { LeaseRecord, Table } from '../leases/record.js';

export interface ExpiryWork<Lease> {
  now(): number;
  /** The lease must be replaced in the table. */
  expire(lease: Lease, now: number): void;
  /** Whether the writes or commands of earlier expiries have yet to catch up. */
  isBehind(): boolean;
  endOfBatch(): void;
}

/** Expiry yields to packets after this many. */
export const EXPIRIES_PER_TURN = 500;
const CATCH_UP_MS = 2;

/** Ends the leases that have run out, a few at a time. */
export class Expiry<Lease extends LeaseRecord> {
  private nextTurn: NodeJS.Timeout | undefined;

  constructor(
    private readonly table: Table<Lease>,
    private readonly work: ExpiryWork<Lease>,
  ) {}

  /** Goes on by itself until none is due. */
  run(): void {
    if (this.nextTurn) return;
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
        this.nextTurn = undefined;
        this.run();
      };
      this.nextTurn = setTimeout(runAgain, isBehind ? CATCH_UP_MS : 0);
    }
    work.endOfBatch();
  }

  stop(): void {
    clearTimeout(this.nextTurn);
  }
}
