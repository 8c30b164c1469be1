import type { Contents } from '../../leases/contents.js';
import type { LeaseRecord } from '../../leases/record.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Connection } from './connection.js';

/** What the store needs of a table whose leases can overlap, and whose addresses are too many to remember them all. */
export interface PrefixTable<Lease extends LeaseRecord> {
  /** A lease that nobody else may have, which overlaps this one and begins at another address. */
  overlapping(lease: Lease): Lease | undefined;
  ofSameClient(lease: Lease): readonly Lease[];
  delete(address: Lease['address']): void;
  /** The listener is told of each ended lease that the table drops to make room. */
  onForget(listener: (address: Lease['address']) => void): void;
}

/** The condition for a row whose addresses nobody else may have. */
export const IS_HELD = "state IN ('active', 'abandoned')";

/** One protocol's tables. This is a stored format: any change needs a new version, and a migration to it. */
export interface Schema<Lease extends LeaseRecord = LeaseRecord> {
  /** The names of its tables begin with this. */
  readonly name: string;
  readonly version: number;
  /** Beside those that all leases have. A value is not quoted, so it must hold no text of a client's. */
  readonly columns: readonly { readonly name: string; readonly type: string; valueIn(lease: Lease): string }[];
  /** Statements that are run once the tables have been created. */
  readonly additions?: string;
  /** A lease `new` is written only if this is true. Its writer has read all up to the revision `seen` of `turn`. */
  readonly condition?: string;
  createContents(): Contents<Lease>;
  prefixTable?(contents: Contents<Lease>): PrefixTable<Lease>;
  /** Only for a protocol whose clients know the servers by it. */
  serverDuid?(contents: Contents<Lease>): Bytes | undefined;
  formatAddress(address: Lease['address']): string;
  parseAddress(text: string): Lease['address'] | undefined;
  unusedLease(address: Lease['address']): Lease;
  /** A record of the lease file, in a style that depends on no config. */
  toRecord(lease: Lease): Bytes;
  /** Undefined if it is damaged. */
  fromRecord(record: Bytes): Lease | undefined;
  isSameClient(a: Lease, b: Lease): boolean;
  describe(lease: Lease): string;
  toImport(lease: Lease): Lease;
  /** All leases, as the records of a lease file. */
  toExport(contents: Contents<Lease>): Iterable<Bytes>;
}

const tablesOf = ({ name, version, columns, additions = '' }: Schema): string => `
  CREATE TABLE ${name}_store (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    version integer NOT NULL, revision bigint NOT NULL, replaces bigint NOT NULL
  );
  CREATE TABLE ${name}_leases (
    address inet PRIMARY KEY, revision bigint NOT NULL, replaces bigint NOT NULL, writer bigint NOT NULL,
    ends timestamptz, request integer, state text NOT NULL,
    ${columns.map((column) => `${column.name} ${column.type}`).join()}, record bytea NOT NULL
  );
  CREATE INDEX ${name}_leases_revision ON ${name}_leases (revision);
  CREATE TABLE ${name}_declarations (
    kind text, name bytea, revision bigint NOT NULL, deleted boolean NOT NULL, record bytea NOT NULL,
    PRIMARY KEY (kind, name)
  );
  CREATE INDEX ${name}_declarations_revision ON ${name}_declarations (revision);
  INSERT INTO ${name}_store (version, revision, replaces) VALUES (${version}, 0, 0);
  ${additions}`;

/** "dhcp" in ASCII. Servers that start together create the tables one at a time under this lock. */
const CREATION_LOCK = 0x64686370;

const exists = async (connection: Connection, table: string): Promise<boolean> =>
  (await connection.query(`SELECT WHERE to_regclass('${table}') IS NOT NULL`)).length > 0;

export async function ensureSchema(connection: Connection, schema: Schema): Promise<void> {
  if (await exists(connection, `${schema.name}_store`)) return checkSchema(connection, schema);
  await connection.query(`SELECT pg_advisory_lock(${CREATION_LOCK})`);
  if (!(await exists(connection, `${schema.name}_store`))) await connection.query(tablesOf(schema));
  await connection.query(`SELECT pg_advisory_unlock(${CREATION_LOCK})`);
  await checkSchema(connection, schema);
}

export async function checkSchema(connection: Connection, { name, version }: Schema): Promise<void> {
  const table = `${name}_store`;
  if (!(await exists(connection, table))) throw new Error(`it has no table ${table}, so no server has ever used it`);
  const [row] = await connection.query<{ version: number }>(`SELECT version FROM ${table}`);
  if (!row) throw new Error(`its table ${table} is empty`);
  if (row.version !== version)
    throw new Error(`its schema has version ${row.version}, and this release knows only version ${version}`);
}
