import { runClassScopes } from '../../policy/classify.js';
import { Evaluation } from '../../policy/evaluation.js';
import type { Scope } from '../../policy/model.js';
import type { Exchange } from '../exchange.js';

/** Runs what is below the top level, from the weakest to the strongest: subnet and pool, classes, host. */
export function runScopes({ policy, host }: Exchange, evaluation: Evaluation, scope: Scope): void {
  evaluation.run(scope, policy.root);
  runClassScopes(evaluation, scope);
  evaluation.run(host?.scope, scope);
}

/**
 * The statements for one address or prefix. ISC dhcpd runs the top level again for its `on` statements, now that it
 * knows the host, and the other scopes twice. That is repeated here only where a log line or a command would show it.
 */
export function runScopesForGrant(exchange: Exchange, evaluation: Evaluation, scope: Scope, rerunsTop: boolean): void {
  const { effects, policy } = exchange;
  if (rerunsTop) evaluation.handlers = rerun(exchange, evaluation, (again) => again.run(policy.root)).handlers;
  const before = effects.length;
  runScopes(exchange, evaluation, scope);
  if (effects.length === before) return;
  const { variables } = evaluation;
  rerun(exchange, evaluation, (again) => {
    again.variables = variables && new Map(variables);
    runScopes(exchange, again, scope);
  });
}

function rerun(exchange: Exchange, { lease }: Evaluation, run: (again: Evaluation) => void): Evaluation {
  const { policy, environment, now, effects, client } = exchange;
  const again = new Evaluation({ policy, environment, now, effects }, client);
  again.lease = lease;
  run(again);
  return again;
}
