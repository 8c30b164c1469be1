import type { Work } from '../../language/work.js';
import {
  afterStart,
  afterStep,
  CLOCK_VARIABLE_PREFIX,
  loadedLengthOf,
  storedForm,
  type TimedLease,
} from '../../leases/clock-steps.js';
import { hashBytes, NO_ROW, type Row, RowIndex } from '../../leases/row-index.js';
import { RowQueue } from '../../leases/row-queue.js';
import type { Address } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import { AddressIndex } from './address-index.js';
import { type ExpiryDelays, FailoverQueues } from './failover-queues.js';
import { isUnconfirmed, type Lease, unusedLease } from './lease.js';
import { Column, LeaseRows } from './lease-rows.js';
import { type LeaseFilter, type LeaseVisitor, scanRows } from './lease-scan.js';
import { PoolAddresses, type PoolShape, type PoolUse } from './pool-addresses.js';
import { PoolMap } from './pool-map.js';

/** Offers that nobody took are forgotten after this many newer ones, so that a flood cannot fill memory. */
const REMEMBERED_OFFERS = 65_536;
/** The newest leases of one client that a lookup returns. */
const MAX_LEASES_PER_KEY = 256;
/** The key of the queue for ended leases outside all pools. No failover peer has such a name: it is not a byte. */
const NO_POOL = '\u0100';
/** A failover partner that still has the range may be renewing such a lease, so it is remembered for 30 days. */
const NO_POOL_DELAYS: ExpiryDelays = { activeDelay: 0, endedAfter: 0, endedDelay: 30 * 86_400 };
const NONE: readonly Lease[] = [];

/** The table as the engine sees it. */
export type LeaseReader = Pick<
  LeaseTable,
  'get' | 'withUid' | 'withHardware' | 'longestFree' | 'longestWaiting' | 'use' | 'billedTo' | 'isWithheld'
>;

/** Every address that has been offered or leased. Lookup, allocation and expiry never scan. */
export class LeaseTable {
  private readonly rows = new LeaseRows();
  private readonly byAddress = new AddressIndex();
  private readonly byHardware = new RowIndex();
  private readonly byUid = new RowIndex();
  private readonly billed = new Map<Bytes, number>();
  /** Reserved addresses, each with the number of hosts that have it. */
  private readonly withheld = new Map<Address, number>();
  private readonly offered = new Uint32Array(REMEMBERED_OFFERS);
  private offerCount = 0;
  private pools: PoolAddresses[] = [];
  private poolMap = new PoolMap([]);
  /** The id 0 stands for no pool. */
  private readonly poolsById: (PoolAddresses | undefined)[] = [undefined];
  private readonly vacantPoolIds: number[] = [];
  private readonly expiring = new RowQueue(this.rows, Column);
  /** By the name of a failover peer. */
  private readonly failoverQueues = new Map<Bytes, FailoverQueues>([
    [NO_POOL, new FailoverQueues(this.rows, NO_POOL_DELAYS)],
  ]);
  /** How far the clock is behind the latest reading that it is known to have had. */
  private clockBehind = 0;
  private hasClockMoved = false;

  /** A secret `seed` keeps clients from choosing identifiers that collide. */
  constructor(private readonly seed = 0) {}

  get size(): number {
    return this.rows.count;
  }

  /** Sorts the leases into pools. Those outside all of them are kept until they end. */
  setPools(shapes: readonly PoolShape[]): void {
    const before = this.poolMap;
    const dropped = new Set(this.pools);
    // A pool lives on in one that overlaps it. Few leases then move, and a reload holds up no packet.
    this.pools = shapes.map(({ ranges, failover }) => {
      const queues = failover && this.queuesOfPeer(failover.declaration.name);
      const kept = before.poolWithin(ranges, (pool) => dropped.has(pool) && pool.failoverQueues === queues);
      if (kept) dropped.delete(kept);
      return (kept ?? this.newPool(queues)).setRanges(ranges);
    });
    this.poolMap = new PoolMap(this.pools);
    for (const { first, last, from, to } of before.transfersTo(this.poolMap)) {
      const isDropped = from !== undefined && dropped.has(from);
      this.byAddress.forEachIn(first, last, (row) => this.move(row, to, isDropped));
    }
    for (const { id } of dropped) {
      this.poolsById[id] = undefined;
      this.vacantPoolIds.push(id);
    }
  }

