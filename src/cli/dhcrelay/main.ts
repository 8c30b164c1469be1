import { answersHelp, parseArguments } from '../arguments.js';
import { choosesDhcpv6, RELAY_FLAGS, RELAY_PID_FILE, RELAY_USAGE, RELAY6_PID_FILE, relayOptionsOf } from './flags.js';
import { relayOptions6Of } from './flags6.js';

/** `dhcrelay-ts`, and `dhcpd-ts --relay`. Resolves to the exit status. */
export async function runRelay(argv: readonly string[]): Promise<number> {
  const args = parseArguments(argv, RELAY_FLAGS, process.env);
  if (answersHelp(args, RELAY_USAGE, RELAY_FLAGS)) return 0;
  const isDhcpv6 = choosesDhcpv6(argv);
  const options = isDhcpv6 ? relayOptions6Of(argv, args) : relayOptionsOf(args);
  const foreground = args.has('-d') || args.has('-f');
  // ISC's dhcrelay writes none in the foreground. One that is asked for by name is written all the same.
  const pidFile = args.get('-pf') ?? (foreground ? undefined : isDhcpv6 ? RELAY6_PID_FILE : RELAY_PID_FILE);
  const { serveRelay } = await import('./serve.js');
  return serveRelay(options, {
    foreground,
    logsToStderr: args.has('-d'),
    quiet: args.has('-q'),
    pidFile: args.has('--no-pid') ? undefined : pidFile,
    user: args.get('-user'),
    group: args.get('-group'),
  });
}
