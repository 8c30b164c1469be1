import type { Address } from '../../../wire/address.js';

const COMPACT_AFTER = 4096;

/** The addresses whose updates wait to be sent, oldest first. Each is in it once, so it is bounded by the pools. */
export class UpdateQueue {
  /** Keyed by `address | 0`, which V8 hashes fastest. */
  private readonly ready = new Set<number>();
  /** The order of `ready`. Deleted addresses stay in it, and are skipped. */
  private order: number[] = [];
  private head = 0;
  /** When each may be tried again. */
  private readonly postponed = new Map<number, number>();

  get size(): number {
    return this.ready.size + this.postponed.size;
  }

  get readyCount(): number {
    return this.ready.size;
  }

  keys(): number[] {
    return [...this.ready, ...this.postponed.keys()];
  }

  add(address: Address): void {
    const key = address | 0;
    if (this.ready.has(key)) return;
    if (this.postponed.size > 0) this.postponed.delete(key);
    this.ready.add(key);
    this.order.push(key);
  }

  delete(address: Address): void {
    this.ready.delete(address | 0);
    this.postponed.delete(address | 0);
  }

  postpone(address: Address, until: number): void {
    if (!this.ready.has(address | 0)) this.postponed.set(address | 0, until);
  }

  /** Queues the postponed updates that are due, or all of them if no time is given. */
  resume(now = Number.POSITIVE_INFINITY): void {
    for (const [key, until] of this.postponed) if (until <= now) this.add(key);
  }

  take(): Address | undefined {
    if (this.head > COMPACT_AFTER && this.head * 2 > this.order.length) {
      this.order = this.order.slice(this.head);
      this.head = 0;
    }
    while (this.head < this.order.length) {
      const key = this.order[this.head++] ?? 0;
      if (this.ready.delete(key)) return key >>> 0;
    }
    return undefined;
  }
}
