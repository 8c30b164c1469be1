import type { Work } from '../../language/work.js';
import type { Pool } from '../../policy/model.js';
import { balancePool, isMisbalanced, needsRefill } from './balance.js';
import { encodeOptions, Type } from './connection/messages.js';
import type { Session } from './connection/session.js';
import type { RelationshipContext } from './relationship-context.js';
import type { Sender } from './updates/sender.js';

/** Balancing pauses while this many updates are pending. */
const BUSY = 2048;

/** Decides when pools are balanced, and spreads the work out. */
export class Balancer {
  private run: Work<void> | undefined;
  private ranAt = 0;
  private now = 0;
  private size: number;

  constructor(
    private readonly relationship: RelationshipContext,
    private readonly sender: Sender,
  ) {
    this.size = this.countAddresses();
  }

  begin(session: Session, now: number, requestXid?: number): void {
    this.ranAt = now;
    this.run = this.balance(this.pools(), session, false, requestXid);
  }

  /** For the partner's POOLREQ. */
  answer(session: Session, xid: number, now: number): void {
    this.sender.resume();
    if (this.relationship.failoverRules.isCooperating) this.begin(session, now, xid);
    else session.post(Type.POOLRESP, now, encodeOptions({ transferred: 0 }), xid);
  }

  /** After a reload. A partner that had new addresses first has had them refused, and is asked to try again. */
  poolsChanged(session: Session | undefined, now: number): void {
    const { size } = this;
    this.size = this.countAddresses();
    this.cancel();
    if (!session || !this.relationship.failoverRules.isCooperating) return;
    this.begin(session, now);
    if (this.size > size) session.post(Type.POOLREQ, now);
  }

  cancel(): void {
    this.run = undefined;
  }

  tick(session: Session, now: number): void {
    if (this.run) return;
    const { relationship } = this;
    const { minBalance, maxBalance } = relationship.config;
    const pools = this.pools();
    const idle = Math.abs(now - this.ranAt);
    if (idle >= maxBalance || (idle >= minBalance && pools.some((pool) => isMisbalanced(relationship, pool)))) {
      this.ranAt = now;
      this.run = this.balance(pools, session, true);
      return;
    }
    const drained = pools.filter((pool) => needsRefill(relationship, pool));
    if (drained.length > 0) this.run = this.balance(drained, session, false);
  }

  /** Does a share of the work that is due. */
  proceed(now: number): void {
    if (!this.run || this.sender.activeCount >= BUSY) return;
    this.now = now;
    if (this.run.next().done) this.run = undefined;
    else this.relationship.local.wake();
  }

  private countAddresses(): number {
    return this.pools().reduce((sum, pool) => sum + this.relationship.local.table.use(pool).size, 0);
  }

  private pools(): Pool[] {
    const { local, config } = this.relationship;
    return local.context.policy.pools.filter(({ failover }) => failover?.declaration.name === config.name);
  }

  private *balance(pools: readonly Pool[], session: Session, mayAsk: boolean, requestXid?: number): Work<void> {
    const { relationship, sender } = this;
    let transferred = 0;
    let asks = false;
    const given = (address: number): void => {
      transferred++;
      sender.queue(address);
    };
    for (const pool of pools) {
      if (yield* balancePool({ relationship, mayAsk, now: () => this.now, given }, pool)) asks = true;
      if (pools.length > 1) yield;
    }
    if (asks) session.post(Type.POOLREQ, this.now);
    if (requestXid !== undefined) session.post(Type.POOLRESP, this.now, encodeOptions({ transferred }), requestXid);
  }
}
