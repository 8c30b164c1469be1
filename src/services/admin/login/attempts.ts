const WINDOW_MS = 5 * 60_000;
const MAX_KEYS = 10_000;

/** Allows each key only so many failed logins in five minutes. */
export class Attempts {
  /** In the order of their first attempt, and so of their end. */
  private readonly counts = new Map<string, { count: number; ends: number }>();

  constructor(private readonly allowed: number) {}

  /** The seconds until the key may try again, or 0. A full table turns newcomers away rather than forget a count. */
  waitFor(key: string, now: number): number {
    this.forgetEnded(now);
    const entry = this.counts.get(key);
    if (!entry) return this.counts.size < MAX_KEYS ? 0 : WINDOW_MS / 1000;
    return entry.count < this.allowed ? 0 : Math.ceil((entry.ends - now) / 1000);
  }

  has(key: string, now: number): boolean {
    this.forgetEnded(now);
    return this.counts.has(key);
  }

  /** Counts an attempt before its outcome is known, so that many at once gain nothing. Returns a way to take it back. */
  begin(key: string, now: number): () => void {
    const entry = this.counts.get(key) ?? { count: 0, ends: now + WINDOW_MS };
    this.counts.set(key, entry);
    entry.count++;
    return () => {
      if (--entry.count === 0 && this.counts.get(key) === entry) this.counts.delete(key);
    };
  }

  private forgetEnded(now: number): void {
    for (const [key, { ends }] of this.counts) {
      if (ends > now) break;
      this.counts.delete(key);
    }
  }
}
