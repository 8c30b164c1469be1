import type { Bytes } from '../wire/bytes.js';
import { PagedRows } from './paged-rows.js';

/** The number of a lease's row. */
export type Row = number;

export const NO_ROW: Row = -1;

const HASH = 0;
const NEXT = 1;
const PREVIOUS = 2;
const FIELDS = 3;
const BUCKETS_PER_ROW = 2;

/** Never 0, which stands for a row that is not in the index. */
export function hashBytes(data: Bytes, seed: number): number {
  let hash = seed;
  for (let at = 0; at < data.length; at++) {
    hash = Math.imul(hash ^ data.charCodeAt(at), 0x5bd1e995);
    hash ^= hash >>> 15;
  }
  return hash || 1;
}

/**
 * Rows by the hash of a key, newest first. The caller compares the keys themselves. Links are row numbers plus one.
 * It grows by splitting one bucket at a time (linear hashing), since rehashing all rows at once would hold up packets.
 */
export class RowIndex {
  private readonly heads = new PagedRows(1);
  private readonly links = new PagedRows(FIELDS);
  private size = 0;
  private isSuspended = false;

  constructor() {
    this.heads.add();
  }

  first(hash: number): Row {
    return this.skipTo(hash, this.heads.get(this.bucketOf(hash), 0) - 1);
  }

  after(row: Row): Row {
    return this.skipTo(this.field(row, HASH), this.field(row, NEXT) - 1);
  }

  /** A hash of 0 takes the row out. */
  place(row: Row, hash: number): void {
    const before = this.field(row, HASH);
    if (before === hash) return;
    this.links.extendTo(row);
    if (before !== 0 && !this.isSuspended) this.unlink(row);
    this.links.set(row, HASH, hash);
    this.size += Number(hash !== 0) - Number(before !== 0);
    if (hash === 0 || this.isSuspended) return;
    this.link(row);
    while (BUCKETS_PER_ROW * this.size > this.heads.length) this.splitBucket();
  }

  /** Until `resume`, it only notes hashes. Linking them in one loop lets the cache misses overlap. */
  suspend(): void {
    this.isSuspended = true;
  }

  resume(): void {
    const { heads, links } = this;
    this.isSuspended = false;
    for (let bucket = 0; bucket < heads.length; bucket++) heads.set(bucket, 0, 0);
    heads.extendTo(BUCKETS_PER_ROW * this.size);
    for (let row = 0; row < links.length; row++) if (this.field(row, HASH) !== 0) this.link(row);
  }

  private field(row: Row, field: number): number {
    return this.links.get(row, field) | 0;
  }

  /** The hash's low bits, with one fewer if that bucket has yet to be split off. */
  private bucketOf(hash: number): number {
    const mask = -1 >>> Math.clz32(this.heads.length);
    return (hash & mask) < this.heads.length ? hash & mask : hash & (mask >> 1);
  }

  private splitBucket(): void {
    const bucket = this.bucketOf(this.heads.length);
    let oldest = NO_ROW;
    for (let row = this.heads.get(bucket, 0) - 1; row !== NO_ROW; row = this.field(row, NEXT) - 1) oldest = row;
    this.heads.set(bucket, 0, 0);
    this.heads.add();
    for (let row = oldest; row !== NO_ROW; ) {
      const newer = this.field(row, PREVIOUS) - 1;
      this.link(row);
      row = newer;
    }
  }

  private skipTo(hash: number, from: Row): Row {
    let row = from;
    while (row !== NO_ROW && this.field(row, HASH) !== hash) row = this.field(row, NEXT) - 1;
    return row;
  }

  private link(row: Row): void {
    const { heads, links } = this;
    const bucket = this.bucketOf(this.field(row, HASH));
    const next = heads.get(bucket, 0);
    links.set(row, NEXT, next);
    links.set(row, PREVIOUS, 0);
    if (next) links.set(next - 1, PREVIOUS, row + 1);
    heads.set(bucket, 0, row + 1);
  }

  private unlink(row: Row): void {
    const next = this.field(row, NEXT);
    const previous = this.field(row, PREVIOUS);
    if (previous) this.links.set(previous - 1, NEXT, next);
    else this.heads.set(this.bucketOf(this.field(row, HASH)), 0, next);
    if (next) this.links.set(next - 1, PREVIOUS, previous);
  }
}
