import { Flag } from '../../language/grammar/option-values.js';
import { runClassScopes } from '../../policy/classify.js';
import { Evaluation } from '../../policy/evaluation.js';
import type { Pool, Scope } from '../../policy/model.js';
import { Parameter } from '../../policy/parameter-slots.js';
import type { Client } from '../client.js';
import type { DecisionBuilder, Reason } from '../decision.js';
import type { Candidate, Exchange } from '../exchange.js';
import type { Lease } from '../leases/lease.js';
import { MessageType } from '../packet/message.js';
import { hostWithoutAddress } from './hosts.js';

/** An evaluation that sees a lease and its variables. */
export function evaluationFor(builder: DecisionBuilder, client: Client | undefined, lease: Lease): Evaluation {
  const evaluation = new Evaluation(builder, client);
  evaluation.lease = lease;
  if (lease.variables.length > 0) evaluation.variables = new Map(lease.variables);
  return evaluation;
}

/** The subnet with the scopes around it, then the pool. */
export function runSubnetScopes(evaluation: Evaluation, subnet: Scope, pool: Pool | undefined): void {
  evaluation.run(subnet);
  evaluation.run(pool?.scope, pool?.scope.parent);
}

/**
 * Runs the scopes that apply to an address, from the weakest to the strongest: subnet, pool, classes.
 * As in ISC dhcpd, `host-decl-name` has a value for a dynamic address only once its lease is active.
 */
export function evaluateScopes(exchange: Exchange, { lease, subnet, pool, fixedFor }: Candidate): Evaluation {
  const { policy, client } = exchange;
  exchange.host = fixedFor ?? (client.known ? hostWithoutAddress(policy, client) : undefined);
  const evaluation = evaluationFor(exchange, client, lease);
  evaluation.isStatic = fixedFor !== undefined;
  evaluation.host = fixedFor || lease.state === 'active' ? exchange.host : undefined;
  runSubnetScopes(evaluation, subnet.scope, pool);
  runClassScopes(evaluation, pool?.scope ?? subnet.scope);
  exchange.evaluation = evaluation;
  return evaluation;
}

/** Runs the host's statements, which are the strongest. False, with the request dropped, if `deny` or `ignore` applies. */
export function runHostScopeOrDrop(exchange: Exchange, { subnet, pool }: Candidate, evaluation: Evaluation): boolean {
  evaluation.run(exchange.host?.scope, pool?.scope ?? subnet.scope);
  const refuses = (slot: number, reason: Reason, remark: string): boolean => {
    const flag = evaluation.byte(slot) ?? Flag.on;
    if (flag === Flag.ignore) exchange.conclude(reason);
    else if (flag !== Flag.on) exchange.drop(reason, remark);
    return flag !== Flag.on;
  };
  return !(
    (!exchange.host && refuses(Parameter['boot-unknown-clients'], 'unknown-client', 'unknown client')) ||
    (exchange.client.type === MessageType.BOOTP &&
      refuses(Parameter['allow-bootp'], 'bootp-denied', 'bootp disallowed')) ||
    refuses(Parameter['allow-booting'], 'booting-denied', 'booting disallowed')
  );
}
