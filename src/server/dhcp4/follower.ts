import { applyStoredObjects } from '../../config/stored-objects.js';
import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import { type Lease, unusedLease } from '../../dhcp4/leases/lease.js';
import type { LeaseReader } from '../../dhcp4/leases/lease-table.js';
import { Partitions } from '../../dhcp4/leases/partitions.js';
import { finish } from '../../language/work.js';
import { type Declaration, Declarations } from '../../leases/declarations.js';
import { isAvailable } from '../../leases/record.js';
import type { Core, Service, ServiceEntry } from '../../services/service.js';
import type { Sharing } from '../../store/backend.js';

/** Fits this server's offers and policy to what the other servers on its store do. */
class FollowerService implements Service<Dhcp4> {
  private readonly partitions: Partitions;
  private unapplied: Declarations | undefined;

  constructor(
    private readonly core: Core<Dhcp4>,
    sharing: Sharing<Lease>,
  ) {
    const { table } = core;
    this.partitions = new Partitions(table);
    const leases: LeaseReader = {
      get: (address) => table.get(address),
      withUid: (uid, except) => table.withUid(uid, except),
      withHardware: (hardware, except) => table.withHardware(hardware, except),
      longestFree: (pool) => this.partitions.longestFree(pool, sharing.place, sharing.now()),
      longestWaiting: (pool, state, position) => table.longestWaiting(pool, state, position),
      use: (pool) => table.use(pool),
      billedTo: (account) => table.billedTo(account),
    };
    core.context = { ...core.context, leases, isStoreShared: true };
    sharing.follow({ adopted: (lease) => this.withdrawOffers(lease), declared: (each) => this.applySoon(each) });
  }

  stop(): Promise<void> {
    return Promise.resolve();
  }

  /** Every server that heard the client made it an offer. Left to run out, those would empty the pool. */
  private withdrawOffers(taken: Lease): void {
    if (taken.state !== 'active') return;
    const { table, context } = this.core;
    const { address: except, uid, hardware } = taken;
    const pool = context.policy.ranges.find(except)?.pool;
    for (const offer of uid === '' ? table.withHardware(hardware, except) : table.withUid(uid, except)) {
      const { address } = offer;
      const offeredFrom = context.policy.ranges.find(address)?.pool;
      if (!offer.unsaved || !isAvailable(offer) || offer.reserved || offer.uid !== uid) continue;
      if (!offeredFrom || offeredFrom.network !== pool?.network) continue;
      table.put({ ...unusedLease(address), unsaved: true });
      this.partitions.giveBack(offeredFrom, address);
    }
  }

  /** After whoever waits for its own declaration has applied it, so that the store's version is the last word. */
  private applySoon(declaration: Declaration): void {
    if (!this.unapplied) {
      const unapplied = new Declarations();
      this.unapplied = unapplied;
      setImmediate(() => {
        this.unapplied = undefined;
        for (const fault of finish(applyStoredObjects(this.core.context.policy, unapplied)))
          this.core.log('error', fault);
      });
    }
    this.unapplied.put(declaration);
  }
}

export const FOLLOWER: ServiceEntry<Dhcp4> = {
  isWanted: (_, flags) => flags.has('lease-store'),
  load: async () => ({
    async start({ core }) {
      if (!core.sharing) throw new Error('The lease store is not shared.');
      return new FollowerService(core, core.sharing);
    },
  }),
};
