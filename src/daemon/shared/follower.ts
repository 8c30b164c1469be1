import { finish } from '../../language/work.js';
import { type Declaration, Declarations } from '../../leases/declarations.js';
import { isAvailable, type Lease, unusedLease } from '../../leases/lease.js';
import type { LeaseReader } from '../../leases/lease-table.js';
import type { Core, Service, ServiceEntry } from '../../services/service.js';
import type { Sharing } from '../../store/store.js';
import { applyStoredObjects } from '../stored-objects.js';
import { Shares } from './shares.js';

/** Fits this server's offers and policy to what the other servers on its store do. */
class FollowerService implements Service {
  private readonly shares: Shares;
  private unapplied: Declarations | undefined;

  constructor(
    private readonly core: Core,
    sharing: Sharing,
  ) {
    const { table } = core;
    this.shares = new Shares(table);
    const leases: LeaseReader = {
      get: (address) => table.get(address),
      withUid: (uid, except) => table.withUid(uid, except),
      withHardware: (hardware, except) => table.withHardware(hardware, except),
      longestFree: (pool) => this.shares.longestFree(pool, sharing.place, sharing.now()),
      longestWaiting: (pool, state, position) => table.longestWaiting(pool, state, position),
      use: (pool) => table.use(pool),
      billedTo: (account) => table.billedTo(account),
    };
    core.site = { ...core.site, leases, isStoreShared: true };
    sharing.follow({ adopted: (lease) => this.withdrawOffers(lease), declared: (each) => this.applySoon(each) });
  }

  stop(): Promise<void> {
    return Promise.resolve();
  }

  /** Every server that heard the client made it an offer. Left to run out, those would empty the pool. */
  private withdrawOffers(taken: Lease): void {
    if (taken.state !== 'active') return;
    const { table, site } = this.core;
    const { address: except, uid, hardware } = taken;
    const pool = site.policy.ranges.find(except)?.pool;
    for (const offer of uid === '' ? table.withHardware(hardware, except) : table.withUid(uid, except)) {
      const { address } = offer;
      const offeredFrom = site.policy.ranges.find(address)?.pool;
      if (!offer.unsaved || !isAvailable(offer) || offer.reserved || offer.uid !== uid) continue;
      if (!offeredFrom || offeredFrom.network !== pool?.network) continue;
      table.put({ ...unusedLease(address), unsaved: true });
      this.shares.giveBack(offeredFrom, address);
    }
  }

  /** After whoever waits for its own declaration has applied it, so that the store's version is the last word. */
  private applySoon(declaration: Declaration): void {
    if (!this.unapplied) {
      const unapplied = new Declarations();
      this.unapplied = unapplied;
      setImmediate(() => {
        this.unapplied = undefined;
        for (const fault of finish(applyStoredObjects(this.core.site.policy, unapplied))) this.core.log('error', fault);
      });
    }
    this.unapplied.put(declaration);
  }
}

export const followerService = (sharing: Sharing): ServiceEntry => ({
  isWanted: () => true,
  load: () => Promise.resolve({ start: ({ core }) => Promise.resolve(new FollowerService(core, sharing)) }),
});
