import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import type { LeaseTable } from '../../dhcp4/leases/lease-table.js';
import type { Work } from '../../language/work.js';
import type { Policy } from '../../policy/model.js';
import type { Removals } from '../../services/service.js';
import type { AddressRange } from '../../wire/address.js';
import type { AddressChanges } from '../protocol-module.js';

// All that a reload knows of IPv4 addresses.

const subnetsOf = ({ subnets }: Policy): Set<string> =>
  new Set(subnets.all.map(({ address, mask }) => `${address}/${mask}`));
const rangesOf = ({ ranges }: Policy): Set<string> =>
  new Set(ranges.sorted.map(({ first, last }) => `${first}-${last}`));

function isCovered({ first, last }: AddressRange, { ranges }: Policy): boolean {
  let range = ranges.find(first);
  while (range && range.last < last) range = ranges.find(range.last + 1);
  return range !== undefined;
}

/** A range that is split, joined or widened loses nothing. */
function* countRemoved(
  before: Policy,
  after: Policy,
  table: LeaseTable,
  now: number,
): Work<Pick<Removals, 'subnets' | 'ranges' | 'leases' | 'leasesInForce'>> {
  const removed = {
    subnets: before.subnets.all.filter(({ address }) => !after.subnets.find(address)).length,
    ranges: before.ranges.sorted.filter((range) => !isCovered(range, after)).length,
    leases: 0,
    leasesInForce: 0,
  };
  yield* table.scan({ first: 0, last: 0xffffffff, state: 'active' }, now, (address) => {
    if (!before.ranges.find(address)) return;
    removed.leasesInForce++;
    if (!after.ranges.find(address)) removed.leases++;
  });
  return removed;
}

export const ADDRESS_CHANGES: AddressChanges<Dhcp4> = { subnetsOf, rangesOf, removed: countRemoved };
