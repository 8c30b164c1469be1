import { type Address6, lastAddress6 } from '../../wire/address6.js';
import { SpanIndex6 } from '../../wire/range-index.js';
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
export class RangeCounts extends SpanIndex6<RangeCount> {
  add(address: Address6, state: Lease6State, change: number): void {
    // No range passes the test, so each one that has the address is visited.
    this.find(address, address, (count) => {
      count.add(state, change);
      return false;
    });
  }
}
