import { writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { ResultCodeError } from 'ldapts';
import { Diagnostics } from '../../language/diagnostics.js';
import type { Work } from '../../language/work.js';
import { describeError } from '../../linux/errors.js';
import { buildPolicy } from '../../policy/compile/build.js';
import { type CompiledConfig, compileParsed, type ParsedConfig } from '../../policy/compile-config.js';
import { EMPTY_ENVIRONMENT } from '../../policy/evaluation.js';
import { evaluateGlobals } from '../../policy/globals.js';
import { Directory, Unreachable } from './directory.js';
import { isBlock } from './entry-text.js';
import { type Member, Members } from './members.js';
import { MEMBERS } from './members-by-policy.js';
import { readTree, type Tree } from './read-tree.js';
import { type LdapSettings, ldapSettings } from './settings.js';
import { TreeParser } from './tree-parser.js';

export interface SourceOptions {
  /** Does the long computations. */
  run<Result>(work: Work<Result>): Result | Promise<Result>;
  /** Makes a path fit to open. */
  resolve(path: string): string;
  /** With this, a directory that is down is tried again as `ldap-init-retry` says. */
  readonly onRetry?: ((text: string) => void) | undefined;
}

const RETRY_MS = 1000;

async function fetchTree(settings: LdapSettings, onRetry: SourceOptions['onRetry']): Promise<Tree> {
  for (let retries = settings.retries; ; retries--) {
    const directory = new Directory(settings);
    try {
      return await readTree(directory);
    } catch (error) {
      const isDown = error instanceof Unreachable && !(error.cause instanceof ResultCodeError);
      if (!isDown || !onRetry || retries === 0) throw error;
      if (retries === settings.retries) onRetry(`${error.message}. Trying ${retries} more times.`);
    } finally {
      directory.close();
    }
    await sleep(RETRY_MS);
  }
}

/** One faulty host must not keep the server from starting: ISC dhcpd would not even have read it. */
function* addMembers(members: Members, found: readonly Member[], diagnostics: Diagnostics): Work<void> {
  for (const member of found.toReversed()) {
    for (const { position, message, hint } of members.put(member))
      diagnostics.warn(position, `this entry is left out: ${message}`, hint);
    yield;
  }
}

/** Completes a config whose files name a directory. Rejects if the directory cannot be read. */
export async function compileWithDirectory(config: ParsedConfig, options: SourceOptions): Promise<CompiledConfig> {
  const { run, resolve, onRetry } = options;
  const topLevel = config.items.filter((item) => !isBlock(item));
  const fromFiles = await run(buildPolicy(topLevel, config.options, new Diagnostics()));
  const settings = ldapSettings(evaluateGlobals(fromFiles, EMPTY_ENVIRONMENT), resolve);
  if (settings.servers.length === 0) return run(compileParsed(config));

  const tree = await fetchTree(settings, onRetry);
  const parser = new TreeParser(tree, config, settings.isDynamic);
  await run(parser.run());
  try {
    if (settings.debugFile)
      writeFileSync(settings.debugFile, parser.text.join(''), { encoding: 'latin1', mode: 0o600 });
  } catch (error) {
    const statement = topLevel.findLast((item) => item.kind === 'assign' && item.option.name === 'ldap-debug-file');
    const position = statement?.position ?? { file: { name: tree.server.dn, text: '' }, offset: 0 };
    config.diagnostics.warn(position, `can't write the ldap-debug-file: ${describeError(error)}.`);
  }
  const compiled = await run(compileParsed(config));
  if (settings.isDynamic && compiled.diagnostics.errorCount === 0) {
    const services = tree.services.map(({ entry }) => entry);
    const members = new Members(compiled.policy, settings, services);
    await run(addMembers(members, parser.members, compiled.diagnostics));
    MEMBERS.set(compiled.policy, members);
  }
  return compiled;
}
