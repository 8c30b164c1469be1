import { once } from 'node:events';
import type { IpVersion } from '../../language/option-registry.js';
import { type FlagSpec, type ParsedArguments, UsageError } from '../arguments.js';
import { DEFAULT_PATHS } from '../dhcpd-flags.js';

export interface Command {
  readonly summary: string;
  /** Optional ones are in brackets, and one that may be several words ends in dots. */
  readonly operands: readonly string[];
  readonly flags: readonly FlagSpec[];
  /** Resolves to 1 where the answer is no. */
  run(args: ParsedArguments): Promise<number | undefined>;
  /** For a command that has its own way to report any failure, a wrong flag included. Resolves to the exit status. */
  explainFailure?(error: Error, argv: readonly string[]): Promise<number>;
}

/** Trouble that the message explains in full. */
export class Failure extends Error {
  /** `status` is the daemon's, if it has refused. */
  constructor(
    message: string,
    readonly status?: number,
  ) {
    super(message);
  }
}

/** The daemon is not running, or does not answer. */
export class DaemonAway extends Failure {}

export const HELP_FLAG: FlagSpec = { name: '--help', help: 'print this help' };
export const JSON_FLAG: FlagSpec = { name: '--json', help: 'print JSON, for scripts' };
export const IP_VERSION_FLAGS: readonly FlagSpec[] = [
  { name: '-4', help: 'DHCPv4 (the default)' },
  { name: '-6', help: 'DHCPv6' },
];
export const LEASE_FILE_FLAG: FlagSpec = {
  name: '-lf',
  value: 'FILE',
  help: `the lease file (${DEFAULT_PATHS.leases}, or dhcpd6.leases with -6)`,
};

export const SOURCE_FLAGS: readonly FlagSpec[] = [
  ...IP_VERSION_FLAGS,
  JSON_FLAG,
  { name: '-cf', value: 'FILE', help: `the config (${DEFAULT_PATHS.config})` },
  LEASE_FILE_FLAG,
  {
    name: '--control-socket',
    value: 'PATH|none',
    help: "the daemon's socket (the lease file, plus .sock); none: use the files",
  },
];

export function ipVersionOf(args: ParsedArguments): IpVersion {
  if (args.has('-4') && args.has('-6')) throw new UsageError('Give -4 or -6, not both.');
  return args.has('-6') ? 6 : 4;
}

export function integerFlag(args: ParsedArguments, name: string): number | undefined {
  const text = args.get(name);
  if (text !== undefined && !/^(\d{1,9}|0x[\da-f]{1,7})$/i.test(text))
    throw new UsageError(`${name} ${text}: not a whole number.`);
  return text === undefined ? undefined : Number(text);
}

export function wordFlag<Word extends string>(
  args: ParsedArguments,
  name: string,
  words: readonly Word[],
): Word | undefined {
  const word = words.find((each) => each === args.get(name));
  if (args.has(name) && !word) throw new UsageError(`${name} must be one of: ${words.join(', ')}.`);
  return word;
}

/** Waits for a slow reader. */
export async function write(text: string): Promise<undefined> {
  if (!process.stdout.write(text)) await once(process.stdout, 'drain');
}

/** The value as JSON, or else in the form for people. */
export const present = <Value>(
  args: ParsedArguments,
  value: Value,
  forPeople: (value: Value) => string,
): Promise<undefined> => write(`${args.has('--json') ? JSON.stringify(value, undefined, 2) : forPeople(value)}\n`);
