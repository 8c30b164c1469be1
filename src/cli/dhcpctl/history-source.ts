import { resolve } from 'node:path';
import type { HistorySearch } from '../../inspect/history/shapes.js';
import { describeError } from '../../linux/errors.js';
import { placeIn } from '../../services/history/settings.js';
import type { History } from '../../services/service.js';
import { type FlagSpec, type ParsedArguments, variableOf } from '../arguments.js';
import { STORE_FLAGS } from '../dhcpd-flags.js';
import { Failure, ipVersionOf } from './command.js';
import { findDaemon } from './source.js';

export interface HistorySource extends Pick<History, 'search'> {
  close(): Promise<void>;
}

export const HISTORY_SOURCE_FLAGS: readonly FlagSpec[] = [
  { name: '--history', value: 'FILE|URL', help: 'read this history, and ask no daemon' },
  ...STORE_FLAGS,
];

async function readerOf(args: ParsedArguments, named: string): Promise<HistorySource> {
  const flags = new Map([['history', named]]);
  for (const { name } of STORE_FLAGS) {
    const value = args.get(name) ?? process.env[variableOf(name)];
    if (value) flags.set(name.slice(2), value);
  }
  const ipVersion = ipVersionOf(args);
  const { loadDatabase } = await import('../../services/history/database/open.js');
  const { HistoryReader } = await import('../../services/history/reader.js');
  try {
    const database = (await loadDatabase(placeIn(flags), ipVersion, false))(resolve(named));
    const reader = new HistoryReader(database, ipVersion);
    return { search: (search) => reader.search(search, Math.floor(Date.now() / 1000)), close: () => database.close() };
  } catch (error) {
    throw new Failure(describeError(error));
  }
}

/** The history that a flag names, or else the daemon's, or else the one that the environment names. Or why there is none. */
export async function historyFor(args: ParsedArguments): Promise<HistorySource | string> {
  const named = args.get('--history') ?? (args.has('--lease-store') ? 'postgres' : undefined);
  if (named !== undefined) return readerOf(args, named);
  const daemon = args.get('--control-socket') === 'none' ? new Failure('No daemon is asked.') : await findDaemon(args);
  if (!(daemon instanceof Failure))
    return { search: (search: HistorySearch) => daemon.ask('history', search), close: async () => {} };
  const usual = process.env[variableOf('--history')];
  return usual
    ? readerOf(args, usual)
    : `${daemon.message} Name the history with --history FILE, or the daemon's lease file with -lf.`;
}