  has(address: Address): boolean {
    return this.byAddress.get(address) !== NO_ROW;
  }

  get(address: Address): Lease | undefined {
    const row = this.byAddress.get(address);
    return row === NO_ROW ? undefined : this.rows.read(row);
  }

  /** `except` spares the caller a lease that it already has. */
  withUid(uid: Bytes, except: Address = 0): readonly Lease[] {
    return uid === '' ? NONE : this.find(this.byUid, 'uid', uid, except);
  }

  withHardware(hardware: Bytes, except: Address = 0): readonly Lease[] {
    return hardware.length < 2 ? NONE : this.find(this.byHardware, 'hardware', hardware, except);
  }

  /** An address that nobody has had, or else the free one that ended first. It may still be on offer. */
  longestFree(pool: PoolShape): Lease | undefined {
    const address = this.pools[pool.index]?.unusedAddress(this);
    return address === undefined ? this.longestWaiting(pool, 'free') : unusedLease(address);
  }

  /** With a `position`, later ones too, in no exact order. */
  longestWaiting(pool: PoolShape, state: 'free' | 'backup' | 'abandoned', position = 0): Lease | undefined {
    const row = this.pools[pool.index]?.[state].at(position);
    return row === undefined ? undefined : this.rows.read(row);
  }

  use(pool: PoolShape): PoolUse {
    return (this.pools[pool.index] ?? new PoolAddresses(0, this.rows).setRanges(pool.ranges)).use;
  }

  billedTo(account: Bytes): number {
    return this.billed.get(account) ?? 0;
  }

  isWithheld(address: Address): boolean {
    return this.withheld.size > 0 && this.withheld.has(address);
  }

  /** Takes an address out of its pool, or with -1 undoes that. Its lease stays as it is. Repeat it after `setPools`. */
  withhold(address: Address, change: 1 | -1): void {
    // Without a row it would count as never used.
    if (!this.has(address) && this.poolMap.poolAt(address)) this.put({ ...unusedLease(address), unsaved: true });
    const row = this.byAddress.get(address);
    const count = (this.withheld.get(address) ?? 0) + change;
    if (row !== NO_ROW) this.dequeue(row);
    if (count > 0) this.withheld.set(address, count);
    else this.withheld.delete(address);
    if (row === NO_ROW) return;
    this.enqueue(row);
    if (count <= 0 && !this.rows.wasEverSaved(row) && this.rows.get(row, Column.ends) === 0) this.remove(row);
  }

  /** A lease whose state has run out. The same one is returned until it is replaced. */
  nextDue(now: number): Lease | undefined {
    let row = this.expiring.firstEnd <= now ? this.expiring.first : undefined;
    if (row === undefined) for (const queues of this.failoverQueues.values()) row ??= queues.due(now);
    row ??= this.pools.find(({ abandoned }) => abandoned.firstEnd <= now)?.abandoned.first;
    return row === undefined ? undefined : this.rows.read(row);
  }

  /** Sets when the leases of a failover peer's pools fall due. */
  setExpiryDelays(peer: Bytes, delays: ExpiryDelays): void {
    const queues = this.failoverQueues.get(peer);
    if (queues) queues.delays = delays;
  }

  /** The stored addresses of a failover peer's pools and of no pool, or those that the partner has yet to confirm. */
  failoverAddresses(peer: Bytes, which: 'all' | 'unconfirmed'): Address[] {
    const { rows } = this;
    const queues = this.failoverQueues.get(peer);
    const addresses: Address[] = [];
    for (let row = 0; row < rows.length; row++) {
      const pool = this.poolOf(row);
      if ((pool && (!queues || pool.failoverQueues !== queues)) || !rows.isUsed(row) || !rows.wasEverSaved(row))
        continue;
      const marks = { state: rows.state(row), tstp: rows.get(row, Column.tstp), atsfp: rows.get(row, Column.atsfp) };
      if (which === 'all' || isUnconfirmed(marks)) addresses.push(rows.address(row));
    }
    return addresses;
  }

