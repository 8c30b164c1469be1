import type { Address, AddressRange } from './address.js';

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
