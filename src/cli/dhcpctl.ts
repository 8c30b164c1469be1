#!/usr/bin/env node
import { plainText, Refusal } from '../inspect/text.js';
import { didYouMean } from '../language/suggest.js';
import { formatHelp, parseArguments, UsageError, variableOf } from './arguments.js';
import { ALERTS } from './dhcpctl/alert-commands.js';
import { CHECK } from './dhcpctl/check-command.js';
import { type Command, Failure, HELP_FLAG, SOURCE_FLAGS } from './dhcpctl/command.js';
import { COMPARE } from './dhcpctl/compare-command.js';
import { DIFF } from './dhcpctl/diff-command.js';
import { EVENTS, WATCH } from './dhcpctl/event-commands.js';
import { EXPLAIN } from './dhcpctl/explain-command.js';
import { DEVICE, FIND } from './dhcpctl/find-commands.js';
import { HISTORY } from './dhcpctl/history-command.js';
import { HOSTS, LEASES, POOLS } from './dhcpctl/list-commands.js';
import { PROBE } from './dhcpctl/probe-command.js';
import { IMPORT_HOSTS, RESERVE, UNRESERVE } from './dhcpctl/reservation-commands.js';
import { PARTNER_DOWN, RELEASE, RELOAD, STATUS } from './dhcpctl/server-commands.js';
import { formatTable } from './dhcpctl/table.js';
import { TAKEOVER } from './takeover/command.js';
import { VERSION } from './version.js';

const COMMANDS: ReadonlyMap<string, Command> = new Map(
  Object.entries({
    explain: EXPLAIN,
    diff: DIFF,
    compare: COMPARE,
    find: FIND,
    device: DEVICE,
    leases: LEASES,
    history: HISTORY,
    pools: POOLS,
    hosts: HOSTS,
    reserve: RESERVE,
    unreserve: UNRESERVE,
    'import-hosts': IMPORT_HOSTS,
    status: STATUS,
    alerts: ALERTS,
    check: CHECK,
    events: EVENTS,
    watch: WATCH,
    release: RELEASE,
    reload: RELOAD,
    'partner-down': PARTNER_DOWN,
    probe: PROBE,
    takeover: TAKEOVER,
  }),
);
const TRANSFERS = {
  import: 'copy a lease file into PostgreSQL',
  export: 'write the leases in PostgreSQL as a lease file',
};
/** What people guess, each with the command that does it. */
const GUESSES: ReadonlyMap<string, string> = new Map(
  Object.entries({
    search: 'find',
    show: 'device',
    who: 'history',
    list: 'leases',
    reservations: 'hosts --reservations',
  }),
);
const TROUBLE = 2;
const GENERAL_FLAGS = [...SOURCE_FLAGS, HELP_FLAG, { name: '--version', help: 'print the version' }];

function overview(): string {
  const rows = [...[...COMMANDS].map(([name, { summary }]) => [name, summary]), ...Object.entries(TRANSFERS)];
  return `Usage: dhcpctl-ts [-6] COMMAND [FLAG...]\n\n${formatTable(rows, '  ')}\n\nSee dhcpctl-ts COMMAND --help.`;
}

/** Flags may come before the command. A flag that is not known may have a value, which is then no command. */
function commandAt(argv: readonly string[]): number {
  const words = argv.flatMap((word, index) => {
    const isValue = SOURCE_FLAGS.some(({ name, value }) => value && name === argv[index - 1]);
    return word.startsWith('-') || isValue ? [] : [index];
  });
  const isCommand = (index: number): boolean =>
    COMMANDS.has(argv[index] ?? '') || Object.hasOwn(TRANSFERS, argv[index] ?? '');
  const mayBeValue = (index: number): boolean =>
    /^-[^=]+$/.test(argv[index - 1] ?? '') && !GENERAL_FLAGS.some(({ name }) => name === argv[index - 1]);
  return words.find((index) => isCommand(index) || !mayBeValue(index)) ?? words[0] ?? -1;
}

const hintFor = (typed: string): string | undefined =>
  GUESSES.has(typed)
    ? `did you mean "${GUESSES.get(typed)}"?`
    : didYouMean(typed, [...COMMANDS.keys(), ...Object.keys(TRANSFERS)]);

async function main(argv: readonly string[]): Promise<number> {
  const at = commandAt(argv);
  const name = argv[at];
  if (name === undefined || name === 'help') {
    const [topic] = argv.slice(at + 1);
    if (name && topic && !topic.startsWith('-')) return main([topic, '--help']);
    parseArguments(argv, GENERAL_FLAGS);
    console.log(argv.includes('--version') ? `dhcpctl-ts ${VERSION}` : overview());
    return name || argv.some((word) => ['--version', '--help', '-h'].includes(word)) ? 0 : TROUBLE;
  }
  const rest = argv.toSpliced(at, 1).map((word) => (word === '-h' ? '--help' : word));
  if (name === 'import' || name === 'export') return (await import('./lease-transfer.js')).runLeaseTransfer(name, rest);
  const command = COMMANDS.get(name);
  // The word may be the value of a flag that is wrong.
  if (!command) parseArguments(argv.slice(0, at), GENERAL_FLAGS);
  if (!command) throw new UsageError(`Unknown command ${name}. ${hintFor(name) ?? ''}`.trimEnd());
  return run(name, command, rest).catch(
    (error: Error) => command.explainFailure?.(error, rest) ?? Promise.reject(error),
  );
}

async function run(name: string, command: Command, rest: readonly string[]): Promise<number> {
  const flags = [...command.flags, HELP_FLAG];
  const socketVariable = variableOf('--control-socket');
  const args = parseArguments(rest, flags, { [socketVariable]: process.env[socketVariable] });
  const usage = ['dhcpctl-ts', name, ...command.operands, '[FLAG...]'].join(' ');
  if (args.has('--help')) {
    console.log(formatHelp(`${usage}\n\n${command.summary.replace(/^./, (first) => first.toUpperCase())}.`, flags));
    return 0;
  }
  const needed = command.operands.filter((operand) => !operand.startsWith('[')).length;
  const most = command.operands.at(-1)?.endsWith('...') ? Number.POSITIVE_INFINITY : command.operands.length;
  if (args.operands.length < needed) throw new UsageError(`Write: ${usage}`);
  if (args.operands.length > most)
    throw new UsageError(
      `${args.operands[most]} is a word too many. Put a value that has spaces in quotes. Write: ${usage}`,
    );
  return (await command.run(args)) ?? 0;
}

// A reader such as `head` may leave early.
process.stdout.on('error', (error: NodeJS.ErrnoException) => {
  if (error.code !== 'EPIPE') console.error(`dhcpctl-ts: Can't write the output: ${error.message}`);
  process.exit(error.code === 'EPIPE' ? 0 : TROUBLE);
});
try {
  process.exitCode = await main(process.argv.slice(2));
} catch (error) {
  const isExpected = error instanceof UsageError || error instanceof Failure || error instanceof Refusal;
  const message = isExpected ? error.message.split('\n').map(plainText).join('\n') : (error as Error).stack;
  console.error(`dhcpctl-ts: ${message}${error instanceof UsageError ? '\nSee dhcpctl-ts --help.' : ''}`);
  process.exitCode = TROUBLE;
}
