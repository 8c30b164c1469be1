import { type Diagnostics, formatDiagnostic } from '../language/diagnostics.js';
import { Limits } from '../language/limits.js';
import type { IpVersion } from '../language/option-registry.js';
import type { Item } from '../language/syntax.js';
import { finish, type Work } from '../language/work.js';
import { describeError } from '../linux/errors.js';
import { type Log, say } from '../log/log.js';
import { type CompiledConfig, compileParsed } from '../policy/compile-config.js';
import { assignments } from '../policy/lint/rule.js';
import { Parameter } from '../policy/parameter-slots.js';
import type { ConfigFiles } from './config-files.js';

const MAX_LOGGED_WARNINGS = 20;

export interface LoadOptions {
  /** The protocol that the config is for. By default, 4. */
  readonly ipVersion?: IpVersion | undefined;
  /** Does the long computations. By default, all at once. */
  readonly run?: <Result>(work: Work<Result>) => Result | Promise<Result>;
  /** With this, a directory that is down is tried again as `ldap-init-retry` says. */
  readonly onRetry?: (text: string) => void;
}

const namesDirectory = (items: readonly Item[]): boolean =>
  assignments(items.filter(({ kind }) => kind === 'assign' || kind === 'if' || kind === 'switch')).some(
    ({ option }) => option.slot === Parameter['ldap-server'],
  );

/** After a chroot or an upgrade, the program's own files may be out of reach. */
export function cannotLoadCode(cause: unknown): never {
  throw new Error(`a restart is needed, because the code for a feature cannot be loaded: ${describeError(cause)}`);
}

/** The whole config: its files, and the LDAP directory if they name one. Rejects if either cannot be read. */
export async function loadConfig(files: ConfigFiles, path: string, options: LoadOptions = {}): Promise<CompiledConfig> {
  const { run = finish, onRetry, ipVersion } = options;
  const parsed = await run(files.parse(path, ipVersion));
  if (parsed.diagnostics.errorCount > 0 || !namesDirectory(parsed.items)) return run(compileParsed(parsed));
  const { compileWithDirectory } = await import('../services/ldap/source.js').catch(cannotLoadCode);
  return compileWithDirectory(parsed, { run, resolve: files.resolve, onRetry });
}

export function logDiagnostics(log: Log, diagnostics: Diagnostics): void {
  let errors = 0;
  let warnings = 0;
  for (const diagnostic of diagnostics.inReadingOrder()) {
    if (diagnostic.severity === 'error') {
      if (++errors <= Limits.errors) say(log, 'error', formatDiagnostic(diagnostic).join('\n'));
    } else if (++warnings <= MAX_LOGGED_WARNINGS) say(log, 'info', formatDiagnostic(diagnostic)[0] ?? '');
  }
  if (errors >= Limits.errors) say(log, 'error', `Stopped after ${Limits.errors} errors.`);
  if (warnings > MAX_LOGGED_WARNINGS)
    say(log, 'info', `${warnings - MAX_LOGGED_WARNINGS} more warnings: -t shows them all.`);
}
