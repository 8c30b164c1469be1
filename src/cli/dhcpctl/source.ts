import { statSync } from 'node:fs';
import { resolve } from 'node:path';
import { socketBeside } from '../../services/admin/control-socket.js';
import type { Readers } from '../../services/admin/readers.js';
import { type ParsedArguments, UsageError } from '../arguments.js';
import { DEFAULT_PATHS, defaultPaths } from '../dhcpd-flags.js';
import { Failure, ipVersionOf } from './command.js';
import { Connection } from './connection.js';

// Where answers come from: the daemon if there is one, and else its files.

export const configOf = (args: ParsedArguments): string => args.get('-cf') ?? DEFAULT_PATHS.config;

/** The daemon, or why there is none. */
export async function findDaemon(args: ParsedArguments): Promise<Connection | Failure> {
  const named = args.get('--control-socket');
  const ipVersion = ipVersionOf(args);
  const usual = new Connection(named ?? socketBeside(args.get('-lf') ?? defaultPaths(ipVersion).leases), ipVersion);
  const problem = await usual.whyUnreachable();
  if (problem && named) throw problem;
  if (args.has('-lf') || named || (!problem && !args.has('-cf'))) return problem ?? usual;
  const moved = await (await import('./files.js')).leaseFileNamedIn(configOf(args), ipVersion);
  if (moved === undefined) return problem ?? usual;
  const other = new Connection(socketBeside(moved), ipVersion);
  return (await other.whyUnreachable()) ?? other;
}

export async function daemonOf(args: ParsedArguments): Promise<Connection> {
  if (args.get('--control-socket') === 'none') throw new UsageError('This command needs a running daemon.');
  const daemon = await findDaemon(args);
  if (daemon instanceof Connection) return daemon;
  daemon.message += ' Name its lease file with -lf, or its socket with --control-socket.';
  throw daemon;
}

function isSameFile(a: string, b: string): boolean {
  try {
    const [one, other] = [statSync(a), statSync(b)];
    return one.dev === other.dev && one.ino === other.ino;
  } catch {
    return resolve(a) === resolve(b);
  }
}

/** A config that is not the daemon's is answered from the files, so that a draft can be tried on the live leases. */
export async function readersFor(args: ParsedArguments, fromFiles?: () => Promise<Readers>): Promise<Readers> {
  const daemon = args.get('--control-socket') === 'none' ? undefined : await findDaemon(args);
  let why = daemon instanceof Failure ? daemon.message : '';
  if (daemon instanceof Connection) {
    const running = args.has('-cf') ? (await daemon.ask('status', {})).configFile : undefined;
    if (running === undefined || isSameFile(running, configOf(args))) return daemon.readers();
    why = `The daemon runs another config, ${running}.`;
  }
  if (why && process.stderr.isTTY) console.error(`${why} Reading the files.`);
  return fromFiles?.() ?? (await fileCommands(args)).readers(configOf(args), args.get('-lf'));
}

/** Loads what answers from the files of the protocol that the flags choose. */
export const fileCommands = async (args: ParsedArguments) =>
  ipVersionOf(args) === 6 ? (await import('./files6.js')).FILES6 : (await import('./files4.js')).FILES4;

/** An IPv6 address or a DUID says which protocol is meant. */
export async function withProtocol(args: ParsedArguments, text: string): Promise<ParsedArguments> {
  const { ipVersionOfAddress } = await import('../../inspect/history/question.js');
  const isDhcp6 = args.has('--duid') || ipVersionOfAddress(text) === 6;
  return isDhcp6 && !args.has('-4') ? { ...args, has: (name) => name === '-6' || args.has(name) } : args;
}
