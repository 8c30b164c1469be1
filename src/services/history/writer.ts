import { Timeline } from '../../inspect/history/rows.js';
import type { Sighting } from '../../inspect/history/sighting.js';
import { NEVER } from '../../language/dates.js';
import type { IpVersion } from '../../language/option-registry.js';
import type { Database } from './database/database.js';
import {
  addValues,
  COLUMNS,
  type Coverage,
  HEARTBEAT_SECONDS,
  insertAll,
  readCoverage,
  readLastId,
  rowFrom,
  SILENCE_SECONDS,
  type Tables,
  tablesOf,
} from './database/tables.js';
import { clockGap, type Gap } from './gaps.js';
import { type PoolSample, prunePoolSamples, writePoolSamples } from './pool-samples.js';

export interface Batch {
  readonly sightings: Iterable<Sighting>;
  /** With this batch, all up to this time has been told. */
  readonly time: number;
  readonly gaps?: readonly Gap[];
  readonly pools?: readonly PoolSample[] | undefined;
  /** Whether other servers share the lease store now, and so have kept the history while this one was away. */
  readonly hasCompany?: boolean;
  readonly isLast?: boolean;
}

export interface Written {
  /** Whether the history has begun with this batch, or has been put back, and so lacks leases that are in force. */
  readonly isNew: boolean;
  /** For the log. */
  readonly warning: string | undefined;
}

const DAY = 86400;
const YEAR = 365 * DAY;
const LATEST_COLUMNS = COLUMNS.map((column) => `h.${column}`).join();
const ROWS_PER_PRUNING_STEP = 2000;

/** Few enough to stay in the processor's cache, and to be garbage before the next collection. */
const SIGHTINGS_PER_SLICE = 512;

function* slicesOf(sightings: Iterable<Sighting>): Generator<Sighting[]> {
  let slice: Sighting[] = [];
  for (const sighting of sightings) {
    if (slice.push(sighting) < SIGHTINGS_PER_SLICE) continue;
    yield slice;
    slice = [];
  }
  if (slice.length > 0) yield slice;
}

/** The address, the MAC and the DUID of a row never change, and setting them would rewrite their index entries. */
function upsertOf(ipVersion: IpVersion): string {
  const constant = ['id', 'address', 'length', 'fixed', 'mac', ...(ipVersion === 6 ? ['client'] : [])];
  const changing = COLUMNS.filter((column) => !constant.includes(column));
  return `(id) DO UPDATE SET ${changing.map((column) => `${column} = excluded.${column}`)}`;
}

export class HistoryWriter {
  private readonly tables: Tables;
  /** Undefined once the time since the last run has been accounted for. */
  private startedAt: number | undefined;
  private lastTime: number;
  private latestTimeAtStart = 0;
  /** Kept until a new file has been told of it. */
  private damage: string | undefined;
  private prunedTo = 0;

  /** With `resumes`, it goes on from where another writer of the same daemon had come at `now`. */
  constructor(
    private readonly database: Database,
    private readonly ipVersion: IpVersion,
    now: number,
    resumes = false,
  ) {
    this.tables = tablesOf(ipVersion);
    this.startedAt = resumes ? undefined : now;
    this.lastTime = now;
  }

  /** Stores all of the batch or nothing. Rejects with the cause. */
  async write(batch: Batch): Promise<Written> {
    const isNew = await this.orExplain(() => this.store(batch)).catch((error: unknown) => {
      if (this.damage === undefined) throw error;
      return this.orExplain(() => this.store(batch));
    });
    const warning = this.damage;
    [this.startedAt, this.damage, this.lastTime] = [undefined, undefined, batch.time];
    return { isNew, warning };
  }

  /** One short step of a sweep through all rows. Resolves to whether more steps are needed. */
  prune(now: number, days: number): Promise<boolean> {
    const { database, tables } = this;
    const cutoff = now - days * DAY;
    return this.orExplain(async () => {
      await database.ready();
      // A start so long after the last run may have a wrong clock. There is a day to notice that.
      const lastRun = this.latestTimeAtStart || (await readCoverage(database, tables))?.ends || now;
      if (cutoff - lastRun > YEAR && process.uptime() < DAY) return false;
      const [next, hasMore] = await database.transaction(async () => {
        const hasMorePools = await prunePoolSamples(database, tables, now, days);
        await database.query(`DELETE FROM ${tables.gaps} WHERE ends < ?`, [cutoff]);
        await database.query(`UPDATE ${tables.state} SET starts = ? WHERE starts < ?`, [cutoff, cutoff]);
        const [first] =
          (await database.query(`SELECT min(id) FROM ${tables.rows} WHERE id > ?`, [this.prunedTo]))[0] ?? [];
        if (!first) return [hasMorePools ? this.prunedTo : 0, hasMorePools] as const;
        const last = Number(first) + ROWS_PER_PRUNING_STEP;
        // A BOOTP host's row has no end, and would name its owner for ever.
        const isDue = `(ends < ? OR (fixed = 1 AND ends = ${NEVER} AND seen < ?))`;
        await database.query(`DELETE FROM ${tables.rows} WHERE id BETWEEN ? AND ? AND ${isDue}`, [
          first,
          last,
          cutoff,
          cutoff,
        ]);
        return [last, true] as const;
      });
      this.prunedTo = next;
      return hasMore;
    });
  }

