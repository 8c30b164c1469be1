import type { LogLevel } from '../language/syntax.js';
import type { Lease } from '../leases/lease.js';
import type { LeaseReader } from '../leases/lease-table.js';
import type { Effect, Environment, Evaluation, Occasion } from '../policy/evaluation.js';
import type { Policy, Pool } from '../policy/model.js';
import type { Address } from '../wire/address.js';
import type { Bytes } from '../wire/bytes.js';
import type { Decision, LeaseChange, Reason, Reply, Site } from './decision.js';
import { type Standing, type Standings, standingOf } from './standing.js';

/** A decision while it is being made. */
export class Deliberation implements Decision, Occasion {
  reason: Reason = 'not-a-request';
  readonly changes: LeaseChange[] = [];
  readonly effects: Effect[] = [];
  reply: Reply | undefined = undefined;
  pingMs: number | undefined = undefined;
  needsNameOf: Address | undefined = undefined;
  evaluation: Evaluation | undefined = undefined;
  dns: Decision['dns'] = undefined;
  readonly policy: Policy;
  readonly leases: LeaseReader;
  readonly environment: Environment;
  readonly onAssign: Occasion['onAssign'];
  readonly isStoreShared: boolean;
  private readonly standings: Standings | undefined;

  constructor(
    site: Site,
    readonly now: number,
  ) {
    this.policy = site.policy;
    this.leases = site.leases;
    this.environment = site.environment;
    this.onAssign = site.onAssign;
    this.isStoreShared = site.isStoreShared ?? false;
    this.standings = site.failover;
  }

  /** Undefined unless the pool is under failover. */
  standingIn(pool: Pool | undefined): Standing | undefined {
    return standingOf(this.standings, pool);
  }

  standingAt(address: Address): Standing | undefined {
    return this.policy.failoverPeers.size > 0 ? this.standingIn(this.policy.ranges.find(address)?.pool) : undefined;
  }

  log(text: Bytes, level: LogLevel = 'info'): void {
    this.effects.push({ kind: 'log', level, text });
  }

  change(cause: LeaseChange['cause'], previous: Lease, lease: Lease): void {
    this.changes.push({ cause, previous, lease });
  }

  hasChanged(address: Address): boolean {
    return this.changes.some(({ lease }) => lease.address === address);
  }

  conclude(reason: Reason, logLine?: Bytes, level?: LogLevel): this {
    this.reason = reason;
    if (logLine !== undefined) this.log(logLine, level);
    return this;
  }
}
