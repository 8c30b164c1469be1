import type { LogLevel } from '../language/syntax.js';
import type { Effect, Environment, Evaluation, EvaluationContext } from '../policy/evaluation.js';
import type { Policy, Pool } from '../policy/model.js';
import type { Address } from '../wire/address.js';
import type { Bytes } from '../wire/bytes.js';
import type { Context, Decision, LeaseChange, Reason, Reply } from './decision.js';
import { type FailoverRules, rulesAtStartup } from './failover/rules.js';
import type { Lease } from './leases/lease.js';
import type { LeaseReader } from './leases/lease-table.js';

/** A decision while it is being made. */
export class DecisionBuilder implements Decision, EvaluationContext {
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
  readonly onAssign: EvaluationContext['onAssign'];
  readonly isStoreShared: boolean;
  private readonly rulesByPeer: Context['failover'];

  constructor(
    context: Context,
    readonly now: number,
  ) {
    this.policy = context.policy;
    this.leases = context.leases;
    this.environment = context.environment;
    this.onAssign = context.onAssign;
    this.isStoreShared = context.isStoreShared ?? false;
    this.rulesByPeer = context.failover;
  }

  /** Undefined unless the pool is under failover. */
  failoverRulesIn(pool: Pool | undefined): FailoverRules | undefined {
    const peer = pool?.failover?.declaration;
    return peer && (this.rulesByPeer?.get(peer.name) ?? rulesAtStartup(peer.role));
  }

  failoverRulesAt(address: Address): FailoverRules | undefined {
    return this.policy.failoverPeers.size > 0
      ? this.failoverRulesIn(this.policy.ranges.find(address)?.pool)
      : undefined;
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