  private async orExplain<Result>(work: () => Promise<Result>): Promise<Result> {
    try {
      return await work();
    } catch (error) {
      const cause = this.database.explain(error);
      let aside: string | undefined;
      try {
        aside = this.database.setAsideIfDamaged?.(error);
      } catch (failure) {
        throw new Error(`${cause}, and can't be moved away: ${this.database.explain(failure)}`);
      }
      if (aside)
        this.damage = `The history was begun anew, because ${cause.replace(/^it is/, 'its file was')}. What is left of the old one is in ${aside}.`;
      throw new Error(cause);
    }
  }

  /** Resolves to `isNew`. */
  private async store(batch: Batch): Promise<boolean> {
    const { database, tables } = this;
    await database.ready();
    const lack = database.lackOfRoom?.();
    if (lack) throw new Error(lack);
    return database.transaction(async () => {
      const coverage = await readCoverage(database, tables);
      for (const sightings of slicesOf(batch.sightings)) await this.storeRows(sightings, batch.time);
      await this.storeGaps([...this.gapsBefore(batch, coverage), ...(batch.gaps ?? [])]);
      if (batch.pools) await writePoolSamples(database, tables, batch.pools, batch.time);
      // A server that is behind must not take back what the others have covered.
      const ends = database.isShared ? Math.max(batch.time, coverage?.ends ?? 0) : batch.time;
      const state = [1, this.lastTime, ends, Number(batch.isLast === true && !batch.hasCompany)];
      const update = '(only_row) DO UPDATE SET ends = excluded.ends, stopped = excluded.stopped';
      await insertAll(database, tables.state, [state], (values, row) => values.push(...row), update);
      return !coverage || this.wasPutBack(coverage);
    });
  }

  private async storeRows(sightings: readonly Sighting[], time: number): Promise<void> {
    const { database, tables, ipVersion } = this;
    const { dialect } = database;
    const addresses = JSON.stringify(sightings.map(({ address }) => dialect.toKey(address)));
    const latest = await database.query(`SELECT ${LATEST_COLUMNS} ${dialect.latestRows(tables.rows)}`, [addresses]);
    const rows = latest.map((values) => rowFrom(values, dialect));
    const timeline = new Timeline(rows, await readLastId(database, tables), ipVersion, database.isShared, time);
    for (const sighting of sightings) timeline.add(sighting);
    const touched = [...timeline.touched];
    await insertAll(
      database,
      tables.rows,
      touched,
      (values, row) => addValues(values, row, dialect),
      upsertOf(ipVersion),
    );
  }

  /** As by a restore from a backup. */
  private wasPutBack({ ends }: Coverage): boolean {
    return this.startedAt === undefined && ends < this.lastTime - HEARTBEAT_SECONDS;
  }

  /** What was missed between the last write and this one. */
  private gapsBefore({ hasCompany }: Batch, coverage: Coverage | undefined): Gap[] {
    const ends = this.startedAt ?? this.lastTime;
    if (!coverage) this.latestTimeAtStart = 0;
    if (!coverage) return this.damage ? [{ starts: 0, ends, reason: this.damage }] : [];
    const starts = coverage.ends;
    if (this.startedAt === undefined) {
      const reason = 'The history was put back to an earlier state.';
      return this.wasPutBack(coverage) ? [{ starts, ends, reason }] : [];
    }
    this.latestTimeAtStart = starts;
    if (this.database.isShared && (starts > ends || (hasCompany && starts > ends - SILENCE_SECONDS))) return [];
    if (starts > ends) return [clockGap(ends - starts, ends)];
    const reason = coverage.isStopped
      ? 'The server was stopped, or ran without the history.'
      : 'The server ended without closing the history, as in a crash or a power cut, or could not write it.';
    return [{ starts, ends, reason }];
  }

  private async storeGaps(gaps: readonly Gap[]): Promise<void> {
    const { database, tables } = this;
    for (const { starts, ends, reason, backTo } of gaps) {
      // A clock that was years ahead has not put all that is to come in doubt.
      if (backTo !== undefined)
        await database.query(`UPDATE ${tables.gaps} SET ends = ? WHERE starts < ? AND ends > ?`, [
          backTo,
          backTo,
          backTo + DAY,
        ]);
      // Nor has one that started in 1970 done so with all earlier runs.
      const from = ends > this.latestTimeAtStart ? Math.max(starts, this.latestTimeAtStart) : starts;
      const update = `(starts, reason) DO UPDATE SET ends = ${database.dialect.greatest}(old.ends, excluded.ends)`;
      await insertAll(database, tables.gaps, [from], (values) => values.push(from, reason, ends), update);
    }
  }
}
