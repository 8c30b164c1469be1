import type { Ending, Row } from '../../../inspect/history/rows.js';
import type { IpVersion } from '../../../language/option-registry.js';
import type { Database, Dialect, Value } from './database.js';

// This is a stored format: any change needs a new FORMAT_VERSION, and a migration to it.

/** Each protocol has its own tables, so that both daemons of a host can be given one file. */
export function tablesOf(ipVersion: IpVersion) {
  const rows = ipVersion === 6 ? 'dhcpd6_history' : 'dhcpd_history';
  return { rows, state: `${rows}_state`, gaps: `${rows}_gaps`, pools: `${rows}_pools` };
}

export type Tables = ReturnType<typeof tablesOf>;

/** Times are seconds since 1970. No index holds a column that a renewal changes. */
export function definitionsOf(ipVersion: IpVersion, { addressType, idType, keyedTable }: Dialect): string {
  const { rows, state, gaps, pools } = tablesOf(ipVersion);
  return `
    CREATE TABLE ${rows} (
      id ${idType} PRIMARY KEY, address ${addressType} NOT NULL, length integer NOT NULL,
      starts bigint NOT NULL, ends bigint NOT NULL, seen bigint NOT NULL, ending text, fixed integer NOT NULL,
      request bigint NOT NULL, mac text, client text, name text, host text, vendor text,
      via text, circuit text, remote text, copies text
    );
    CREATE INDEX ${rows}_address ON ${rows} (address);
    CREATE INDEX ${rows}_mac ON ${rows} (mac);
    ${ipVersion === 6 ? `CREATE INDEX ${rows}_duid ON ${rows} (client);` : ''}
    CREATE TABLE ${gaps} (starts bigint, reason text, ends bigint NOT NULL, PRIMARY KEY (starts, reason))${keyedTable};
    CREATE TABLE ${pools} (
      step integer, time bigint, pool text, used bigint NOT NULL, size bigint NOT NULL, PRIMARY KEY (step, time, pool)
    )${keyedTable};
    CREATE TABLE ${state} (
      only_row integer PRIMARY KEY, starts bigint NOT NULL, ends bigint NOT NULL, stopped integer NOT NULL
    );`;
}

/** The span of time that the history covers, but for its gaps. */
export interface Coverage {
  readonly starts: number;
  readonly ends: number;
  /** Whether the last writer said that it was stopping. */
  readonly isStopped: boolean;
}

/** An idle writer still notes the time this often. */
export const HEARTBEAT_SECONDS = 5;
/** After this much silence no writer is taken to be there. */
export const SILENCE_SECONDS = 3 * HEARTBEAT_SECONDS;

export async function readCoverage(database: Database, { state }: Tables): Promise<Coverage | undefined> {
  const [row] = await database.query(`SELECT starts, ends, stopped FROM ${state}`);
  return row && { starts: Number(row[0]), ends: Number(row[1]), isStopped: Number(row[2]) === 1 };
}

export async function readLastId(database: Database, { rows }: Tables): Promise<number> {
  return Number((await database.query(`SELECT max(id) FROM ${rows}`))[0]?.[0] ?? 0);
}

// biome-ignore format: in the order of the table
export const COLUMNS = [
  'id', 'address', 'length', 'starts', 'ends', 'seen', 'ending', 'fixed', 'request',
  'mac', 'client', 'name', 'host', 'vendor', 'via', 'circuit', 'remote', 'copies',
];

export function addValues(values: Value[], row: Row, dialect: Dialect): void {
  // biome-ignore format: in the order of the table
  values.push(
    row.id, dialect.toKey(row.address), row.length, row.starts, row.ends, row.seen, row.ending || null,
    Number(row.isFixed), row.request, row.mac || null, row.client || null, row.name || null, row.host || null,
    row.vendor || null, row.via || null, row.circuit || null, row.remote || null, row.copies || null,
  );
}

export function rowFrom(values: readonly Value[], dialect: Dialect): Row {
  let at = 0;
  const number = (): number => Number(values[at++]);
  const text = (): string => String(values[at++] ?? '');
  return {
    id: number(),
    address: dialect.fromKey(values[at++] ?? null),
    length: number(),
    starts: number(),
    ends: number(),
    seen: number(),
    ending: text() as Ending,
    isFixed: number() === 1,
    request: number(),
    mac: text(),
    client: text(),
    name: text(),
    host: text(),
    vendor: text(),
    via: text(),
    circuit: text(),
    remote: text(),
    copies: text(),
  };
}

export const parameters = (count: number): string => `(${'?,'.repeat(count - 1)}?)`;

/** Inserts many rows with few statements. `add` pushes an item's values, and `onConflict` ends each statement. */
export async function insertAll<Item>(
  database: Database,
  table: string,
  items: readonly Item[],
  add: (values: Value[], item: Item) => void,
  onConflict: string,
): Promise<void> {
  const { insert, rowsPerStatement } = database.dialect;
  let [sql, rowsInSql] = ['', 0];
  for (let at = 0; at < items.length; at += rowsPerStatement) {
    const some = items.slice(at, at + rowsPerStatement);
    const values: Value[] = [];
    for (const item of some) add(values, item);
    if (some.length !== rowsInSql) {
      rowsInSql = some.length;
      const tuples = Array(rowsInSql).fill(parameters(values.length / rowsInSql));
      sql = `${insert} INTO ${table} AS old VALUES ${tuples} ON CONFLICT ${onConflict}`;
    }
    await database.query(sql, values);
  }
}
