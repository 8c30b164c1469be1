import { answersHelp, parseArguments, UsageError } from './arguments.js';
import { DHCPV6_RELAY_FLAGS, RELAY_FLAGS, RELAY_PID_FILE, RELAY_USAGE, relayOptionsOf } from './relay-flags.js';

/** `dhcrelay-ts`, and `dhcpd-ts --relay`. Resolves to the exit status. */
export async function runRelay(argv: readonly string[]): Promise<number> {
  const refused = argv.find((argument) => DHCPV6_RELAY_FLAGS.includes(argument));
  if (refused) throw new UsageError(`${refused}: DHCPv6 is not supported. Keep ISC's dhcrelay for it.`);
  const args = parseArguments(argv, RELAY_FLAGS, process.env);
  if (answersHelp(args, RELAY_USAGE, RELAY_FLAGS)) return 0;
  const options = relayOptionsOf(args);
  const foreground = args.has('-d') || args.has('-f');
  // ISC's dhcrelay writes none in the foreground. One that is asked for by name is written all the same.
  const pidFile = args.get('-pf') ?? (foreground ? undefined : RELAY_PID_FILE);
  const { serveRelay } = await import('./relay-serve.js');
  return serveRelay(options, {
    foreground,
    logsToStderr: args.has('-d'),
    quiet: args.has('-q'),
    pidFile: args.has('--no-pid') ? undefined : pidFile,
    user: args.get('-user'),
    group: args.get('-group'),
  });
}
