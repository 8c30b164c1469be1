#!/usr/bin/env node
import { plainText, Refusal } from '../inspect/text.js';
import { didYouMean } from '../language/suggest.js';
import { formatHelp, parseArguments, UsageError, variableOf } from './arguments.js';
import { ALERTS } from './dhcpctl/alert-commands.js';
import { CHECK } from './dhcpctl/check-command.js';
import { type Command, Failure, HELP_FLAG, SOURCE_FLAGS } from './dhcpctl/command.js';
import { COMPARE } from './dhcpctl/compare-command.js';
import { DIFF } from './dhcpctl/diff-command.js';
import { EXPLAIN } from './dhcpctl/explain-command.js';
import { HISTORY } from './dhcpctl/history-command.js';
import { HOSTS, LEASES, POOLS } from './dhcpctl/list-commands.js';
import { PROBE } from './dhcpctl/probe-command.js';
import { IMPORT_HOSTS, RESERVE, UNRESERVE } from './dhcpctl/reservation-commands.js';
import { PARTNER_DOWN, RELEASE, RELOAD, STATUS, WATCH } from './dhcpctl/server-commands.js';
import { formatTable } from './dhcpctl/table.js';
import { TAKEOVER } from './takeover/command.js';
import { VERSION } from './version.js';

const COMMANDS: ReadonlyMap<string, Command> = new Map(
  Object.entries({
    explain: EXPLAIN,
    diff: DIFF,
    compare: COMPARE,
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
const TROUBLE = 2;

function overview(): string {
  const rows = [...[...COMMANDS].map(([name, { summary }]) => [name, summary]), ...Object.entries(TRANSFERS)];
  return `Usage: dhcpctl-ts [-6] COMMAND [FLAG...]\n\n${formatTable(rows, '  ')}\n\nSee dhcpctl-ts COMMAND --help.`;
}

async function main(argv: readonly string[]): Promise<number> {
  // The flags that say where the server is may come before the command.
  const takesValue = (word: string | undefined): boolean =>
    SOURCE_FLAGS.some(({ name, value }) => value && name === word);
  const at = argv.findIndex((word, index) => !word.startsWith('-') && !takesValue(argv[index - 1]));
  const name = argv[at];
  if (name === undefined || name === 'help') {
    const [topic] = argv.slice(at + 1);
    if (name && topic) return main([topic, '--help']);
    console.log(argv.includes('--version') ? `dhcpctl-ts ${VERSION}` : overview());
    return name || argv.some((word) => ['--version', '--help', '-h'].includes(word)) ? 0 : TROUBLE;
  }
  const rest = argv.toSpliced(at, 1).map((word) => (word === '-h' ? '--help' : word));
  if (name === 'import' || name === 'export') return (await import('./lease-transfer.js')).runLeaseTransfer(name, rest);
  const command = COMMANDS.get(name);
  if (!command)
    throw new UsageError(
      `Unknown command ${name}. ${didYouMean(name, [...COMMANDS.keys(), ...Object.keys(TRANSFERS)]) ?? ''}`.trimEnd(),
    );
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
  if (args.operands.length < needed || args.operands.length > command.operands.length)
    throw new UsageError(`Write: ${usage}`);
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