  put(lease: Lease): void {
    const { rows, seed } = this;
    let row = this.byAddress.get(lease.address);
    if (row === NO_ROW) {
      if (lease.unsaved) this.rememberOffer(lease.address);
      row = rows.add();
      rows.set(row, Column.pool, this.poolMap.poolAt(lease.address)?.id ?? 0);
      this.byAddress.set(lease.address, row);
    } else {
      this.dequeue(row);
      this.countBilled(rows.billing(row), -1);
    }
    rows.write(row, lease);
    this.byHardware.place(row, lease.hardware.length < 2 ? 0 : hashBytes(lease.hardware, seed));
    this.byUid.place(row, lease.uid === '' ? 0 : hashBytes(lease.uid, seed));
    this.countBilled(lease.billing, 1);
    this.enqueue(row);
  }

  /** For putting many leases at once. Until `fill` returns, leases can be found by their address only. */
  load(fill: () => void): void {
    const indexes = [this.byHardware, this.byUid];
    for (const index of indexes) index.suspend();
    try {
      fill();
    } finally {
      for (const index of indexes) index.resume();
    }
  }

  /** Every lease, offers too. The table may change between steps. */
  *all(): Generator<Lease> {
    for (let row = 0; row < this.rows.length; row++) if (this.rows.isUsed(row)) yield this.rows.read(row);
  }

  /** Visits the leases that pass a filter, without unpacking any. The table may change between steps. */
  scan(filter: LeaseFilter, now: number, visit: LeaseVisitor): Work<void> {
    return scanRows(this.rows, filter, now, visit);
  }

  /** The leases that belong in a store, as it must write them. On the way, it forgets free addresses that are in no pool. */
  *worthKeeping(): Generator<Lease> {
    const { rows } = this;
    for (let row = 0; row < rows.length; row++) {
      if (!rows.isUsed(row) || !rows.wasEverSaved(row)) continue;
      const lease = rows.read(row);
      const isOwedToPartner = lease.tsfp > 0 && isUnconfirmed(lease);
      if (lease.state === 'free' && !lease.reserved && !isOwedToPartner && !this.poolOf(row)) this.remove(row);
      else yield this.hasClockMoved ? storedForm(this.rows.readTimed(row), this.clockBehind) : lease;
    }
  }

  /** The record to store for a lease that has been put. The clock may have been stepped since. */
  toStore(lease: Lease): Lease {
    const row = this.hasClockMoved ? this.byAddress.get(lease.address) : NO_ROW;
    if (row === NO_ROW) return lease;
    const timed = this.rows.readTimed(row);
    // An offer may have followed a release.
    if (timed.lease.state !== lease.state || timed.lease.hardware !== lease.hardware) return lease;
    return storedForm(timed, this.clockBehind);
  }

  /** Call once a lease file has been loaded: the running clock has timed none of its leases. */
  startAt(now: number): void {
    const { rows } = this;
    for (let row = 0; row < rows.length; row++) {
      if (!rows.isUsed(row)) continue;
      const starts = rows.get(row, Column.starts);
      rows.set(row, Column.loadedLength, loadedLengthOf(starts, rows.get(row, Column.ends)));
      if (starts <= now && !rows.mentions(row, CLOCK_VARIABLE_PREFIX)) continue;
      const timed = afterStart(rows.read(row), now);
      this.retime(row, timed);
      this.clockBehind = Math.max(this.clockBehind, timed.clockBehind);
    }
  }

  /** Follows a step of the clock. `now` is the time after it. */
  shiftTimes(seconds: number, now: number): void {
    this.clockBehind = Math.max(0, this.clockBehind - seconds);
    this.hasClockMoved = true;
    for (let row = 0; row < this.rows.length; row++)
      if (this.rows.isUsed(row)) this.retime(row, afterStep(this.rows.readTimed(row), seconds, now));
  }

  private retime(row: Row, timed: TimedLease<Lease>): void {
    this.hasClockMoved = true;
    this.dequeue(row);
    this.rows.writeTimed(row, timed);
    this.enqueue(row);
  }

