import { isAvailable } from '../../leases/record.js';
import type { Address } from '../../wire/address.js';
import { type Lease, unusedLease } from './lease.js';
import type { LeaseTable } from './lease-table.js';
import type { PoolShape } from './pool-addresses.js';

/** This server's number, from 0, among the `count` servers that share the store. */
type Place = { readonly rank: number; readonly count: number };

/** How many of the longest free leases are looked through for ours. */
const SEARCH_WINDOW = 1024;

/** Each address has an owner, round robin, and a second server that takes it once its own addresses have run out. */
const isOurs = (address: Address, { rank, count }: Place): boolean => address % count === rank;
const isOursNext = (address: Address, { rank, count }: Place): boolean =>
  (address + 1 + (Math.floor(address / count) % (count - 1))) % count === rank;

function* ourAddresses({ ranges }: PoolShape, place: Place): Generator<Address, undefined> {
  for (const { first, last } of ranges) for (let at = first; at <= last; at++) if (isOurs(at, place)) yield at;
}

/** Other servers' addresses, last first, since their owners use them first to last. */
function* spareAddresses({ ranges }: PoolShape, place: Place): Generator<Address, undefined> {
  for (const { first, last } of ranges.toReversed())
    for (let at = last; at >= first; at--) if (isOursNext(at, place)) yield at;
}

/** The first address of a series that nobody has had. Each used one is stepped over once. */
class Cursor {
  private address: Address | undefined;

  constructor(private readonly series: Generator<Address, undefined>) {
    this.address = series.next().value;
  }

  unused(table: LeaseTable): Lease | undefined {
    while (this.address !== undefined && table.has(this.address)) this.address = this.series.next().value;
    return this.address === undefined ? undefined : unusedLease(this.address);
  }
}

/** One server's order of choice in one pool. It only makes collisions rare: the store is what prevents duplicates. */
class Partition {
  /** Offers that were withdrawn, of addresses that nobody has had. */
  readonly returned: Address[] = [];
  private readonly own: Cursor;
  private readonly spare: Cursor;
  /** Free addresses, with the best last. */
  private ownFree: Address[] = [];
  private spareFree: Address[] = [];
  private foundNoneAt: number | undefined;

  constructor(
    private readonly table: LeaseTable,
    private readonly pool: PoolShape,
    readonly place: Place,
  ) {
    this.own = new Cursor(ourAddresses(pool, place));
    this.spare = new Cursor(spareAddresses(pool, place));
  }

  next(now: number): Lease | undefined {
    const { table } = this;
    const ready = this.topOf(this.returned, now) ?? this.own.unused(table) ?? this.topOf(this.ownFree, now);
    if (ready) return ready;
    if (now !== this.foundNoneAt) this.findFree(now);
    return (
      this.topOf(this.ownFree, now) ??
      this.spare.unused(table) ??
      this.topOf(this.spareFree, now) ??
      table.longestFree(this.pool)
    );
  }

  private topOf(addresses: Address[], now: number): Lease | undefined {
    for (let address = addresses.at(-1); address !== undefined; address = addresses.at(-1)) {
      const lease = this.table.get(address) ?? unusedLease(address);
      if (isAvailable(lease) && !lease.reserved && !this.table.isWithheld(address) && lease.ends <= now) return lease;
      addresses.pop();
    }
    return undefined;
  }

  private findFree(now: number): void {
    const free: Lease[] = [];
    for (let position = 0; position < SEARCH_WINDOW; position++) {
      const lease = this.table.longestWaiting(this.pool, 'free', position);
      if (!lease) break;
      if (lease.ends <= now) free.push(lease);
    }
    const oldestLast = free.sort((a, b) => b.ends - a.ends).map(({ address }) => address);
    this.ownFree = oldestLast.filter((address) => isOurs(address, this.place));
    this.spareFree = oldestLast.filter((address) => isOursNext(address, this.place)).reverse();
    if (this.ownFree.length === 0) this.foundNoneAt = now;
  }
}

/** Steers each server's offers away from the others'. No address is out of any server's reach. */
export class Partitions {
  /** A reload brings new pools, and so starts afresh. */
  private readonly byPool = new WeakMap<PoolShape, Partition>();

  constructor(private readonly table: LeaseTable) {}

  longestFree(pool: PoolShape, place: Place, now: number): Lease | undefined {
    if (place.count === 1) return this.table.longestFree(pool);
    let partition = this.byPool.get(pool);
    if (partition?.place !== place) {
      partition = new Partition(this.table, pool, place);
      this.byPool.set(pool, partition);
    }
    return partition.next(now);
  }

  /** An address that nobody has had is no longer on offer. */
  giveBack(pool: PoolShape, address: Address): void {
    const partition = this.byPool.get(pool);
    if (partition && isOurs(address, partition.place) && partition.returned.length < SEARCH_WINDOW)
      partition.returned.push(address);
  }
}
