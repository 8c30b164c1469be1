import { Diagnostics } from '../language/diagnostics.js';
import { type IncludeReader, parseFile } from '../language/grammar/declarations.js';
import { type IpVersion, OptionRegistry } from '../language/option-registry.js';
import { Parser } from '../language/parser.js';
import type { SourceFile } from '../language/source.js';
import type { Item } from '../language/syntax.js';
import type { Work } from '../language/work.js';
import { applyStoredItems, buildPolicy } from './compile/build.js';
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

/** A config that has been read, and that more items may yet be added to. */
export interface ParsedConfig {
  readonly items: Item[];
  readonly options: OptionRegistry;
  readonly diagnostics: Diagnostics;
  readonly read: IncludeReader;
}

export function* parseConfig(
  file: SourceFile,
  read: IncludeReader = NO_INCLUDES,
  ipVersion: IpVersion = 4,
): Work<ParsedConfig> {
  const diagnostics = new Diagnostics();
  const options = new OptionRegistry(ipVersion);
  const items = yield* parseFile(new Parser(file, options, diagnostics), 'root', {
    read,
    chain: [file],
    isConfigFile: true,
  });
  return { items, options, diagnostics, read };
}

export function* compileConfig(
  file: SourceFile,
  read: IncludeReader = NO_INCLUDES,
  ipVersion?: IpVersion,
): Work<CompiledConfig> {
  return yield* compileParsed(yield* parseConfig(file, read, ipVersion));
}

export function* compileParsed({ items, options, diagnostics }: ParsedConfig): Work<CompiledConfig> {
  const syntaxIsSound = diagnostics.errorCount === 0;
  const policy = yield* buildPolicy(items, options, diagnostics);
  policy.globals = evaluateGlobals(policy, EMPTY_ENVIRONMENT);
  yield* lint({ policy, items, diagnostics, syntaxIsSound });
  return { policy, diagnostics };
}

/** Applies host, group and class declarations as a lease file holds them. A syntax error changes nothing. */
export function* applyStoredDeclarations(policy: Policy, file: SourceFile): Work<Diagnostics> {
  const diagnostics = new Diagnostics();
  const parser = new Parser(file, policy.options, diagnostics);
  const items = yield* parseFile(parser, 'root', { read: NO_INCLUDES, chain: [file] });
  if (diagnostics.errorCount === 0) yield* applyStoredItems(items, { policy, diagnostics });
  return diagnostics;
}
