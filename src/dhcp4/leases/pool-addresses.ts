import type { LeaseState } from '../../leases/record.js';
import { RowQueue } from '../../leases/row-queue.js';
import type { Address, AddressRange } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import type { FailoverQueues } from './failover-queues.js';
import { Column, type LeaseRows } from './lease-rows.js';

/** What the table needs to know of a pool. */
export interface PoolShape {
  readonly index: number;
  readonly ranges: readonly AddressRange[];
  readonly failover?: { readonly declaration: { readonly name: Bytes } } | undefined;
}

export interface PoolUse {
  readonly size: number;
  /** Addresses never used count, and so do those on offer. */
  readonly free: number;
  readonly backup: number;
  readonly abandoned: number;
  readonly active: number;
}

/** The addresses that one pool can give. It costs memory only for those that have been used. */
export class PoolAddresses {
  readonly free: RowQueue;
  readonly backup: RowQueue;
  readonly abandoned: RowQueue;
  ranges: readonly AddressRange[] = [];
  private size = 0;
  /** Addresses that have a row. */
  private used = 0;
  private active = 0;
  /** Addresses behind the cursor that have lost their row. */
  private forgotten: Address[] = [];
  private rangeIndex = 0;
  private cursor: Address = 0;

  constructor(
    /** What its rows know it by. Unlike its place in the config, this outlasts a reload. */
    readonly id: number,
    rows: LeaseRows,
    /** Set if the pool is under failover. */
    readonly failoverQueues?: FailoverQueues,
  ) {
    this.free = new RowQueue(rows, Column);
    this.backup = new RowQueue(rows, Column);
    this.abandoned = new RowQueue(rows, Column);
  }

  /** The table must then move the rows of the addresses that the pool has gained or lost. */
  setRanges(ranges: readonly AddressRange[]): this {
    const isKept = ({ first, last }: AddressRange, at: number): boolean =>
      first === ranges[at]?.first && last === ranges[at].last;
    if (ranges.length === this.ranges.length && this.ranges.every(isKept)) return this;
    // A copy, so that an old policy is not kept alive.
    this.ranges = ranges.map(({ first, last }) => ({ first, last }));
    this.size = ranges.reduce((sum, { first, last }) => sum + last - first + 1, 0);
    this.forgotten = [];
    this.rangeIndex = 0;
    this.cursor = ranges[0]?.first ?? 0;
    return this;
  }

  get use(): PoolUse {
    const { size, used, active } = this;
    return {
      size,
      free: size - used + this.free.length,
      backup: this.backup.length,
      abandoned: this.abandoned.length,
      active,
    };
  }

  count(state: LeaseState, change: 1 | -1): void {
    this.used += change;
    if (state === 'active') this.active += change;
  }

  owns(queue: RowQueue | undefined): boolean {
    return queue === this.free || queue === this.backup || queue === this.abandoned;
  }

  forget(address: Address): void {
    this.forgotten.push(address);
  }

  /** An address with no row. Each used address is stepped over once, not once for each call. */
  unusedAddress(table: { has(address: Address): boolean }): Address | undefined {
    if (this.used >= this.size) return undefined;
    for (let address = this.forgotten.at(-1); address !== undefined; address = this.forgotten.at(-1)) {
      if (!table.has(address)) return address;
      this.forgotten.pop();
    }
    const { ranges } = this;
    for (let range = ranges[this.rangeIndex]; range; range = ranges[this.rangeIndex]) {
      for (; this.cursor <= range.last; this.cursor++) if (!table.has(this.cursor)) return this.cursor;
      this.cursor = ranges[++this.rangeIndex]?.first ?? 0;
    }
    return undefined;
  }
}
