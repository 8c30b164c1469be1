import type { Address } from '../wire/address.js';
import { type Address6, firstAddress6, type Prefix6 } from '../wire/address6.js';

type Prefix = { readonly address: Address; readonly mask: Address };

/**
 * Finds the subnet that holds an address. Where subnets overlap, it chooses as ISC dhcpd does: the widest hides those
 * that were declared before it, and of those that were declared after it the narrowest wins.
 */
export class SubnetIndex<Subnet extends Prefix> {
  readonly all: Subnet[] = [];
  /** Widest first, with each subnet's place in `all`. */
  private readonly byMask: { mask: Address; places: Map<number, number> }[] = [];

  add(subnet: Subnet): void {
    let group = this.byMask.find(({ mask }) => mask === subnet.mask);
    if (!group) {
      group = { mask: subnet.mask, places: new Map() };
      this.byMask.push(group);
      this.byMask.sort((a, b) => a.mask - b.mask);
    }
    group.places.set(subnet.address & subnet.mask, this.all.push(subnet) - 1);
  }

  /** Of the subnets that hold the address, the one that was declared first. */
  findEarliest(address: Address): Subnet | undefined {
    return this.all[Math.min(...this.byMask.map(({ mask, places }) => places.get(address & mask) ?? this.all.length))];
  }

  find(address: Address): Subnet | undefined {
    let widest: number | undefined;
    let found: number | undefined;
    for (const { mask, places } of this.byMask) {
      const place = places.get(address & mask);
      if (place === undefined) continue;
      widest ??= place;
      if (place >= widest) found = place;
    }
    return found === undefined ? undefined : this.all[found];
  }
}

export const subnetHolds = ({ address, mask }: Prefix, other: Address): boolean => ((address ^ other) & mask) === 0;

/** Finds the subnet6 that holds an address. Where they overlap, the last declared wins, as in ISC dhcpd. */
export class Subnet6Index<Subnet6 extends Prefix6> {
  readonly all: Subnet6[] = [];
  /** For each prefix length, the subnets' places in `all`. */
  private readonly byLength = new Map<number, Map<Address6, number>>();

  add(subnet: Subnet6): void {
    const places = this.byLength.get(subnet.length) ?? new Map<Address6, number>();
    this.byLength.set(subnet.length, places.set(subnet.address, this.all.push(subnet) - 1));
  }

  find(address: Address6): Subnet6 | undefined {
    let last = -1;
    for (const [length, places] of this.byLength)
      last = Math.max(last, places.get(firstAddress6(address, length)) ?? -1);
    return last < 0 ? undefined : this.all[last];
  }
}
