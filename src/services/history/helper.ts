import pLimit from 'p-limit';
import type { HistorySearch, PoolUseQuery } from '../../inspect/history/shapes.js';
import { Refusal } from '../../inspect/text.js';
import type { IpVersion } from '../../language/option-registry.js';
import { describeError } from '../../linux/errors.js';
import { assumeIdentity, changeRoot, lowerPriority } from '../../linux/process.js';
import type { Database, Place } from './database/database.js';
import { loadDatabase, type OpenDatabase } from './database/open.js';
import type { FileSetting } from './database/sqlite-file.js';
import type { LastingGap } from './gaps.js';
import { unpackSightings } from './packed-sightings.js';
import { HistoryReader } from './reader.js';
import { type Batch, HistoryWriter } from './writer.js';

// The process that HelperClient starts, which writes and reads the history's database. It ends when the daemon does.

export interface Opening extends FileSetting {
  /** As the daemon sees it. */
  readonly file: string;
  /** The daemon's, if it has changed it. */
  readonly root: string | undefined;
  /** When the daemon started, or else until when an earlier helper has written. */
  readonly time: number;
  readonly resumes: boolean;
}

export type Question = [search: HistorySearch, now: number, lasting: readonly LastingGap[]];

export interface Call {
  readonly id: number;
  readonly name: keyof Calls;
  readonly values: readonly unknown[];
}

export type Answer =
  | { readonly id: number; readonly result: unknown }
  | { readonly id: number; readonly failure: string; readonly status: Refusal['status'] | undefined };

/** Packets should go first. */
const NICENESS = 10;

/** Transactions must not overlap. Questions may, so that a long one holds up neither another nor a write. */
const inOrder = pLimit(1);
const searches = new Map<number, AbortController>();
let ipVersion: IpVersion;
let openers: readonly [forWriting: OpenDatabase, forReading: OpenDatabase];
let written: Database;
let read: Database;
let writer: HistoryWriter;
let reader: HistoryReader;

const CALLS = {
  async load(place: Place, version: IpVersion) {
    ipVersion = version;
    openers = [await loadDatabase(place, version, true), await loadDatabase(place, version, false)];
  },

  /** Confines itself as the daemon does. Resolves to the name of the database. */
  async open({ file, root, time, resumes, ...setting }: Opening) {
    if (root !== undefined) changeRoot(root);
    [written, read] = [openers[0](file, setting), openers[1](file)];
    // It may take root to create the file, or to give it to the daemon's user. The first write reports a failure.
    if (!written.isShared) await written.ready().catch(() => {});
    if (setting.owner) assumeIdentity(setting.owner);
    writer = new HistoryWriter(written, ipVersion, time, resumes);
    reader = new HistoryReader(read, ipVersion);
    return written.name;
  },

  write: (chunk: Uint8Array, batch: Omit<Batch, 'sightings'>) =>
    inOrder(async () => {
      await read.closeIfGone?.().catch(() => {});
      return writer.write({ ...batch, sightings: unpackSightings(chunk, ipVersion) });
    }),
  prune: (now: number, days: number) => inOrder(() => writer.prune(now, days)),
  search(ticket: number, ...question: Question) {
    const controller = new AbortController();
    searches.set(ticket, controller);
    return reader.search(...question, controller.signal).finally(() => searches.delete(ticket));
  },
  abandon: async (ticket: number) => searches.get(ticket)?.abort(),
  poolUse: (query: PoolUseQuery, now: number) => reader.poolUse(query, now),
  close: () => inOrder(() => read.close().then(() => written.close())),
};

export type Calls = typeof CALLS;

async function answerTo({ id, name, values }: Call): Promise<Answer> {
  try {
    return { id, result: await (CALLS[name] as (...values: readonly unknown[]) => Promise<unknown>)(...values) };
  } catch (error) {
    return { id, failure: describeError(error), status: error instanceof Refusal ? error.status : undefined };
  }
}

process.title = 'dhcpd-ts: history';
// Signals for the whole service are the daemon's business, and SIGUSR1 would open Node's debugger.
for (const signal of ['SIGHUP', 'SIGINT', 'SIGTERM', 'SIGUSR1']) process.on(signal, () => {});
process.on('disconnect', () => process.exit());
process.on('message', async (call: Call) => process.send?.(await answerTo(call), () => {}));
lowerPriority(NICENESS);
