import { NEVER } from '../../language/dates.js';
import type { Work } from '../../language/work.js';
import {
  afterStart,
  afterStep,
  CLOCK_VARIABLE_PREFIX,
  loadedLengthOf,
  storedForm,
  type TimedLease,
} from '../../leases/clock-steps.js';
import type { Table } from '../../leases/record.js';
import { hashBytes, NO_ROW, type Row, RowIndex } from '../../leases/row-index.js';
import { RowQueue } from '../../leases/row-queue.js';
import { type Address6, lastAddress6, type Prefix6 } from '../../wire/address6.js';
import type { Bytes } from '../../wire/bytes.js';
import { AddressTree, Among } from './address-tree.js';
import { chooseFree, type Exclusion, mix } from './choose-free.js';
import {
  IA_KINDS,
  type Ia,
  type IaKind,
  isHeld,
  isSameIa,
  type Lease6,
  type Lease6State,
  placeholderIa,
} from './lease.js';
import { Column, LeaseRows6 } from './lease-rows.js';
import { type Pool6, type Range6, RangeCount, RangeCounts, type Use6 } from './ranges.js';
import { RecentOffers } from './recent-offers.js';

export interface TableLimits {
  /** Leases that are active or abandoned. The table takes more, since it must lose none: ask `room` before a grant. */
  readonly held: number;
  /** Ended leases that are remembered for their clients' return. The oldest is forgotten first. */
  readonly ended: number;
}

export const DEFAULT_LIMITS: TableLimits = { held: 4_000_000, ended: 250_000 };
/** An IA is stored whole at each change, so it keeps only this many ended leases, and as many abandoned ones. */
export const HISTORY_PER_IA = 8;
const MAX_LEASES_PER_DUID = 256;
const ROWS_PER_STEP = 512;

/** The table as the message handlers see it. */
export type LeaseReader6 = Pick<
  LeaseTable6,
  | 'get'
  | 'ofIa'
  | 'ofDuid'
  | 'covering'
  | 'overlapping'
  | 'rivalOf'
  | 'chooseFree'
  | 'isOfferedToAnother'
  | 'hadEndedAtStart'
  | 'declined'
  | 'room'
  | 'use'
>;

class EndedQueue extends RowQueue {
  /** A released lease may still have the end that it was granted with. */
  override endOf(row: Row): number {
    return (this.rows as LeaseRows6).state(row) === 'expired' ? super.endOf(row) : this.rows.get(row, Column.cltt);
  }
}

const keyOf = ({ kind, first, last, length }: Range6): string => `${kind}${first}${last}${length}`;

/** Every address and prefix that is held or remembered. Lookup, allocation and expiry never scan. */
export class LeaseTable6 implements Table<Lease6> {
  /** Told of the lease that an address had, when another IA takes the address over. */
  onTakeover: ((former: Lease6) => void) | undefined;
  /** Told of each ended lease that is forgotten to make room. */
  onForget: ((address: Address6) => void) | undefined;
  private readonly rows = new LeaseRows6();
  /** Apart, because a config may delegate the prefix of a link, and that must not cost the link its addresses. */
  private readonly addresses = new AddressTree(this.rows);
  private readonly prefixes = new AddressTree(this.rows);
  private readonly byIa = new RowIndex();
  private readonly byDuid = new RowIndex();
  private readonly held = new RowQueue(this.rows, Column);
  private readonly ended = new EndedQueue(this.rows, Column);
  private readonly offers = new RecentOffers();
  private countByRange = new Map<string, RangeCount>();
  private readonly countsByKind = new Map<IaKind, RangeCounts>();
  /** How far the clock is behind the latest reading that it is known to have had. */
  private clockBehind = 0;
  private hasClockMoved = false;

  /** A secret `seed` keeps clients from choosing DUIDs that collide, and from foreseeing addresses. */
  constructor(
    private readonly seed = 0,
    readonly limits = DEFAULT_LIMITS,
  ) {}

  get size(): number {
    return this.rows.count;
  }

  /** How many more leases may be granted. */
  get room(): number {
    return Math.max(0, this.limits.held - this.held.length);
  }

