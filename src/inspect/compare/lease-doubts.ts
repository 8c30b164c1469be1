import type { LeaseRecord } from '../../leases/record.js';

/** A lease file that was last written this long before the capture has probably missed some leases. */
const STALE_SECONDS = 60;

/** Where the table may not show what the running server held, because file and capture are not of one moment. */
export class LeaseDoubts<Lease extends LeaseRecord> {
  /** By address, the first record that was written after the capture began. */
  private readonly future = new Map<Lease['address'], Lease>();
  private readonly start: number;
  private lostAt = 0;
  readonly isStale: boolean;

  /** `writtenAt` is undefined for a file that is read as the capture begins. */
  constructor(
    start: number,
    private readonly writtenAt: number | undefined,
  ) {
    this.start = Math.floor(start);
    this.isStale = writtenAt !== undefined && writtenAt < start - STALE_SECONDS;
  }

  get futureCount(): number {
    return this.future.size;
  }

  /** A lease file is a journal, so leaving out its later records turns it back to the start of the capture. */
  withoutFuture(table: { put(lease: Lease): void }, load: () => void): void {
    const { put } = table;
    table.put = (lease) => {
      const hasEnded = lease.state === 'expired' || lease.state === 'free';
      if (Math.max(lease.starts, lease.cltt, hasEnded ? lease.ends : 0) < this.start) put.call(table, lease);
      else if (!this.future.has(lease.address)) this.future.set(lease.address, lease);
    };
    try {
      load();
    } finally {
      table.put = put;
    }
  }

  /** The packets that are missing may have changed any lease. */
  noteLoss(time: number): void {
    this.lostAt = time;
  }

  /** The file's later record, until the traffic has shown the address. */
  laterRecord(address: Lease['address'], stored: Lease | undefined): Lease | undefined {
    return this.isShown(stored) ? undefined : this.future.get(address);
  }

  /** The later record, if the clocks are so close that it may be from before `now`. */
  recordBy(now: number, address: Lease['address'], stored: Lease | undefined): Lease | undefined {
    const later = this.laterRecord(address, stored);
    return later && Math.max(later.starts, later.cltt) <= now + 1 ? later : undefined;
  }

  /** Whether the address may have had any state and any holder. */
  mayBeAnything(address: Lease['address'], stored: Lease | undefined): boolean {
    return !this.isShown(stored) && (this.isStale || this.lostAt > 0 || this.future.has(address));
  }

  /** Whether it may have been granted or renewed unseen. No copy of a file is sure to be of the capture's start. */
  mayLackGrant(address: Lease['address'], stored: Lease | undefined): boolean {
    return this.mayBeAnything(address, stored) || (this.writtenAt !== undefined && !this.isShown(stored));
  }

  private isShown(stored: Lease | undefined): boolean {
    return stored !== undefined && stored.cltt >= Math.max(this.start, this.lostAt);
  }
}

/** Tells what is left of a lease (`dhcp-cache-threshold`) from another configured lease time. */
export class LeaseTimes {
  private readonly agreed = new Set<number>();

  /** Both servers gave this time. A client can wish for any, so only so many are kept. */
  noteAgreed(seconds: number): void {
    if (this.agreed.size < 4096) this.agreed.add(seconds);
  }

  /** People configure round numbers. */
  mayBeRemainder(theirs: number, full: number): boolean {
    return theirs < full && (this.agreed.has(full) || (theirs % 30 !== 0 && theirs % 100 !== 0));
  }
}
