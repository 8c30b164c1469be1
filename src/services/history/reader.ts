import { setImmediate as nextTurn } from 'node:timers/promises';
import { showRow } from '../../inspect/history/entries.js';
import { type HistoryQuestion, questionFrom } from '../../inspect/history/question.js';
import type { Row } from '../../inspect/history/rows.js';
import type { HistoryGap, HistoryPage, HistorySearch, PoolUse, PoolUseQuery } from '../../inspect/history/shapes.js';
import { isoTime, Refusal } from '../../inspect/text.js';
import { NEVER } from '../../language/dates.js';
import type { IpVersion } from '../../language/option-registry.js';
import { allOf, type Condition, Conditions } from './conditions.js';
import type { Database } from './database/database.js';
import {
  COLUMNS,
  readCoverage,
  readLastId,
  rowFrom,
  SILENCE_SECONDS,
  type Tables,
  tablesOf,
} from './database/tables.js';
import type { LastingGap } from './gaps.js';
import { readPoolUse } from './pool-samples.js';

const MAX_GAPS = 100;
/** A scan reads this many rows with one statement, so that it holds up neither other questions nor the writer. */
const ROWS_PER_STEP = 20_000;

const timeOf = (seconds: number | undefined): string | null => (seconds === undefined ? null : isoTime(seconds));

/** Answers questions from a history, whether or not a daemon is writing it. Rejects with a `Refusal`. */
export class HistoryReader {
  private readonly tables: Tables;
  private readonly conditions: Conditions;
  private opening: Promise<void> | undefined;

  constructor(
    private readonly database: Database,
    private readonly ipVersion: IpVersion,
  ) {
    this.tables = tablesOf(ipVersion);
    this.conditions = new Conditions(database, this.tables, ipVersion);
  }

  /** `lasting` is what the daemon knows to be missing, and has not been able to write. */
  async search(
    search: HistorySearch,
    now: number,
    lasting: readonly LastingGap[] = [],
    signal?: AbortSignal,
  ): Promise<HistoryPage> {
    const question = questionFrom(search, this.ipVersion, now);
    const { from, to, limit } = question;
    return this.orRefuse(async () => {
      // First, so that no row is missing from a time that the answer calls covered.
      const gaps = await this.gapsIn(question, now, lasting);
      const rows = await this.rowsFor(question, signal);
      const previous = rows.length === 0 ? await this.previousHolder(question) : undefined;
      return {
        items: rows.slice(0, limit).map((row) => showRow(row, now)),
        next: rows.length > limit ? String(rows[limit - 1]?.id) : null,
        from: timeOf(from),
        to: timeOf(to),
        previous: previous ? showRow(previous, now) : null,
        gaps,
        note: from !== undefined && from > now + SILENCE_SECONDS ? 'That time is in the future.' : null,
      };
    });
  }

  poolUse(query: PoolUseQuery, now: number): Promise<PoolUse> {
    return this.orRefuse(() => readPoolUse(this.database, this.tables, query, now));
  }

  private async orRefuse<Result>(work: () => Promise<Result>): Promise<Result> {
    const { database } = this;
    try {
      this.opening ??= database.ready().finally(() => (this.opening = undefined));
      await this.opening;
      return await work();
    } catch (error) {
      if (error instanceof Refusal) throw error;
      throw new Refusal(`Can't read the history ${database.name}: ${database.explain(error)}.`, 503);
    }
  }

  /** One more than the limit, if there are more. */
  private async rowsFor(question: HistoryQuestion, signal: AbortSignal | undefined): Promise<Row[]> {
    const { condition, isIndexed } = await this.conditions.of(question);
    const wanted = question.limit + 1;
    const top = Math.min(
      question.before ?? Number.POSITIVE_INFINITY,
      (await readLastId(this.database, this.tables)) + 1,
    );
    // `id + 0` keeps the database from walking all ids in order, in the hope of an early match.
    if (isIndexed) return this.select(allOf(condition, ['id + 0 < ?', top]), 'id + 0', wanted);
    const bottom = Number((await this.database.query(`SELECT min(id) FROM ${this.tables.rows}`))[0]?.[0] ?? top);
    const rows: Row[] = [];
    for (let end = top; end > bottom && rows.length < wanted; end -= ROWS_PER_STEP) {
      const step = allOf(['id >= ? AND id < ?', end - ROWS_PER_STEP, end], condition);
      rows.push(...(await this.select(step, 'id', wanted - rows.length)));
      await nextTurn(undefined, { signal });
    }
    return rows;
  }

  /** A device may go on using an address after its lease, so whoever had it last is the next best answer. */
  private async previousHolder({ span, words, from, before, ...others }: HistoryQuestion): Promise<Row | undefined> {
    const asked = span && words ? undefined : (span ?? words?.span);
    const isNarrowed = [others.mac, others.duid, others.name, others.relay, others.port, before].some(Boolean);
    if (!asked || asked.first !== asked.last || from === undefined || isNarrowed) return undefined;
    return (await this.select(allOf(this.conditions.within(asked), ['ends < ?', from]), 'ends DESC, id', 1))[0];
  }

  private async select([sql, ...values]: Condition, order: string, limit: number): Promise<Row[]> {
    const statement = `SELECT ${COLUMNS} FROM ${this.tables.rows} WHERE ${sql} ORDER BY ${order} DESC LIMIT ?`;
    return (await this.database.query(statement, [...values, limit])).map((row) => rowFrom(row, this.database.dialect));
  }

  private async gapsIn(question: HistoryQuestion, now: number, lasting: readonly LastingGap[]): Promise<HistoryGap[]> {
    const { from = 0, to = NEVER } = question;
    const coverage = await readCoverage(this.database, this.tables);
    if (!coverage) return [{ from: null, to: null, reason: 'Nothing has been written to the history yet.' }];
    const open = [...lasting];
    if (open.length === 0 && (coverage.isStopped || coverage.ends < now - SILENCE_SECONDS))
      open.push({ starts: coverage.ends, reason: 'The server has been stopped, or has not been writing the history.' });
    const stored = await this.database.query(
      `SELECT starts, ends, reason FROM ${this.tables.gaps} WHERE starts <= ? AND ends >= ? ORDER BY ends DESC LIMIT ?`,
      [to, from, MAX_GAPS],
    );
    const ended = stored
      .map(([starts, ends, reason]) => ({ starts: Number(starts), ends: Number(ends), reason: String(reason) }))
      .filter(({ starts, reason }) => !open.some((gap) => gap.starts === starts && gap.reason === reason));
    const gaps: HistoryGap[] = [
      ...open
        .filter(({ starts }) => starts <= to)
        .map(({ starts, reason }) => ({ from: isoTime(starts), to: null, reason })),
      ...ended.map(({ starts, ends, reason }) => ({ from: timeOf(starts || undefined), to: isoTime(ends), reason })),
    ];
    if (from < coverage.starts && gaps.every((gap) => gap.from !== null)) {
      const reason = 'The history was not on yet, or has been pruned. It has only the leases that lasted beyond this.';
      gaps.push({ from: null, to: isoTime(coverage.starts), reason });
    }
    return gaps;
  }
}