  /** Only the use counts depend on pools. A lease outside all of them is kept until it ends. */
  setPools(pools: readonly Pool6[]): void {
    const counts = new Map<string, RangeCount>();
    const ranges = pools.flatMap((pool) => pool.ranges);
    for (const kind of IA_KINDS) {
      const ofKind = new Set<RangeCount>();
      for (const range of ranges.filter((each) => each.kind === kind)) {
        const count = counts.get(keyOf(range)) ?? this.countOf(range);
        counts.set(keyOf(range), count);
        ofKind.add(count);
      }
      this.countsByKind.set(kind, new RangeCounts([...ofKind]));
    }
    this.countByRange = counts;
  }

  /** Of a pool, pass its ranges, or those of one kind. */
  use(ranges: readonly Range6[]): Use6 {
    const use = { size: 0, active: 0, abandoned: 0 };
    for (const count of new Set(ranges.map((range) => this.countOf(range)))) {
      use.size += count.size;
      use.active += count.active;
      use.abandoned += count.abandoned;
    }
    return use;
  }

  /** The lease that begins at this address, in any state. */
  get(address: Address6): Lease6 | undefined {
    return this.read(this.rowAt(address));
  }

  /** In any state, and in no fixed order. */
  ofIa(ia: Ia): Lease6[] {
    return this.rowsOf(ia).map((row) => this.rows.read(row));
  }

  /** The client's leases in any state, up to a limit. */
  ofDuid(duid: Bytes, limit = MAX_LEASES_PER_DUID): Lease6[] {
    const { rows, byDuid } = this;
    const found: Lease6[] = [];
    for (
      let row = byDuid.first(hashBytes(duid, this.seed));
      row !== NO_ROW && found.length < limit;
      row = byDuid.after(row)
    )
      if (rows.duid(row) === duid) found.push(rows.read(row));
    return found;
  }

  /** The active or abandoned lease that is this address, or a prefix that holds it. */
  covering(address: Address6): Lease6 | undefined {
    return (
      this.overlapping({ address, length: 128, kind: 'na' }) ?? this.overlapping({ address, length: 128, kind: 'pd' })
    );
  }

  /** An active or abandoned lease that begins at the same address, or a delegated prefix that overlaps this one. */
  overlapping({ address, length, kind }: Prefix6 & Pick<Ia, 'kind'>): Lease6 | undefined {
    const row = this.treeOf(kind).overlap(address, length, Among.held);
    return this.read(row === NO_ROW ? this.heldAsOtherKind(kind, address) : row);
  }

  /** An active lease of another client that overlaps this address or prefix, and is of its sort. */
  rivalOf({ address, length }: Prefix6, { kind, duid }: Ia): Lease6 | undefined {
    const { rows } = this;
    const tree = this.treeOf(kind);
    const isRival = (row: Row): boolean => rows.state(row) === 'active' && rows.duid(row) !== duid;
    let found = tree.overlap(address, length, Among.held);
    if (found !== NO_ROW && !isRival(found))
      tree.between(address, lastAddress6(address, length), (row) => {
        if (isRival(row)) found = row;
      });
    return found !== NO_ROW && isRival(found) ? rows.read(found) : undefined;
  }

  /**
   * A free address or prefix, whenever the ranges have one. It changes nothing, so the same question gets the same
   * answer. It gives no reserved interface identifier. Its time grows only with the number of excluded candidates.
   */
  chooseFree(ranges: readonly Range6[], ia: Ia, isExcluded: Exclusion = () => false): Prefix6 | undefined {
    const isTaken: Exclusion = (candidate) =>
      this.heldAsOtherKind(ia.kind, candidate.address) !== NO_ROW || isExcluded(candidate);
    return chooseFree(this.treeOf(ia.kind), ranges, this.hashOf(ia), isTaken);
  }

  /** Whether it has just been advertised to another IA. It is free all the same. */
  isOfferedToAnother(address: Address6, ia: Ia, now: number): boolean {
    const holder = this.offers.holderOf(mix(hashBytes(address, this.seed)), now);
    return holder !== undefined && holder !== this.hashOf(ia);
  }

