import type { LeaseKey } from '../../leases/record.js';
import type { RequestMarks } from '../backend.js';

/** Copies of one request reach all servers well within this time. */
const MEMORY_MS = 5000;

interface Recent {
  readonly mark: number;
  readonly until: number;
}

/** The map is in the order of age, so that what has run out is found at its start. */
function remember<Key>(map: Map<Key, Recent>, key: Key, mark: number): void {
  const now = performance.now();
  map.delete(key);
  map.set(key, { mark, until: now + MEMORY_MS });
  for (const [oldest, { until }] of map) {
    if (until > now) break;
    map.delete(oldest);
  }
}

const has = (recent: Recent | undefined, mark: number): boolean =>
  recent?.mark === mark && recent.until >= performance.now();

/** The marks that our next writes will carry, and those that other servers' rows have just brought. */
export class RecentRequests implements RequestMarks {
  private readonly unwritten = new Map<LeaseKey, number>();
  /** By address: the request whose commands have been run. */
  private readonly done = new Map<LeaseKey, Recent>();
  /** By mark: the requests that other servers have stored an answer to. */
  private readonly answered = new Map<number, Recent>();

  get hasUnwritten(): boolean {
    return this.unwritten.size > 0;
  }

  claim(address: LeaseKey, mark: number): boolean {
    this.unwritten.set(address, mark);
    return !has(this.done.get(address), mark);
  }

  noteDone(address: LeaseKey, mark: number): void {
    remember(this.done, address, mark);
  }

  isAnswered(mark: number): boolean {
    return has(this.answered.get(mark), mark);
  }

  markFor(address: LeaseKey): number | undefined {
    return this.hasUnwritten ? this.unwritten.get(address) : undefined;
  }

  /** The row has been written: by another server with this mark, or with none, or by us. */
  written(address: LeaseKey, mark?: number): void {
    if (this.hasUnwritten) this.unwritten.delete(address);
    if (this.done.size > 0) this.done.delete(address);
    if (mark === undefined) return;
    this.noteDone(address, mark);
    remember(this.answered, mark, mark);
  }
}
