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
  /** Of the spans up to each one, the one that ends last. */
  private readonly furthest: Span[] = [];

  constructor(spans: readonly Span[]) {
    this.sorted = spans.toSorted((a, b) => (a.first < b.first ? -1 : a.first > b.first ? 1 : 0));
    for (const span of this.sorted) {
      const before = this.furthest.at(-1);
      this.furthest.push(before && before.end >= span.end ? before : span);
    }
  }

  /** A span that overlaps the given one: with a test the last to start that passes it, and without the last to end. */
  find(first: Address6, end = first, test?: (span: Span) => boolean): Span | undefined {
    const { sorted, furthest } = this;
    let low = 0;
    for (let high = sorted.length; low < high; ) {
      const middle = (low + high) >>> 1;
      if ((sorted[middle]?.first ?? '') <= end) low = middle + 1;
      else high = middle;
    }
    for (let at = low - 1; at >= 0 && (furthest[at]?.end ?? '') >= first; at--) {
      if (!test) return furthest[at];
      const span = sorted[at];
      if (span && span.end >= first && test(span)) return span;
    }
    return undefined;
  }

  /** Each span that overlaps one which starts no later, with that one. */
  *overlaps(): Generator<[Span, Span]> {
    for (const [at, span] of this.sorted.entries()) {
      const before = at > 0 ? this.furthest[at - 1] : undefined;
      if (before && before.end >= span.first) yield [span, before];
    }
  }
}