  /** For a lease that has ended: whether the lease file had it so. */
  hadEndedAtStart({ address }: Lease6): boolean {
    const row = this.rowAt(address);
    return row !== NO_ROW && this.rows.get(row, Column.loadedLength) > 0;
  }

  /** The lease to put when its client declines it. It stays in the client's IA, unless that has declined many. */
  declined(lease: Lease6): Lease6 {
    const earlier = this.rowsOf(lease).filter((row) => this.rows.state(row) === 'abandoned').length;
    const holder = earlier < HISTORY_PER_IA ? lease : placeholderIa(lease.kind, lease.address);
    return { ...lease, iaid: holder.iaid, duid: holder.duid, state: 'abandoned', ends: NEVER };
  }

  nextDue(now: number): Lease6 | undefined {
    return this.held.firstEnd <= now ? this.read(this.held.first ?? NO_ROW) : undefined;
  }

  /** A free lease that is `unsaved` is an offer. It is only noted, and changes no lease. */
  put(lease: Lease6): void {
    const { rows } = this;
    const { address, state } = lease;
    if (state === 'free' && lease.unsaved)
      return this.offers.note(mix(hashBytes(address, this.seed)), this.hashOf(lease), lease.cltt);
    const tree = this.treeOf(lease.kind);
    let row = this.rowAt(address);
    if (row === NO_ROW) row = rows.add();
    else {
      if (this.onTakeover && !this.belongsTo(row, lease)) this.onTakeover(rows.read(row));
      this.withdraw(row, address);
      if (this.treeOf(rows.kind(row)) !== tree) this.treeOf(rows.kind(row)).remove(address);
    }
    rows.write(row, lease);
    tree.place(row, address);
    this.byIa.place(row, this.hashOf(lease));
    this.byDuid.place(row, hashBytes(lease.duid, this.seed));
    if (isHeld(state)) {
      this.held.add(row);
      this.countsByKind.get(lease.kind)?.add(address, state, 1);
    } else {
      rows.set(row, Column.loadedLength, 0);
      this.ended.add(row);
      this.forgetOldest(lease);
    }
  }

  /** Forgets a lease, whatever its state. */
  delete(address: Address6): void {
    this.remove(this.rowAt(address));
  }

  /** Every lease. The table may change between steps. */
  *all(): Generator<Lease6> {
    for (let row = 0; row < this.rows.length; row++) if (this.rows.isUsed(row)) yield this.rows.read(row);
  }

  /** Visits every lease in short steps, between which the table may change. Only `read` unpacks the whole lease. */
  *scan(
    visit: (address: Address6, length: number, state: Lease6State, read: () => Lease6, hasText: boolean) => void,
  ): Work<void> {
    const { rows } = this;
    let row = 0;
    const read = (): Lease6 => rows.read(row);
    for (; row < rows.length; row++) {
      if (rows.isUsed(row))
        visit(rows.address(row), rows.prefixLength(row), rows.state(row), read, rows.text(row) !== '');
      if (row % ROWS_PER_STEP === 0) yield;
    }
  }

  /** The leases of each IA. The table may change between steps: an IA may then come twice, but no older lease is missed. */
  *allByIa(): Generator<Lease6[]> {
    const { rows } = this;
    const isDone = new Uint8Array(rows.length);
    for (let row = 0; row < isDone.length; row++) {
      if (isDone[row] || !rows.isUsed(row)) continue;
      const members = this.rowsOf({ kind: rows.kind(row), iaid: rows.get(row, Column.iaid), duid: rows.duid(row) });
      for (const member of members) isDone[member] = 1;
      yield members.map((member) => rows.read(member));
    }
  }

  /** The record to store for a lease that has been put. The clock may have been stepped since. */
  toStore(lease: Lease6): Lease6 {
    const row = this.hasClockMoved && isHeld(lease.state) ? this.rowAt(lease.address) : NO_ROW;
    if (row === NO_ROW || this.rows.state(row) !== lease.state || !this.belongsTo(row, lease)) return lease;
    return storedForm(this.rows.readTimed(row), this.clockBehind);
  }

