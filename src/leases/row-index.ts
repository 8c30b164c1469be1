import type { Bytes } from '../wire/bytes.js';

/** The number of a lease's row. */
export type Row = number;

export const NO_ROW: Row = -1;

const HASH = 0;
const NEXT = 1;
const PREVIOUS = 2;
const FIELDS = 3;

/** Never 0, which stands for a row that is not in the index. */
export function hashBytes(data: Bytes, seed: number): number {
  let hash = seed;
  for (let at = 0; at < data.length; at++) {
    hash = Math.imul(hash ^ data.charCodeAt(at), 0x5bd1e995);
    hash ^= hash >>> 15;
  }
  return hash || 1;
}

/** Rows by the hash of a key, newest first. The caller compares the keys themselves. Links are row numbers plus one. */
export class RowIndex {
  private heads = new Int32Array(1024);
  private links = new Int32Array(1024 * FIELDS);
  /** No later row has ever been in the index. */
  private rows = 0;
  private isSuspended = false;

  first(hash: number): Row {
    return this.skipTo(hash, (this.heads[hash & (this.heads.length - 1)] ?? 0) - 1);
  }

  after(row: Row): Row {
    return this.skipTo(this.field(row, HASH), this.field(row, NEXT) - 1);
  }

  /** A hash of 0 takes the row out. */
  place(row: Row, hash: number): void {
    if (row >= this.rows) {
      if (hash === 0) return;
      if (row * FIELDS >= this.links.length) this.grow(row);
      this.rows = row + 1;
    }
    const before = this.field(row, HASH);
    if (before === hash) return;
    if (before !== 0 && !this.isSuspended) this.unlink(row);
    this.links[row * FIELDS + HASH] = hash;
    if (hash !== 0 && !this.isSuspended) this.link(row, hash);
  }

  /** Until `resume`, it only notes hashes. Linking them in one loop lets the cache misses overlap. */
  suspend(expectedRows: number): void {
    this.isSuspended = true;
    if (expectedRows * FIELDS > this.links.length) this.grow(expectedRows);
  }

  resume(): void {
    this.isSuspended = false;
    this.heads = new Int32Array(this.links.length / FIELDS);
    for (let row = 0; row < this.rows; row++) if (this.field(row, HASH) !== 0) this.link(row, this.field(row, HASH));
  }

  private field(row: Row, field: number): number {
    return this.links[row * FIELDS + field] ?? 0;
  }

  private skipTo(hash: number, from: Row): Row {
    let row = from;
    while (row !== NO_ROW && this.field(row, HASH) !== hash) row = this.field(row, NEXT) - 1;
    return row;
  }

  private link(row: Row, hash: number): void {
    const bucket = hash & (this.heads.length - 1);
    const next = this.heads[bucket] ?? 0;
    this.links[row * FIELDS + NEXT] = next;
    this.links[row * FIELDS + PREVIOUS] = 0;
    if (next) this.links[(next - 1) * FIELDS + PREVIOUS] = row + 1;
    this.heads[bucket] = row + 1;
  }

  private unlink(row: Row): void {
    const next = this.field(row, NEXT);
    const previous = this.field(row, PREVIOUS);
    if (previous) this.links[(previous - 1) * FIELDS + NEXT] = next;
    else this.heads[this.field(row, HASH) & (this.heads.length - 1)] = next;
    if (next) this.links[(next - 1) * FIELDS + PREVIOUS] = previous;
  }

  private grow(rows: number): void {
    const { links } = this;
    this.links = new Int32Array(2 ** (32 - Math.clz32(rows)) * FIELDS);
    this.links.set(links.subarray(0, this.rows * FIELDS));
    if (!this.isSuspended) this.resume();
  }
}
