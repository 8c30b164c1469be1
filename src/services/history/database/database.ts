import type { LeaseKey } from '../../../leases/record.js';

export type Value = string | number | null;

/** The version of the tables in `tables.ts`. */
export const FORMAT_VERSION = 1;

/** Where a history is kept. */
export type Place = { readonly file: string } | { readonly url: string; readonly passwordFile: string | undefined };

/** The SQL that SQLite and PostgreSQL do not share. */
export interface Dialect {
  readonly addressType: string;
  /** The type of a key column that is also the row's place in its table. */
  readonly idType: string;
  /** After the columns of a table whose key is all that it is searched by. */
  readonly keyedTable: string;
  readonly insert: string;
  /** LIKE, in any case. */
  readonly like: string;
  readonly greatest: string;
  readonly rowsPerStatement: number;
  /** Selects the latest row `h` of each address in a JSON array, which is its one parameter. */
  latestRows(table: string): string;
  toKey(address: LeaseKey): string | number;
  fromKey(key: Value): LeaseKey;
}

/** One protocol's history in one database. Statements have `?` for their parameters. */
export interface Database {
  /** Safe to show. */
  readonly name: string;
  readonly dialect: Dialect;
  /** Whether several servers may write to it. */
  readonly isShared: boolean;
  /** Call before each use. It connects if it must, and a writer creates what is missing. Rejects if it is unusable. */
  ready(): Promise<void>;
  query(sql: string, values?: readonly Value[]): Promise<Value[][]>;
  /** Runs as the only writer, and stores all or nothing. */
  transaction<Result>(work: () => Promise<Result>): Promise<Result>;
  /** The cause of a failure, for people. */
  explain(error: unknown): string;
  /** After a failure. If that was damage, it moves the file out of the way, and returns its new name. */
  setAsideIfDamaged?(error: unknown): string | undefined;
  /** Why more must not be written now, if there is a reason. */
  lackOfRoom?(): string | undefined;
  /** Lets go of a file that has been deleted or replaced. */
  closeIfGone?(): Promise<void>;
  close(): Promise<void>;
}

export function checkVersion(version: number): void {
  if (version !== FORMAT_VERSION)
    throw new Error(`its format has version ${version}, and this release knows only version ${FORMAT_VERSION}`);
}
