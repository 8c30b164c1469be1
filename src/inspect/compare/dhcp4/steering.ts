import { type Lease, unusedLease } from '../../../dhcp4/leases/lease.js';
import type { LeaseReader, LeaseTable } from '../../../dhcp4/leases/lease-table.js';
import { isAvailable } from '../../../leases/record.js';
import type { Policy, Pool } from '../../../policy/model.js';
import type { Address } from '../../../wire/address.js';

const SAMPLES_PER_RANGE = 16;

type Holder = Pick<Lease, 'hardware' | 'uid'>;

export const isActiveFor = (lease: Lease | undefined, { hardware, uid }: Holder): boolean =>
  lease?.state === 'active' && (lease.uid === '' ? lease.hardware === hardware : lease.uid === uid);

/** ISC dhcpd takes the first pool that has an address nobody has had. Offers that were never stored use some up. */
export function isMostlyUnused({ ranges }: Pool, table: LeaseTable): boolean {
  const samples = ranges.flatMap(({ first, last }) =>
    Array.from(
      { length: SAMPLES_PER_RANGE },
      (_, at) => first + Math.floor(((last - first + 1) * at) / SAMPLES_PER_RANGE),
    ),
  );
  return samples.filter((address) => table.has(address)).length * 2 < samples.length;
}

/**
 * The table as the engine must see it to give `chosen`, wherever it is free to. Without `chosen`, it is free to take any.
 * Under failover the partner changes leases unseen, so the running server's word about them is taken.
 */
export function steered(policy: Policy, table: LeaseTable, client: Holder, chosen: Address | undefined): LeaseReader {
  const poolOf = (address: Address): Pool | undefined => policy.ranges.find(address)?.pool;
  const pool = chosen === undefined ? undefined : poolOf(chosen);
  const stored = chosen === undefined ? undefined : table.get(chosen);
  const isOpen = !stored || stored.state === 'abandoned' || (isAvailable(stored) && !stored.reserved);
  const free = chosen !== undefined && pool && (isOpen || pool.failover) ? unusedLease(chosen) : undefined;

  const seen = (lease: Lease): Lease => {
    if (!poolOf(lease.address)?.failover) return lease;
    if (lease.address === chosen && !isActiveFor(lease, client)) return unusedLease(chosen);
    // The engine is to work out the whole lease time, and not confirm what is left of one.
    return lease.state === 'active' ? { ...lease, unsaved: true } : { ...lease, state: 'free', ends: 0 };
  };
  const isPassedOver = (lease: Lease): boolean =>
    free !== undefined &&
    lease.address !== chosen &&
    (Boolean(pool?.failover) || (lease.state !== 'active' && !lease.reserved));
  const claims = (leases: readonly Lease[]): Lease[] => leases.filter((lease) => !isPassedOver(lease)).map(seen);
  return {
    get(address) {
      const lease = table.get(address);
      const wished = lease ?? unusedLease(address);
      // A client's wish is not met if the address has answered a ping, or was offered before the capture.
      if (isPassedOver(wished) && poolOf(address) === pool) return { ...unusedLease(address), state: 'abandoned' };
      return lease && seen(lease);
    },
    withUid: (uid, except) => claims(table.withUid(uid, except)),
    withHardware: (hardware, except) => claims(table.withHardware(hardware, except)),
    longestFree(shape) {
      if (free) return shape === pool ? free : undefined;
      const lease = table.longestFree(shape);
      return lease && seen(lease);
    },
    longestWaiting: (shape, state) => (free ? undefined : table.longestWaiting(shape, state)),
    isWithheld: (address) => table.isWithheld(address),
    use: (shape) => table.use(shape),
    billedTo: (account) => table.billedTo(account),
  };
}
