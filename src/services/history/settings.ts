import type { Place } from './database/database.js';

export interface HistorySettings {
  readonly place: Place;
  readonly days: number;
}

const DEFAULT_DAYS = 90;
const MAX_DAYS = 36_500;

export const HISTORY_FLAGS: readonly { name: string; value: string; help: string }[] = [
  {
    name: '--history',
    value: 'FILE|postgres',
    help: 'keep who held which address, in an SQLite file or in the database of --lease-store',
  },
  { name: '--history-days', value: 'DAYS', help: `how long the history keeps a lease after its end (${DEFAULT_DAYS})` },
];

/** `flags` are by name without the dashes. Throws an error that says what to write. */
export function placeIn(flags: ReadonlyMap<string, string>): Place {
  const named = flags.get('history') ?? '';
  if (named === '') throw new Error('--history needs the name of a file, or the word postgres.');
  const isBesideLeases = /^postgres(ql)?$/.test(named);
  if (!isBesideLeases && !/^postgres(ql)?:\/\//.test(named)) return { file: named };
  const url = isBesideLeases ? flags.get('lease-store') : named;
  if (url === undefined)
    throw new Error(`--history ${named} needs --lease-store. For a file of that name, write ./${named}.`);
  return { url, passwordFile: flags.get('lease-store-password-file') };
}

/** Throws an error that says what to write. */
export function historySettings(flags: ReadonlyMap<string, string>): HistorySettings {
  if (!flags.has('history')) throw new Error('--history-days has no effect without --history FILE.');
  const days = flags.get('history-days') ?? String(DEFAULT_DAYS);
  if (!/^\d+$/.test(days) || Number(days) < 1 || Number(days) > MAX_DAYS)
    throw new Error(`--history-days ${days}: not a whole number from 1 to ${MAX_DAYS}.`);
  return { place: placeIn(flags), days: Number(days) };
}
