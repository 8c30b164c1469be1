import type { Address } from '../wire/address.js';
import type { Subnet } from './model.js';

/** Finds the narrowest subnet that holds an address. Of two equal ones, the later declaration wins. */
export class SubnetIndex {
  readonly all: Subnet[] = [];
  private readonly byMask: { mask: Address; subnets: Map<number, Subnet> }[] = [];

  add(subnet: Subnet): void {
    this.all.push(subnet);
    let group = this.byMask.find(({ mask }) => mask === subnet.mask);
    if (!group) {
      group = { mask: subnet.mask, subnets: new Map() };
      this.byMask.push(group);
      this.byMask.sort((a, b) => b.mask - a.mask);
    }
    group.subnets.set(subnet.address & subnet.mask, subnet);
  }

  find(address: Address): Subnet | undefined {
    for (const { mask, subnets } of this.byMask) {
      const subnet = subnets.get(address & mask);
      if (subnet) return subnet;
    }
    return undefined;
  }
}

export const subnetHolds = (subnet: Subnet, address: Address): boolean =>
  ((subnet.address ^ address) & subnet.mask) === 0;
