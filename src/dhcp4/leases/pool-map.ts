import type { Address, AddressRange } from '../../wire/address.js';
import { RangeIndex } from '../../wire/range-index.js';
import type { PoolAddresses } from './pool-addresses.js';

/** Addresses that a reload takes from one pool to another. Either may be missing. */
export interface Transfer extends AddressRange {
  readonly from: PoolAddresses | undefined;
  readonly to: PoolAddresses | undefined;
}

/** Which pool has which addresses, under one config. */
export class PoolMap {
  private readonly index: RangeIndex<AddressRange & { pool: PoolAddresses }>;

  constructor(pools: readonly PoolAddresses[]) {
    this.index = new RangeIndex(pools.flatMap((pool) => pool.ranges.map(({ first, last }) => ({ first, last, pool }))));
  }

  poolAt(address: Address): PoolAddresses | undefined {
    return this.index.find(address)?.pool;
  }

  /** A pool that has the middle or an end of one of these ranges, and passes the test. */
  poolWithin(ranges: readonly AddressRange[], test: (pool: PoolAddresses) => boolean): PoolAddresses | undefined {
    for (const { first, last } of ranges) {
      for (const address of [Math.floor((first + last) / 2), first, last]) {
        const pool = this.poolAt(address);
        if (pool && test(pool)) return pool;
      }
    }
    return undefined;
  }

  transfersTo(next: PoolMap): Transfer[] {
    const edges: Address[] = [];
    for (const { first, last } of [...this.index.sorted, ...next.index.sorted]) edges.push(first, last + 1);
    const transfers: Transfer[] = [];
    let first = 0;
    for (const edge of Float64Array.from(edges).sort()) {
      if (edge === first) continue;
      const from = this.poolAt(first);
      const to = next.poolAt(first);
      if (from !== to) transfers.push({ first, last: edge - 1, from, to });
      first = edge;
    }
    return transfers;
  }
}
