import { type IncludeReader, parseFile } from '../language/declarations.js';
import { Diagnostics } from '../language/diagnostics.js';
import { OptionRegistry } from '../language/option-registry.js';
import { Parser } from '../language/parser.js';
import type { SourceFile } from '../language/source.js';
import type { Work } from '../language/work.js';
import { applyStoredItems, buildPolicy } from './build.js';
import { EMPTY_ENVIRONMENT } from './evaluation.js';
import { evaluateGlobals } from './globals.js';
import { lint } from './lint/lint.js';
import type { Policy } from './model.js';

export interface CompiledConfig {
  /** Fit to serve only if there are no errors. */
  readonly policy: Policy;
  readonly diagnostics: Diagnostics;
}

export const NO_INCLUDES: IncludeReader = () => 'include is not allowed here';

export function* compileConfig(file: SourceFile, read: IncludeReader = NO_INCLUDES): Work<CompiledConfig> {
  const diagnostics = new Diagnostics();
  const options = new OptionRegistry();
  const items = yield* parseFile(new Parser(file, options, diagnostics), 'root', { read, chain: [file] });
  const syntaxIsSound = diagnostics.errorCount === 0;
  const policy = yield* buildPolicy(items, options, diagnostics);
  policy.globals = evaluateGlobals(policy, EMPTY_ENVIRONMENT);
  yield* lint({ policy, items, diagnostics, syntaxIsSound });
  return { policy, diagnostics };
}

/** Applies host, group and class declarations as a lease file holds them. With an error in them, nothing changes. */
export function* applyStoredDeclarations(policy: Policy, file: SourceFile): Work<Diagnostics> {
  const diagnostics = new Diagnostics();
  const parser = new Parser(file, policy.options, diagnostics);
  const items = yield* parseFile(parser, 'root', { read: NO_INCLUDES, chain: [file] });
  if (diagnostics.errorCount === 0) yield* applyStoredItems(items, { policy, diagnostics });
  return diagnostics;
}
