import { PagedRows } from '../../leases/paged-rows.js';
import { NO_ROW, type Row } from '../../leases/row-index.js';
import { type Address6, firstAddress6 } from '../../wire/address6.js';
import { readUint32, uint8 } from '../../wire/bytes.js';
import { isHeld } from './lease.js';
import { Column, type LeaseRows6 } from './lease-rows.js';

/** Which leases a question counts: those that are held, or the remembered ones too. The value is a shift in SUMMARY. */
export const Among = { held: 0, known: 8 } as const;
export type Among = (typeof Among)[keyof typeof Among];

/** A branch's number times two, or a row's number times two plus one. */
type Node = number;
const NO_NODE: Node = -1;
const isLeaf = (node: Node): boolean => (node & 1) === 1;

/** Columns 0 and 1 of a branch are its children, which agree in all bits before this one. */
const BIT = 2;
/** For each `Among`, the prefix length of the widest lease below the branch, and above those that of the widest gap. */
const SUMMARY = 3;
const GAP_SHIFT = 16;
/** Longer than any prefix. */
const NONE = 255;

const bitOf = (address: Address6, bit: number): number => (address.charCodeAt(bit >> 3) >> (7 - (bit & 7))) & 1;

/** The first address of the upper half of the prefix of length `bit` that holds `address`. */
function upperHalf(address: Address6, bit: number): Address6 {
  const first = firstAddress6(address, bit);
  const at = bit >> 3;
  return first.slice(0, at) + uint8(first.charCodeAt(at) | (128 >> (bit & 7))) + first.slice(at + 1);
}

/**
 * Rows by address: a crit-bit tree, with one branch for each lease. Each branch knows the widest gap below it, so that
 * finding a lease, an overlap or a free prefix follows one path however full a pool is.
 */
export class AddressTree {
  private readonly branches = new PagedRows(4);
  private root = NO_NODE;
  /** Any row of the tree. All have the bits before the root's in common with it. */
  private sample = NO_ROW;
  /** The address of the last descent, until the tree changes. A grant asks about its address several times. */
  private sought: Address6 | undefined;
  /** The leaf that has the most leading bits in common with that address, and how many they are. */
  private nearest = NO_NODE;
  private common = 0;
  /** The branches above that leaf. */
  private readonly path = new Int32Array(128);
  private depth = 0;

  constructor(private readonly rows: LeaseRows6) {}

  get(address: Address6): Row {
    if (this.root === NO_NODE) return NO_ROW;
    if (address !== this.sought && this.commonBits(this.sample, address) < this.bit(this.root)) return NO_ROW;
    this.descend(address);
    return this.common === 128 ? this.nearest >> 1 : NO_ROW;
  }

  /** Call after a row has been written: it is new, or its state or length has changed. */
  place(row: Row, address: Address6): void {
    const leaf = 2 * row + 1;
    if (this.root === NO_NODE) {
      [this.root, this.sample] = [leaf, row];
      return;
    }
    this.descend(address);
    this.sought = undefined;
    let sibling = this.nearest;
    if (sibling !== leaf) {
      const bit = this.common;
      while (this.depth > 0 && this.bit(this.above(1)) > bit) sibling = this.path[--this.depth] ?? 0;
      const branch = this.branches.add();
      this.branches.set(branch, BIT, bit);
      this.branches.set(branch, bitOf(address, bit), leaf);
      this.branches.set(branch, 1 - bitOf(address, bit), sibling);
      this.summarise(2 * branch);
      this.attach(2 * branch, address);
    }
    this.summarisePath();
  }

  /** The address must be in the tree. */
  remove(address: Address6): void {
    this.descend(address);
    this.sought = undefined;
    if (this.depth === 0) {
      this.root = NO_NODE;
      return;
    }
    const parent = this.path[--this.depth] ?? 0;
    this.attach(this.child(parent, 1 - bitOf(address, this.bit(parent))), address);
    this.branches.remove(parent >> 1);
    if (this.sample === this.nearest >> 1) this.sample = this.anyRow(this.root);
    this.summarisePath();
  }

  /** A lease that has an address in common with the prefix. */
  overlap(address: Address6, length: number, among: Among): Row {
    if (this.root === NO_NODE) return NO_ROW;
    this.descend(address);
    const { common } = this;
    // Of two prefixes that overlap, one has all its bits in common with the other.
    if (common < Math.min(length, this.widest(this.root, among))) return NO_ROW;
    let node = this.root;
    for (let bit = this.bit(node); bit < Math.min(common, length); bit = this.bit(node)) {
      const side = bitOf(address, bit);
      // A lease beside the path reaches the address only if it is as wide as the whole branch.
      if (this.widest(node, among) <= bit && this.widest(this.child(node, 1 - side), among) <= bit)
        return this.widestRow(this.child(node, 1 - side), among);
      node = this.child(node, side);
    }
    return this.widest(node, among) <= (common < length ? common : 128) ? this.widestRow(node, among) : NO_ROW;
  }

