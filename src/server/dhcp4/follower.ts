import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import { type Lease, unusedLease } from '../../dhcp4/leases/lease.js';
import type { LeaseReader } from '../../dhcp4/leases/lease-table.js';
import { Partitions } from '../../dhcp4/leases/partitions.js';
import { isAvailable } from '../../leases/record.js';
import type { Core } from '../../services/service.js';
import { follower } from '../follower.js';

/** Every server that heard the client made it an offer. Left to run out, those would empty the pool. */
function withdrawOffers({ table, context }: Core<Dhcp4>, partitions: Partitions, taken: Lease): void {
  if (taken.state !== 'active') return;
  const { address: except, uid, hardware } = taken;
  const pool = context.policy.ranges.find(except)?.pool;
  for (const offer of uid === '' ? table.withHardware(hardware, except) : table.withUid(uid, except)) {
    const { address } = offer;
    const offeredFrom = context.policy.ranges.find(address)?.pool;
    if (!offer.unsaved || !isAvailable(offer) || offer.reserved || offer.uid !== uid) continue;
    if (!offeredFrom || offeredFrom.network !== pool?.network) continue;
    table.put({ ...unusedLease(address), unsaved: true });
    partitions.giveBack(offeredFrom, address);
  }
}

/** Fits this server's offers to what the other servers on its store do. */
export const SHARED_STORE_FOLLOWER = follower<Dhcp4>((core, sharing) => {
  const { table } = core;
  const partitions = new Partitions(table);
  const leases: LeaseReader = {
    get: (address) => table.get(address),
    withUid: (uid, except) => table.withUid(uid, except),
    withHardware: (hardware, except) => table.withHardware(hardware, except),
    longestFree: (pool) => partitions.longestFree(pool, sharing.place, sharing.now()),
    longestWaiting: (pool, state, position) => table.longestWaiting(pool, state, position),
    use: (pool) => table.use(pool),
    isWithheld: (address) => table.isWithheld(address),
    billedTo: (account) => table.billedTo(account),
  };
  core.context = { ...core.context, leases, isStoreShared: true };
  sharing.follow({ adopted: (lease) => withdrawOffers(core, partitions, lease) });
});
