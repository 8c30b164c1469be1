import { type Effect, type Environment, Evaluation } from './evaluation.js';
import type { Policy } from './model.js';

/** Runs the top level with no packet, which yields the settings of the server as a whole. */
export function evaluateGlobals(policy: Policy, environment: Environment, effects: Effect[] = []): Evaluation {
  const evaluation = new Evaluation({ policy, environment, now: 0, effects }, undefined);
  evaluation.run(policy.root);
  return evaluation;
}