  private queuesOfPeer(name: Bytes): FailoverQueues {
    const queues = this.failoverQueues.get(name) ?? new FailoverQueues(this.rows);
    this.failoverQueues.set(name, queues);
    return queues;
  }

  private newPool(queues: FailoverQueues | undefined): PoolAddresses {
    const pool = new PoolAddresses(this.vacantPoolIds.pop() ?? this.poolsById.length, this.rows, queues);
    this.poolsById[pool.id] = pool;
    return pool;
  }

  /** Takes a row to the pool that has its address now. A pool that is being dropped need not have its queues emptied. */
  private move(row: Row, to: PoolAddresses | undefined, isOldPoolDropped: boolean): void {
    const from = this.poolOf(row);
    const oldQueue = this.queueOf(row, from);
    const newQueue = this.queueOf(row, to);
    if (oldQueue !== newQueue) {
      if (!(isOldPoolDropped && from?.owns(oldQueue))) oldQueue?.remove(row);
      newQueue?.add(row);
    }
    this.rows.set(row, Column.pool, to?.id ?? 0);
    from?.count(this.rows.state(row), -1);
    to?.count(this.rows.state(row), 1);
  }

  private find(index: RowIndex, field: 'uid' | 'hardware', key: Bytes, except: Address): readonly Lease[] {
    let found: Lease[] | undefined;
    for (let row = index.first(hashBytes(key, this.seed)); row !== NO_ROW; row = index.after(row)) {
      const lease = this.rows.address(row) === except ? undefined : this.rows.read(row);
      if (lease?.[field] !== key) continue;
      found ??= [];
      if (found.push(lease) === MAX_LEASES_PER_KEY) break;
    }
    return found ?? NONE;
  }

  private poolOf(row: Row): PoolAddresses | undefined {
    return this.poolsById[this.rows.get(row, Column.pool)];
  }

  private queueOf(row: Row, pool: PoolAddresses | undefined): RowQueue | undefined {
    const state = this.rows.state(row);
    // A record that gives no end has none.
    if (state === 'active')
      return this.rows.get(row, Column.ends) === 0 ? undefined : (pool?.failoverQueues?.active ?? this.expiring);
    const isWithheld = this.isWithheld(this.rows.address(row));
    if (state === 'abandoned') return (isWithheld ? undefined : pool?.abandoned) ?? this.expiring;
    if (state === 'free' || state === 'backup') {
      // A pool that has left failover takes back what its partner had.
      return isWithheld || this.rows.isReserved(row) ? undefined : pool?.[pool.failoverQueues ? state : 'free'];
    }
    return (pool ? pool.failoverQueues : this.failoverQueues.get(NO_POOL))?.ended ?? this.expiring;
  }

  private enqueue(row: Row): void {
    const pool = this.poolOf(row);
    this.queueOf(row, pool)?.add(row);
    pool?.count(this.rows.state(row), 1);
  }

  private dequeue(row: Row): void {
    const pool = this.poolOf(row);
    this.queueOf(row, pool)?.remove(row);
    pool?.count(this.rows.state(row), -1);
  }

  private countBilled(account: Bytes, change: number): void {
    if (account === '') return;
    const count = this.billedTo(account) + change;
    if (count > 0) this.billed.set(account, count);
    else this.billed.delete(account);
  }

  private rememberOffer(address: Address): void {
    const slot = this.offerCount++ % REMEMBERED_OFFERS;
    const oldest = this.offerCount > REMEMBERED_OFFERS ? this.byAddress.get(this.offered[slot] ?? 0) : NO_ROW;
    if (oldest !== NO_ROW && !this.rows.wasEverSaved(oldest) && !this.isWithheld(this.rows.address(oldest)))
      this.remove(oldest);
    this.offered[slot] = address;
  }

  private remove(row: Row): void {
    this.dequeue(row);
    this.countBilled(this.rows.billing(row), -1);
    this.poolOf(row)?.forget(this.rows.address(row));
    this.byAddress.set(this.rows.address(row), NO_ROW);
    for (const index of [this.byHardware, this.byUid]) index.place(row, 0);
    this.rows.remove(row);
  }
}
