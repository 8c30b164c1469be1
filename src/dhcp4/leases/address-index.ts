import type { Row } from '../../leases/row-index.js';
import type { Address } from '../../wire/address.js';

const ROOT_BITS = 16;
const LEAF_BITS = 5;
const BRANCH_BITS = 32 - ROOT_BITS - LEAF_BITS;
const BRANCH_SIZE = 2 ** BRANCH_BITS;
const LEAF_SIZE = 2 ** LEAF_BITS;

/**
 * Rows by address: a trie of three levels in one array. Neighbours share a cache line, which they would not in a hash
 * table. A slot holds where a node begins or a row plus one, and is 0 if empty.
 */
export class AddressIndex {
  private length = 2 ** ROOT_BITS;
  private slots = new Int32Array(2 * this.length);

  /** -1 if there is none. */
  get(address: Address): Row {
    const { slots } = this;
    const branch = slots[address >>> (32 - ROOT_BITS)];
    const leaf = branch && slots[branch + ((address >>> LEAF_BITS) & (BRANCH_SIZE - 1))];
    return (leaf ? (slots[leaf + (address & (LEAF_SIZE - 1))] ?? 0) : 0) - 1;
  }

  /** A row of -1 takes the address out. Its node stays, at four bytes for each address of the pool at most. */
  set(address: Address, row: Row): void {
    const branch = this.nodeAt(address >>> (32 - ROOT_BITS), BRANCH_SIZE);
    const leaf = this.nodeAt(branch + ((address >>> LEAF_BITS) & (BRANCH_SIZE - 1)), LEAF_SIZE);
    this.slots[leaf + (address & (LEAF_SIZE - 1))] = row + 1;
  }

  /** Visits the rows from one address to another, and steps over the nodes that are missing. */
  forEachIn(first: Address, last: Address, visit: (row: Row) => void): void {
    const { slots } = this;
    for (let address = first; address <= last; ) {
      const branch = slots[address >>> (32 - ROOT_BITS)];
      const leaf = branch && slots[branch + ((address >>> LEAF_BITS) & (BRANCH_SIZE - 1))];
      const slot = leaf && slots[leaf + (address & (LEAF_SIZE - 1))];
      if (slot) visit(slot - 1);
      const span = leaf ? 1 : branch ? LEAF_SIZE : BRANCH_SIZE * LEAF_SIZE;
      address = ((address | (span - 1)) >>> 0) + 1;
    }
  }

  private nodeAt(slot: number, size: number): number {
    const existing = this.slots[slot];
    if (existing) return existing;
    const node = this.length;
    this.length += size;
    if (this.length > this.slots.length) {
      const larger = new Int32Array(2 * this.slots.length);
      larger.set(this.slots);
      this.slots = larger;
    }
    this.slots[slot] = node;
    return node;
  }
}
