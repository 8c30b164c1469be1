import type { LogLevel } from '../language/syntax.js';
import type { Effect, Environment, Evaluation, EvaluationContext } from '../policy/evaluation.js';
import type { Host, Membership, Network, Policy } from '../policy/model.js';
import type { Bytes } from '../wire/bytes.js';
import type { Context, Decision, IaOutcome, LeaseChange, Reason, Reply } from './decision.js';
import type { Lease6 } from './leases/lease.js';
import type { LeaseReader6 } from './leases/lease-table.js';

const NO_CLASSES: readonly Membership[] = [];

/** A decision while it is being made. */
export class DecisionBuilder implements Decision, EvaluationContext {
  reason: Reason = 'not-a-request';
  readonly changes: LeaseChange[] = [];
  readonly effects: Effect[] = [];
  reply: Reply | undefined = undefined;
  evaluation: Evaluation | undefined = undefined;
  network: Network | undefined = undefined;
  host: Host | undefined = undefined;
  classes = NO_CLASSES;
  readonly ias: IaOutcome[] = [];
  namesServer = false;
  readonly policy: Policy;
  readonly leases: LeaseReader6;
  readonly environment: Environment;
  readonly onAssign: EvaluationContext['onAssign'];

  constructor(
    context: Context,
    readonly now: number,
  ) {
    this.policy = context.policy;
    this.leases = context.leases;
    this.environment = context.environment;
    this.onAssign = context.onAssign;
  }

  log(text: Bytes, level: LogLevel = 'info'): void {
    this.effects.push({ kind: 'log', level, text });
  }

  change(cause: LeaseChange['cause'], previous: Lease6, lease: Lease6): void {
    this.changes.push({ cause, previous, lease });
  }

  conclude(reason: Reason, logLine?: Bytes, level?: LogLevel): this {
    this.reason = reason;
    if (logLine !== undefined) this.log(logLine, level);
    return this;
  }
}
