import type { Bytes } from '../wire/bytes.js';
import type { Row } from './lease-rows.js';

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

export function hashNumber(value: number, seed: number): number {
  const mixed = Math.imul(value ^ seed, 0x9e3779b1);
  return mixed ^ (mixed >>> 15) || 1;
}

/** Rows by the hash of a key, newest first. The caller compares the keys themselves. Links are row numbers plus one. */
export class RowIndex {
  private heads = new Int32Array(1024);
  private links = new Int32Array(1024 * FIELDS);

  first(hash: number): Row {
    return this.skipTo(hash, (this.heads[hash & (this.heads.length - 1)] ?? 0) - 1);
  }

  after(row: Row): Row {
    return this.skipTo(this.field(row, HASH), this.field(row, NEXT) - 1);
  }

  /** A hash of 0 takes the row out. */
  place(row: Row, hash: number): void {
    if (row >= this.heads.length) {
      if (hash === 0) return;
      this.grow(row);
    }
    if (this.field(row, HASH) === hash) return;
    if (this.field(row, HASH) !== 0) this.unlink(row);
    this.links[row * FIELDS + HASH] = hash;
    if (hash !== 0) this.link(row, hash);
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

  private grow(row: Row): void {
    const { links } = this;
    const rows = this.heads.length;
    const capacity = 2 ** (32 - Math.clz32(row));
    this.heads = new Int32Array(capacity);
    this.links = new Int32Array(capacity * FIELDS);
    this.links.set(links);
    for (let each = 0; each < rows; each++) if (this.field(each, HASH) !== 0) this.link(each, this.field(each, HASH));
  }
}
