import { constants, getPriority, setPriority } from 'node:os';
import { parentPort, workerData } from 'node:worker_threads';
import pLimit from 'p-limit';
import type { HistorySearch, PoolUseQuery } from '../../inspect/history/shapes.js';
import { Refusal } from '../../inspect/text.js';
import type { IpVersion } from '../../language/option-registry.js';
import { describeError } from '../../linux/errors.js';
import type { Database, Place } from './database/database.js';
import { loadDatabase } from './database/open.js';
import type { FileSetting } from './database/sqlite-file.js';
import type { LastingGap } from './gaps.js';
import { unpackSightings } from './packed-sightings.js';
import { HistoryReader } from './reader.js';
import { type Batch, HistoryWriter } from './writer.js';

// A thread that talks to the history's database. The daemon has one that writes, and one that reads.

export interface WorkerSetting {
  readonly place: Place;
  readonly ipVersion: IpVersion;
  readonly writes: boolean;
}

export interface Call {
  readonly id: number;
  readonly name: keyof Calls;
  readonly values: readonly unknown[];
}

export type Answer =
  | { readonly id: number; readonly result: unknown }
  | { readonly id: number; readonly failure: string; readonly status: Refusal['status'] | undefined };

const NICENESS = 10;

const { place, ipVersion, writes } = workerData as WorkerSetting;
const open = await loadDatabase(place, ipVersion, writes);
let database: Database;
let writer: HistoryWriter;
let reader: HistoryReader;

const CALLS = {
  /** Answers once all code is loaded. */
  async loaded() {},
  /** Resolves to the name of the database. */
  async open(file: string, setting: FileSetting, now: number) {
    database = open(file, setting);
    writer = new HistoryWriter(database, ipVersion, now);
    reader = new HistoryReader(database, ipVersion);
    return database.name;
  },
  write: (chunk: Uint8Array, batch: Omit<Batch, 'sightings'>) =>
    writer.write({ ...batch, sightings: unpackSightings(chunk, ipVersion) }),
  prune: (now: number, days: number) => writer.prune(now, days),
  search: (search: HistorySearch, now: number, lasting: readonly LastingGap[]) => reader.search(search, now, lasting),
  poolUse: (query: PoolUseQuery, now: number) => reader.poolUse(query, now),
  refresh: async () => database.closeIfGone?.(),
  close: () => database.close(),
};

export type Calls = typeof CALLS;

try {
  // On Linux this is the thread's priority, not the process's: packets go first.
  setPriority(Math.min(getPriority() + NICENESS, constants.priority.PRIORITY_LOW));
} catch {
  // It works at any priority.
}

/** Transactions must not overlap. Questions may, so that a long one holds up no other. */
const inOrder = pLimit(writes ? 1 : Number.POSITIVE_INFINITY);

parentPort?.on('message', async ({ id, name, values }: Call) => {
  let answer: Answer;
  try {
    const call = CALLS[name] as (...values: readonly unknown[]) => Promise<unknown>;
    answer = { id, result: await inOrder(() => call(...values)) };
  } catch (error) {
    answer = { id, failure: describeError(error), status: error instanceof Refusal ? error.status : undefined };
  }
  parentPort?.postMessage(answer);
});