  /** Call once a lease file has been loaded: the running clock has timed none of its leases. */
  startAt(now: number): void {
    const { rows } = this;
    for (let row = 0; row < rows.length; row++) {
      const starts = rows.get(row, Column.starts);
      rows.set(row, Column.loadedLength, loadedLengthOf(starts, rows.get(row, Column.ends)));
      if (!isHeld(rows.state(row))) continue;
      if (starts <= now && !rows.text(row).includes(CLOCK_VARIABLE_PREFIX)) continue;
      const timed = afterStart(rows.read(row), now);
      this.retime(row, timed);
      this.clockBehind = Math.max(this.clockBehind, timed.clockBehind);
    }
  }

  /** Follows a step of the clock. `now` is the time after it. The times of ended leases decide nothing, and stay. */
  shiftTimes(seconds: number, now: number): void {
    this.clockBehind = Math.max(0, this.clockBehind - seconds);
    this.hasClockMoved = true;
    for (let row = 0; row < this.rows.length; row++)
      if (isHeld(this.rows.state(row))) this.retime(row, afterStep(this.rows.readTimed(row), seconds, now));
  }

  private retime(row: Row, timed: TimedLease<Lease6>): void {
    this.hasClockMoved = true;
    this.held.remove(row);
    this.rows.writeTimed(row, timed);
    this.held.add(row);
  }

  private treeOf(kind: IaKind): AddressTree {
    return kind === 'pd' ? this.prefixes : this.addresses;
  }

  /** An address names one lease, of whichever kind. */
  private rowAt(address: Address6): Row {
    const row = this.addresses.get(address);
    return row === NO_ROW ? this.prefixes.get(address) : row;
  }

  private heldAsOtherKind(kind: IaKind, address: Address6): Row {
    const row = this.treeOf(kind === 'pd' ? 'na' : 'pd').get(address);
    return row !== NO_ROW && isHeld(this.rows.state(row)) ? row : NO_ROW;
  }

  private read(row: Row): Lease6 | undefined {
    return row === NO_ROW ? undefined : this.rows.read(row);
  }

  private hashOf({ kind, iaid, duid }: Ia): number {
    return mix(mix(hashBytes(duid, this.seed) + IA_KINDS.indexOf(kind)) ^ iaid) || 1;
  }

  private belongsTo(row: Row, ia: Ia): boolean {
    const { rows } = this;
    return isSameIa({ kind: rows.kind(row), iaid: rows.get(row, Column.iaid), duid: rows.duid(row) }, ia);
  }

  private rowsOf(ia: Ia): Row[] {
    const found: Row[] = [];
    for (let row = this.byIa.first(this.hashOf(ia)); row !== NO_ROW; row = this.byIa.after(row))
      if (this.belongsTo(row, ia)) found.push(row);
    return found.reverse();
  }

  private countOf(range: Range6): RangeCount {
    const known = this.countByRange.get(keyOf(range));
    if (known) return known;
    const count = new RangeCount(range);
    this.treeOf(range.kind).between(count.first, count.end, (row) => {
      if (this.rows.kind(row) === range.kind) count.add(this.rows.state(row), 1);
    });
    return count;
  }

  private forgetOldest(ia: Ia): void {
    const { ended } = this;
    const history = this.rowsOf(ia).filter((row) => !isHeld(this.rows.state(row)));
    if (history.length > HISTORY_PER_IA)
      this.forget(history.reduce((a, b) => (ended.endOf(b) < ended.endOf(a) ? b : a)));
    if (ended.length > this.limits.ended) this.forget(ended.first ?? NO_ROW);
  }

  private forget(row: Row): void {
    this.onForget?.(this.rows.address(row));
    this.remove(row);
  }

  private withdraw(row: Row, address: Address6): void {
    const state = this.rows.state(row);
    (isHeld(state) ? this.held : this.ended).remove(row);
    if (isHeld(state)) this.countsByKind.get(this.rows.kind(row))?.add(address, state, -1);
  }

  private remove(row: Row): void {
    if (row === NO_ROW) return;
    const address = this.rows.address(row);
    this.withdraw(row, address);
    this.treeOf(this.rows.kind(row)).remove(address);
    this.byIa.place(row, 0);
    this.byDuid.place(row, 0);
    this.rows.remove(row);
  }
}
