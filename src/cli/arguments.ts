import { didYouMean } from '../language/suggest.js';
import { VERSION } from './version.js';

/** A mistake on the command line. */
export class UsageError extends Error {}

export interface FlagSpec {
  readonly name: string;
  /** What its value is called in the help. Absent for a switch. */
  readonly value?: string;
  readonly help: string;
}

export interface ParsedArguments {
  /** Each flag's values in order. A switch has empty ones. */
  readonly flags: ReadonlyMap<string, readonly string[]>;
  readonly operands: readonly string[];
  has(name: string): boolean;
  /** The last value given. */
  get(name: string): string | undefined;
}

/** `--no-watch` can also be given as `DHCPD_TS_NO_WATCH`. */
export const variableOf = (flag: string): string => `DHCPD_TS_${flag.slice(2).toUpperCase().replaceAll('-', '_')}`;

/** More would bury the message. */
const MAX_FLAGS_LISTED = 24;

/** What people guess, each with the flag that does it. */
const GUESSES: ReadonlyMap<string, string> = new Map(
  Object.entries({
    ip: 'address',
    hostname: 'name',
    host: 'name',
    time: 'at',
    date: 'at',
    tz: 'zone',
    timezone: 'zone',
  }),
);

/** The flag that was probably meant, or else all that there are. */
function hintFor(typed: string, specs: readonly FlagSpec[]): string {
  const names = specs.map(({ name }) => name);
  const bare = (flag: string): string => flag.replace(/^-+|=.*/gs, '').toLowerCase();
  const start = bare(typed);
  const alike = names.filter((name) => [start, GUESSES.get(start)].includes(bare(name)));
  const longer = names.filter((name) => start.length > 1 && bare(name).startsWith(start));
  const meant = alike.length > 0 ? alike : longer;
  if (meant.length > 0 && meant.length <= 3) return `did you mean "${meant.join('" or "')}"?`;
  return (
    didYouMean(`--${start}`, names) ??
    (names.length <= MAX_FLAGS_LISTED ? `The flags here are: ${names.join(', ')}.` : '')
  );
}

/** ISC's style: flags such as `-cf` have one dash, and operands may stand anywhere among them. */
export function parseArguments(
  argv: readonly string[],
  specs: readonly FlagSpec[],
  environment: NodeJS.ProcessEnv = {},
): ParsedArguments {
  const flags = new Map<string, string[]>();
  const operands: string[] = [];
  const rest = [...argv];
  for (let argument = rest.shift(); argument !== undefined; argument = rest.shift()) {
    if (argument === '--') {
      operands.push(...rest.splice(0));
      continue;
    }
    if (!argument.startsWith('-')) {
      if (argument !== '') operands.push(argument);
      continue;
    }
    const [, name = argument, attached] = /^(--[^=]+)=(.*)$/s.exec(argument) ?? [];
    const named = (wanted: string): FlagSpec | undefined => specs.find((candidate) => candidate.name === wanted);
    const spec = named(name) ?? (name === '-h' ? named('--help') : undefined);
    if (!spec) throw new UsageError(`Unknown flag ${name}. ${hintFor(name, specs)}`.trimEnd());
    if (!spec.value && attached !== undefined) throw new UsageError(`${name} takes no value.`);
    const value = spec.value ? (attached ?? rest.shift()) : '';
    if (value === undefined) throw new UsageError(`The flag ${name} needs ${spec.value}.`);
    flags.set(spec.name, [...(flags.get(spec.name) ?? []), value]);
  }
  for (const { name, value } of specs) {
    const setting =
      name.startsWith('--') && !/^--(help|version|relay)$/.test(name) ? environment[variableOf(name)] : undefined;
    if (!setting || flags.has(name) || (!value && /^(0|false|no|off)$/i.test(setting))) continue;
    flags.set(name, [value ? setting : '']);
  }
  return { flags, operands, has: (name) => flags.has(name), get: (name) => flags.get(name)?.at(-1) };
}

export function parsePort(flag: string, text: string | undefined): number | undefined {
  if (text === undefined) return undefined;
  if (!/^\d+$/.test(text) || Number(text) < 1 || Number(text) > 65534)
    throw new UsageError(`${flag} ${text}: not a port from 1 to 65534.`);
  return Number(text);
}

export function parseCount(flag: string, text: string | undefined, most: number): number | undefined {
  if (text === undefined) return undefined;
  if (!/^\d+$/.test(text) || Number(text) < 1 || Number(text) > most)
    throw new UsageError(`${flag} ${text}: not a whole number from 1 to ${most}.`);
  return Number(text);
}

export function formatHelp(usage: string, specs: readonly FlagSpec[]): string {
  const heads = specs.map(({ name, value }) => (value ? `${name} ${value}` : name));
  const width = Math.max(...heads.map(({ length }) => length));
  return [`Usage: ${usage}`, '', ...specs.map(({ help }, index) => `  ${heads[index]?.padEnd(width)}  ${help}`)].join(
    '\n',
  );
}

/** Prints the help or the version, if one was asked for. `usage` starts with the program's name. */
export function answersHelp(args: ParsedArguments, usage: string, specs: readonly FlagSpec[]): boolean {
  if (args.has('--help')) console.log(formatHelp(usage, specs));
  else if (args.has('--version')) console.log(`${usage.split(' ')[0]} ${VERSION}`);
  return args.has('--help') || args.has('--version');
}

/** Runs a program's main function on the command line, and explains a mistake in that. */
export async function runCommand(program: string, main: (argv: readonly string[]) => Promise<number>): Promise<void> {
  try {
    process.exitCode = await main(process.argv.slice(2));
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    console.error(`${program}: ${error.message}\nSee ${program} --help.`);
    process.exitCode = 1;
  }
}
