import type { Address, AddressRange } from './address.js';
import type { Address6 } from './address6.js';

/** Finds which of many ranges holds an address. The ranges must not overlap. */
export class RangeIndex<Range extends AddressRange> {
  readonly sorted: readonly Range[];
  private readonly firsts: Uint32Array;

  constructor(ranges: readonly Range[]) {
    this.sorted = ranges.toSorted((a, b) => a.first - b.first);
    this.firsts = Uint32Array.from(this.sorted, (range) => range.first);
  }

  find(address: Address): Range | undefined {
    let low = 0;
    let high = this.firsts.length;
    while (low < high) {
      const middle = (low + high) >>> 1;
      if ((this.firsts[middle] ?? 0) <= address) low = middle + 1;
      else high = middle;
    }
    const range = low > 0 ? this.sorted[low - 1] : undefined;
    return range && address <= range.last ? range : undefined;
  }
}

/** The IPv6 addresses from `first` to `end`, both included. */
export interface Span6 {
  readonly first: Address6;
  readonly end: Address6;
}

/** Finds which of many spans share an address with another. They may overlap each other. */
export class SpanIndex6<Span extends Span6> {
  readonly sorted: readonly Span[];
  /** The highest end of the spans up to each one. */
  private readonly reach: Address6[] = [];

  constructor(spans: readonly Span[]) {
    this.sorted = spans.toSorted((a, b) => (a.first < b.first ? -1 : a.first > b.first ? 1 : 0));
    let highest = '';
    for (const { end } of this.sorted) {
      if (end > highest) highest = end;
      this.reach.push(highest);
    }
  }

  /** Of the spans that overlap the given one and pass the test, the one that starts last. */
  find(first: Address6, end = first, test?: (span: Span) => boolean): Span | undefined {
    const { sorted, reach } = this;
    let low = 0;
    for (let high = sorted.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((sorted[middle]?.first ?? '') <= end) low = middle + 1;
      else high = middle;
    }
    for (let at = low - 1; at >= 0 && (reach[at] ?? '') >= first; at--) {
      const span = sorted[at];
      if (span && span.end >= first && (!test || test(span))) return span;
    }
    return undefined;
  }
}
