import { Diagnostics } from '../language/diagnostics.js';
import { parseStatementBlock } from '../language/grammar/statements.js';
import { Parser } from '../language/parser.js';
import type { Bytes } from '../wire/bytes.js';
import { compileBlock } from './compile/compile-statement.js';
import type { Action } from './evaluation.js';
import type { Policy } from './model.js';

const compiled = new WeakMap<Policy, Map<Bytes, Action>>();

/** The `on expiry` or `on release` statements that a lease keeps as text, ready to run. */
export function storedHandler(policy: Policy, text: Bytes): Action {
  const handlers = compiled.get(policy) ?? new Map<Bytes, Action>();
  compiled.set(policy, handlers);
  const handler = handlers.get(text) ?? compile(policy, text);
  handlers.set(text, handler);
  return handler;
}

function compile(policy: Policy, text: Bytes): Action {
  const diagnostics = new Diagnostics();
  const parser = new Parser({ name: 'lease', text: `{ ${text} }` }, policy.options, diagnostics);
  const run = compileBlock(parser.recovering(() => parseStatementBlock(parser)) ?? [], { policy, diagnostics });
  const fault = diagnostics.all.find(({ severity }) => severity === 'error');
  return (evaluation) => {
    // The config has changed since the lease was given. The other statements still run.
    if (fault)
      evaluation.context.effects.push({ kind: 'log', level: 'error', text: `In a lease's event: ${fault.message}` });
    return run(evaluation);
  };
}
