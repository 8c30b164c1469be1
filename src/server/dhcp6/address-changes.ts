import type { Dhcp6 } from '../../dhcp6/commit-rules.js';
import type { Lease6 } from '../../dhcp6/leases/lease.js';
import { toBigInt } from '../../dhcp6/leases/ranges.js';
import type { Policy, PoolRange6 } from '../../policy/model.js';
import type { Address6 } from '../../wire/address6.js';
import type { AddressChanges } from '../protocol-module.js';

// All that a reload knows of IPv6 addresses.

const LEASES_PER_STEP = 1000;

/** A prefix is renewed only from a range of its own length. */
const rangeWith = ({ ranges6 }: Policy, address: Address6, like: Lease6 | PoolRange6): PoolRange6 | undefined =>
  ranges6.find(address, address, ({ kind, length }) => kind === like.kind && length === like.length);

const addressAfter = (address: Address6): Address6 =>
  Buffer.from((toBigInt(address) + 1n).toString(16).padStart(32, '0'), 'hex').toString('latin1');

function isCovered(old: PoolRange6, policy: Policy): boolean {
  let range = rangeWith(policy, old.first, old);
  while (range && range.end < old.end) range = rangeWith(policy, addressAfter(range.end), old);
  return range !== undefined;
}

export const ADDRESS_CHANGES: AddressChanges<Dhcp6> = {
  subnetsOf: ({ subnets6 }) => new Set(subnets6.all.map(({ address, length }) => address + length)),

  rangesOf: ({ ranges6 }) => new Set(ranges6.sorted.map(({ kind, first, end, length }) => kind + first + end + length)),

  /** A range that is split, joined or widened loses nothing. */
  *removed(before, after, table, now) {
    const removed = {
      subnets: before.subnets6.all.filter(({ address }) => !after.subnets6.find(address)).length,
      ranges: before.ranges6.sorted.filter((range) => !isCovered(range, after)).length,
      leases: 0,
      leasesInForce: 0,
    };
    let count = 0;
    for (const lease of table.all()) {
      if (++count % LEASES_PER_STEP === 0) yield;
      if (lease.state !== 'active' || lease.ends <= now || !rangeWith(before, lease.address, lease)) continue;
      removed.leasesInForce++;
      if (!rangeWith(after, lease.address, lease)) removed.leases++;
    }
    return removed;
  },
};
