#!/usr/bin/env node
import { answersHelp, parseArguments, parseCount, parsePort, runCommand, UsageError } from './arguments.js';
import { DHCPD_FLAGS, defaultPaths, ipVersionOf, REFUSED_FLAGS, SERVICE_FLAGS } from './dhcpd-flags.js';
import { socketKindOf } from './socket-flag.js';
import { leaveCoreForServing } from './thread-tuning.js';

const MAX_PARALLEL = 256;

async function main(argv: readonly string[]): Promise<number> {
  if (argv.includes('--relay')) {
    const { runRelay } = await import('./dhcrelay/main.js');
    return runRelay(argv.filter((argument) => argument !== '--relay'));
  }
  const refused = argv.find((argument) => REFUSED_FLAGS.has(argument));
  if (refused) throw new UsageError(`${refused}: ${REFUSED_FLAGS.get(refused)}`);
  const args = parseArguments(argv, DHCPD_FLAGS, process.env);
  if (answersHelp(args, 'dhcpd-ts [FLAG...] [INTERFACE...]', DHCPD_FLAGS)) return 0;
  const ipVersion = ipVersionOf(args);
  const paths = defaultPaths(ipVersion);
  const configFile = args.get('-cf') ?? paths.config;
  const leaseFile = args.get('-lf') ?? paths.leases;
  const quiet = args.has('-q');
  const format = args.get('--format') ?? 'text';
  if (format !== 'text' && format !== 'json') throw new UsageError(`--format ${format}: write text or json.`);
  const socket = socketKindOf(args);

  // Checking and serving are loaded apart, so that -t needs no native code.
  if (args.has('-t') || args.has('-T')) {
    const { check } = await import('./check.js');
    return check({
      ipVersion,
      configFile,
      leaseFile: args.has('-T') ? leaseFile : undefined,
      strict: args.has('--strict'),
      json: format === 'json',
      quiet,
    });
  }
  if (ipVersion === 6 && args.has('-s')) throw new UsageError('-s is only for DHCPv4: DHCPv6 broadcasts nothing.');
  const port = parsePort('-p', args.get('-p'));
  const serviceFlags = new Map(
    SERVICE_FLAGS.filter(({ name }) => args.has(name)).map(({ name }) => [name.slice(2), args.get(name) ?? '']),
  );
  await leaveCoreForServing();
  const { serve } = await import('./serve.js');
  return serve(
    ipVersion,
    {
      configFile,
      leaseFile,
      interfaces: args.operands,
      port,
      socket,
      replyTo: args.get('-s'),
      watch: !args.has('--no-watch'),
      executeParallel: parseCount('--execute-parallel', args.get('--execute-parallel'), MAX_PARALLEL),
      serviceFlags,
    },
    {
      foreground: args.has('-f') || args.has('-d'),
      logsToStderr: args.has('-d'),
      quiet,
      pidFile: args.has('--no-pid') ? undefined : (args.get('-pf') ?? paths.pid),
      user: args.get('-user'),
      group: args.get('-group'),
      chroot: args.get('-chroot'),
    },
  );
}

await runCommand(process.argv.includes('--relay') ? 'dhcrelay-ts' : 'dhcpd-ts', main);
