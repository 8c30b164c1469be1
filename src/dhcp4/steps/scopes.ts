import { Flag } from '../../language/grammar/option-values.js';
import type { Evaluation } from '../../policy/evaluation.js';
import type { Host, Scope } from '../../policy/model.js';
import { Parameter } from '../../policy/parameter-slots.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Reason } from '../decision.js';
import type { Exchange } from '../exchange.js';
import { MessageType } from '../packet/message.js';
import type { Candidate } from './find-lease.js';
import { evaluationFor } from './transitions.js';

/** The class that matched first runs last, and so wins. */
export function runClassScopes(evaluation: Evaluation, { client }: Exchange, done: Scope | undefined): void {
  for (let index = client.classes.length - 1; index >= 0; index--) evaluation.run(client.classes[index]?.scope, done);
}

/**
 * Runs the scopes that apply to an address, from the weakest to the strongest: subnet, pool, classes.
 * As in ISC dhcpd, `host-decl-name` has a value for a dynamic address only once its lease is active.
 */
export function evaluateScopes(exchange: Exchange, candidate: Candidate, host: Host | undefined): Evaluation {
  const { lease, subnet, pool, fixedFor } = candidate;
  const evaluation = evaluationFor(exchange, exchange.client, lease);
  evaluation.isStatic = fixedFor !== undefined;
  evaluation.host = fixedFor || lease.state === 'active' ? host : undefined;
  evaluation.run(subnet.scope);
  evaluation.run(pool?.scope, pool?.scope.parent);
  runClassScopes(evaluation, exchange, pool?.scope ?? subnet.scope);
  exchange.evaluation = evaluation;
  return evaluation;
}

/** The host's statements, and those of its groups, are the strongest of all. */
export function runHostScope(evaluation: Evaluation, { subnet, pool }: Candidate, host: Host | undefined): void {
  evaluation.run(host?.scope, pool?.scope ?? subnet.scope);
}

/** Whether a `deny` or `ignore` in scope turns the client away. If so, the exchange is concluded. */
export function isTurnedAway(
  exchange: Exchange,
  evaluation: Evaluation,
  host: Host | undefined,
  requestLine: Bytes,
): boolean {
  const refuses = (slot: number, reason: Reason, remark: string): boolean => {
    const flag = evaluation.byte(slot) ?? Flag.on;
    if (flag !== Flag.on) exchange.conclude(reason, flag === Flag.ignore ? undefined : `${requestLine}: ${remark}`);
    return flag !== Flag.on;
  };
  return (
    (!host && refuses(Parameter['boot-unknown-clients'], 'unknown-client', 'unknown client')) ||
    (exchange.client.type === MessageType.BOOTP &&
      refuses(Parameter['allow-bootp'], 'bootp-denied', 'bootp disallowed')) ||
    refuses(Parameter['allow-booting'], 'booting-denied', 'booting disallowed')
  );
}
