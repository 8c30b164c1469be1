import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import type { Work } from '../../language/work.js';
import { type Address, formatAddress, formatNetwork, maskOfPrefix } from '../../wire/address.js';
import type { View } from '../inspector.js';
import { mapInSteps } from '../paging.js';
import type { AddressMap } from '../shapes.js';
import { blockOf } from './addresses.js';
import { subnetFrom } from './leases.js';

const MAX_CELLS = 1024;

export function* mapAddresses(view: View<Dhcp4>, subnet: string): Work<AddressMap> {
  const { policy, environment } = view.context;
  const asked = subnetFrom(subnet, policy);
  const mask = maskOfPrefix(Math.clz32(asked.first ^ asked.last));
  const { first, last } = blockOf(asked.first, mask);
  const cellSize = Math.max(1, (last - first + 1) / MAX_CELLS);
  const cells = Array.from({ length: (last - first + 1) / cellSize }, (_, index) => ({
    address: formatAddress(first + index * cellSize),
    active: 0,
    offered: 0,
    abandoned: 0,
    held: 0,
    fixed: 0,
    pooled: 0,
  }));
  const count = (address: Address, kind: Exclude<keyof AddressMap['cells'][0], 'address'>, amount = 1): undefined => {
    const cell = address >= first && address <= last && cells[Math.floor((address - first) / cellSize)];
    if (cell) cell[kind] += amount;
  };

  for (const range of policy.ranges.sorted) {
    for (let from = Math.max(range.first, first); from <= Math.min(range.last, last); ) {
      const next = Math.min(from - (from % cellSize) + cellSize, range.last + 1);
      count(from, 'pooled', next - from);
      from = next;
    }
  }
  yield* view.table.scan({ first, last }, view.now(), (address, state) => {
    if (state === 'active' || state === 'offered' || state === 'abandoned') count(address, state);
    else if (state !== 'free' && state !== 'backup') count(address, 'held');
  });
  yield* mapInSteps(policy.hosts.byName.values(), ({ fixed = [] }): undefined => {
    for (const entry of fixed) {
      if (typeof entry === 'number') count(entry, 'fixed');
      else for (const address of environment.addressesOf(entry)) count(address, 'fixed');
    }
  });
  return { subnet: formatNetwork(first, mask), cellSize, cells };
}
