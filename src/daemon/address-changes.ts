import type { Work } from '../language/work.js';
import type { LeaseTable } from '../leases/lease-table.js';
import type { Policy } from '../policy/model.js';
import type { Removals } from '../services/service.js';
import type { AddressRange } from '../wire/address.js';

// All that a reload knows of IPv4 addresses.

export type LeasesInForce = Pick<LeaseTable, 'scan'>;

export const subnetsOf = ({ subnets }: Policy): Set<string> =>
  new Set(subnets.all.map(({ address, mask }) => `${address}/${mask}`));
export const rangesOf = ({ ranges }: Policy): Set<string> =>
  new Set(ranges.sorted.map(({ first, last }) => `${first}-${last}`));

function isCovered({ first, last }: AddressRange, { ranges }: Policy): boolean {
  let range = ranges.find(first);
  while (range && range.last < last) range = ranges.find(range.last + 1);
  return range !== undefined;
}

/** A range that is split, joined or widened loses nothing. */
export function* removedAddresses(
  before: Policy,
  after: Policy,
  table: LeasesInForce,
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