  /** The lowest prefix of this length, from `from` on, that overlaps no lease. */
  firstGap(from: Address6, length: number, among: Among): Address6 | undefined {
    const search = (node: Node, depth: number, start: Address6): Address6 | undefined => {
      if (node === NO_NODE || this.widest(node, among) === NONE) return start;
      if (this.gapAround(node, depth, among) > length) return undefined;
      const lower = bitOf(start, depth) === 0;
      const found = search(this.half(node, depth, lower ? 0 : 1), depth + 1, start);
      return found ?? (lower ? search(this.half(node, depth, 1), depth + 1, upperHalf(start, depth)) : undefined);
    };
    return search(this.root, 0, from);
  }

  /** Visits the leases that begin from `first` to `last`, in order. The tree must not change meanwhile. */
  between(first: Address6, last: Address6, visit: (row: Row) => void, node = this.root): void {
    if (node === NO_NODE) return;
    const bit = this.bit(node);
    const start = firstAddress6(this.rows.address(this.anyRow(node)), bit);
    if (start > last || start < firstAddress6(first, bit)) return;
    if (isLeaf(node)) visit(node >> 1);
    else for (const side of [0, 1]) this.between(first, last, visit, this.child(node, side));
  }

  private bit(node: Node): number {
    return isLeaf(node) ? 128 : this.branches.get(node >> 1, BIT);
  }

  private child(node: Node, side: number): Node {
    return this.branches.get(node >> 1, side);
  }

  private above(levels: number): Node {
    return this.path[this.depth - levels] ?? 0;
  }

  private descend(address: Address6): void {
    if (address === this.sought) return;
    const { branches, path } = this;
    let node = this.root;
    let depth = 0;
    while (!isLeaf(node)) {
      path[depth++] = node;
      const page = branches.pageOf(node >> 1);
      const start = branches.startOf(node >> 1);
      node = (page[start + bitOf(address, page[start + BIT] ?? 0)] ?? 0) | 0;
    }
    this.sought = address;
    this.nearest = node;
    this.common = this.commonBits(node >> 1, address);
    this.depth = depth;
  }

  private attach(node: Node, address: Address6): void {
    if (this.depth === 0) this.root = node;
    else this.branches.set(this.above(1) >> 1, bitOf(address, this.bit(this.above(1))), node);
  }

  private commonBits(row: Row, address: Address6): number {
    for (let word = 0; word < 4; word++) {
      const difference = this.rows.get(row, Column.address + word) ^ readUint32(address, 4 * word);
      if (difference !== 0) return 32 * word + Math.clz32(difference);
    }
    return 128;
  }

  private anyRow(node: Node): Row {
    return isLeaf(node) ? node >> 1 : this.anyRow(this.child(node, 0));
  }

  /** What is in one half of the prefix of length `depth` around the node. */
  private half(node: Node, depth: number, side: number): Node {
    if (this.bit(node) === depth) return this.child(node, side);
    const word = this.rows.get(this.anyRow(node), Column.address + (depth >> 5));
    return ((word >>> (31 - (depth & 31))) & 1) === side ? node : NO_NODE;
  }

  private widest(node: Node, among: Among): number {
    if (!isLeaf(node)) return (this.branches.get(node >> 1, SUMMARY) >>> among) & 255;
    return among === Among.known || isHeld(this.rows.state(node >> 1)) ? this.rows.prefixLength(node >> 1) : NONE;
  }

  private widestRow(node: Node, among: Among): Row {
    if (isLeaf(node)) return node >> 1;
    const side = this.widest(this.child(node, 0), among) === this.widest(node, among) ? 0 : 1;
    return this.widestRow(this.child(node, side), among);
  }

  /** The length of the widest gap in the prefix of length `depth` that holds this node and nothing else. */
  private gapAround(node: Node, depth: number, among: Among): number {
    const widest = this.widest(node, among);
    if (widest === NONE) return depth;
    if (widest <= depth) return NONE;
    return this.bit(node) > depth ? depth + 1 : (this.branches.get(node >> 1, SUMMARY) >>> (among + GAP_SHIFT)) & 255;
  }

  private summary(node: Node, among: Among): number {
    const depth = this.bit(node) + 1;
    const lower = this.child(node, 0);
    const upper = this.child(node, 1);
    const widest = Math.min(this.widest(lower, among), this.widest(upper, among));
    const gap = Math.min(this.gapAround(lower, depth, among), this.gapAround(upper, depth, among));
    return (widest | (gap << GAP_SHIFT)) << among;
  }

  /** Returns whether the summary has changed. */
  private summarise(node: Node): boolean {
    const summary = (this.summary(node, Among.held) | this.summary(node, Among.known)) >>> 0;
    if (this.branches.get(node >> 1, SUMMARY) === summary) return false;
    this.branches.set(node >> 1, SUMMARY, summary);
    return true;
  }

  private summarisePath(): void {
    while (this.depth > 0 && this.summarise(this.above(1))) this.depth--;
  }
}
