import { type Address6, lastAddress6 } from '../../wire/address6.js';
import type { IaKind, Lease6State } from './lease.js';

/** A `range6`, whose `length` is 128, or a `prefix6`. `last` is the first address of the last prefix. */
export interface Range6 {
  readonly kind: IaKind;
  readonly first: Address6;
  readonly last: Address6;
  readonly length: number;
}

export interface Pool6 {
  readonly ranges: readonly Range6[];
}

export interface Use6 {
  /** Rounded above 2^53. */
  readonly size: number;
  readonly active: number;
  readonly abandoned: number;
}

export const toBigInt = (address: Address6): bigint => BigInt(`0x${Buffer.from(address, 'latin1').toString('hex')}`);

/** The leases of a range's kind that begin in it, whatever their length. */
export class RangeCount implements Use6 {
  readonly size: number;
  readonly first: Address6;
  readonly end: Address6;
  active = 0;
  abandoned = 0;

  constructor({ first, last, length }: Range6) {
    this.first = first;
    this.end = lastAddress6(last, length);
    this.size = Number(((toBigInt(last) - toBigInt(first)) >> BigInt(128 - length)) + 1n);
  }

  add(state: Lease6State, change: number): void {
    if (state === 'active') this.active += change;
    else if (state === 'abandoned') this.abandoned += change;
  }
}

/** Counts a lease in every range that has it. ISC dhcpd lets ranges overlap. */
export class RangeCounts {
  private readonly sorted: readonly RangeCount[];
  /** The highest end of the ranges up to each one. */
  private readonly reach: Address6[] = [];

  constructor(counts: readonly RangeCount[]) {
    this.sorted = counts.toSorted((a, b) => (a.first < b.first ? -1 : a.first > b.first ? 1 : 0));
    let highest = '';
    for (const { end } of this.sorted) {
      if (end > highest) highest = end;
      this.reach.push(highest);
    }
  }

  add(address: Address6, state: Lease6State, change: number): void {
    const { sorted, reach } = this;
    let low = 0;
    for (let high = sorted.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((sorted[middle]?.first ?? '') <= address) low = middle + 1;
      else high = middle;
    }
    for (let at = low - 1; at >= 0 && (reach[at] ?? '') >= address; at--) {
      const count = sorted[at];
      if (count && count.end >= address) count.add(state, change);
    }
  }
}
