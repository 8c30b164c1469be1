import { type HistoryQuestion, type Port, prefixesAround, type Words } from '../../inspect/history/question.js';
import type { Span } from '../../inspect/inspector.js';
import type { IpVersion } from '../../language/option-registry.js';
import type { Database, Value } from './database/database.js';
import type { Tables } from './database/tables.js';

/** SQL, and the values of its parameters. */
export type Condition = readonly [sql: string, ...values: Value[]];

interface Plan {
  readonly condition: Condition;
  /** Whether an index finds its rows. */
  readonly isIndexed: boolean;
}

const WHOLE_MAC = '02:00:5e:10:00:01'.length;
/** More rows than this would be one long statement, and hold up the writer. A scan goes in steps. */
const MAX_BY_INDEX = 10_000;
const TEXT_COLUMNS = ['name', 'host', 'vendor'];

const joined = (word: string, conditions: readonly Condition[]): Condition => [
  `(${conditions.map(([sql]) => sql).join(` ${word} `)})`,
  ...conditions.flatMap(([, ...values]) => values),
];
export const allOf = (...conditions: Condition[]): Condition => joined('AND', [['1 = 1'], ...conditions]);
const anyOf = (...conditions: Condition[]): Condition => joined('OR', conditions);

const indexed = (condition: Condition): Plan => ({ condition, isIndexed: true });
const scanned = (condition: Condition): Plan => ({ condition, isIndexed: false });
const planWith = (condition: Condition, count: number): Plan => ({ condition, isIndexed: count < MAX_BY_INDEX });
const literally = (text: string): string => text.replace(/[!%_]/g, '!$&');

/** Turns a question into the WHERE of a statement. */
export class Conditions {
  constructor(
    private readonly database: Database,
    private readonly tables: Tables,
    private readonly ipVersion: IpVersion,
  ) {}

  async of({ span, mac, duid, name, relay, port, words, from, to }: HistoryQuestion): Promise<Plan> {
    const plans: Plan[] = [];
    if (from !== undefined) plans.push(scanned(['ends >= ?', from]));
    if (to !== undefined) plans.push(scanned(['starts <= ?', to]));
    if (span) plans.push(await this.byIndex(this.within(span)));
    if (mac) plans.push(mac.length === WHOLE_MAC ? indexed(['mac = ?', mac]) : scanned(this.holding(['mac'], [mac])));
    if (duid) plans.push(await this.firstFound([['client = ?', duid]], this.holding(['client'], [duid])));
    if (name) plans.push(scanned(this.holding(['name', 'host'], [name])));
    if (relay) plans.push(scanned(this.relayedBy(relay)));
    if (port) plans.push(scanned(this.atPort(port)));
    if (words) plans.push(await this.planFor(words));
    return {
      condition: allOf(...plans.map(({ condition }) => condition)),
      isIndexed: plans.some(({ isIndexed }) => isIndexed),
    };
  }

  /** The addresses in the span, and the prefixes that reach into it. */
  within({ first, last }: Span): Condition {
    const { toKey } = this.database.dialect;
    const around = [...prefixesAround(first)].map(
      ([start, length]): Condition => ['(address = ? AND length <= ?)', toKey(start), length],
    );
    return anyOf(['address BETWEEN ? AND ?', toKey(first), toKey(last)], ...around);
  }

  /** Text that is an address or an identifier of some row means that. Other text is looked for everywhere. */
  private planFor({ span, octets, text, port }: Words): Promise<Plan> {
    const inText = [this.holding(TEXT_COLUMNS, [text]), this.atPort(port)];
    if (span) return this.firstFound([this.within(span)], anyOf(this.relayedBy(text), ...inText));
    const identifiers = this.ipVersion === 6 ? ['mac', 'client'] : ['mac'];
    const exact = octets ? identifiers.map((column): Condition => [`${column} = ?`, octets]) : [];
    const inIdentifiers = octets ? [this.holding(['mac', 'client'], [octets])] : [];
    return this.firstFound(exact, anyOf(this.relayedBy(text), ...inText, ...inIdentifiers));
  }

  private atPort({ spellings, octets }: Port): Condition {
    return anyOf(
      this.holding(['circuit', 'remote'], spellings),
      ...spellings.map((text) => this.like('copies', `%\t%${literally(text)}%`)),
      ...(octets ? [this.like('circuit', octets.map((octet) => octet ?? '__').join(':'))] : []),
    );
  }

  private async firstFound(byIndex: readonly Condition[], otherwise: Condition): Promise<Plan> {
    for (const condition of byIndex) {
      const count = await this.count(condition);
      if (count > 0) return planWith(condition, count);
    }
    return scanned(otherwise);
  }

  private async byIndex(condition: Condition): Promise<Plan> {
    return planWith(condition, await this.count(condition));
  }

  /** It stops once there are too many for an index. */
  private async count([sql, ...values]: Condition): Promise<number> {
    const some = `SELECT 1 FROM ${this.tables.rows} WHERE ${sql} LIMIT ${MAX_BY_INDEX}`;
    return Number((await this.database.query(`SELECT count(*) FROM (${some}) AS found`, values))[0]?.[0]);
  }

  private relayedBy(via: string): Condition {
    const line = `${literally(via)}\t%`;
    return anyOf(['via = ?', via], this.like('copies', line), this.like('copies', `%\n${line}`));
  }

  private holding(columns: readonly string[], texts: readonly string[]): Condition {
    return anyOf(...columns.flatMap((column) => texts.map((text) => this.like(column, `%${literally(text)}%`))));
  }

  /** Most columns of most rows are null, and that test is the cheaper one. */
  private like(column: string, pattern: string): Condition {
    return [`(${column} IS NOT NULL AND ${column} ${this.database.dialect.like} ? ESCAPE '!')`, pattern];
  }
}
