import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { text } from 'node:stream/consumers';
import { fileURLToPath } from 'node:url';
import { describeError } from '../../linux/errors.js';
import { Failure } from '../dhcpctl/command.js';

/** The script that our units run. Only the packages and the tarball have it. */
export const SERVICE_SCRIPT = fileURLToPath(new URL('../../../service', import.meta.url));

interface Outcome {
  readonly succeeded: boolean;
  readonly output: string;
  readonly errors: string;
}

/** The program gets a session of its own, so that Ctrl-C and a lost terminal reach only this process. */
export async function attempt(argv: readonly string[], signal?: AbortSignal): Promise<Outcome> {
  const [program = '', ...args] = argv;
  const env = { PATH: `${process.env.PATH}:/usr/sbin:/sbin`, LC_ALL: 'C' };
  const child = spawn(program, args, { detached: true, stdio: ['ignore', 'pipe', 'pipe'], cwd: '/', env, signal });
  try {
    const [[status], output, errors] = await Promise.all([once(child, 'exit'), text(child.stdout), text(child.stderr)]);
    return { succeeded: status === 0, output: output.trim(), errors: errors.trim() };
  } catch (error) {
    signal?.throwIfAborted();
    return { succeeded: false, output: '', errors: describeError(error) };
  }
}

/** Resolves to the standard output. */
export async function execute(argv: readonly string[], signal?: AbortSignal): Promise<string> {
  const { succeeded, output, errors } = await attempt(argv, signal);
  if (!succeeded) throw new Failure(`${argv.join(' ')} failed:\n${errors || output}`);
  return output;
}

export const systemctl = (...args: string[]): Promise<string> => execute(['systemctl', ...args]);

export const propertyOf = (unit: string, name: string): Promise<string> =>
  systemctl('show', '--value', `--property=${name}`, unit);

const stateOf = async (question: string, unit: string): Promise<string> =>
  (await attempt(['systemctl', question, unit])).output;
export const isEnabled = async (unit: string): Promise<boolean> => (await stateOf('is-enabled', unit)) === 'enabled';
export const isActive = async (unit: string): Promise<boolean> => (await stateOf('is-active', unit)) === 'active';

/** What a unit has logged since a time in milliseconds. */
export async function logOf(unit: string, since: number): Promise<string> {
  const query = ['--unit', unit, '--since', `@${Math.floor(since / 1000)}`, '--lines', '15'];
  return (await attempt(['journalctl', '--quiet', '--output', 'cat', ...query])).output;
}

/** The arguments that the unit's script would give a daemon. packaging/scripts/service has the steps. */
export const unitArguments = async (role: string, step: string, given: readonly string[] = []): Promise<string[]> =>
  (await execute([SERVICE_SCRIPT, role, step, ...given])).split('\n').filter(Boolean);
