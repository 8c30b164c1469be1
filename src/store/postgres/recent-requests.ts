import type { LeaseKey } from '../../leases/record.js';
import type { RequestMarks } from '../backend.js';

/** Copies of one request reach all servers well within this time. */
const MEMORY_MS = 5000;

/** The marks that our next writes will carry, and those that other servers' rows have just brought. */
export class RecentRequests implements RequestMarks {
  private readonly ours = new Map<LeaseKey, number>();
  /** Oldest first. */
  private readonly theirs = new Map<LeaseKey, { mark: number; until: number }>();

  claim(address: LeaseKey, mark: number): boolean {
    this.ours.set(address, mark);
    const known = this.theirs.get(address);
    return known?.mark !== mark || known.until < performance.now();
  }

  markFor(address: LeaseKey): number | undefined {
    return this.ours.size > 0 ? this.ours.get(address) : undefined;
  }

  /** The row has been written: by another server with this mark, or with none, or by us. */
  written(address: LeaseKey, mark?: number): void {
    if (this.ours.size > 0) this.ours.delete(address);
    if (this.theirs.size > 0) this.theirs.delete(address);
    if (mark === undefined) return;
    const now = performance.now();
    this.theirs.set(address, { mark, until: now + MEMORY_MS });
    for (const [oldest, { until }] of this.theirs) {
      if (until > now) break;
      this.theirs.delete(oldest);
    }
  }
}
