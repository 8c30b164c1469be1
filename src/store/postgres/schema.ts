import type { Connection } from './connection.js';

/** A stored format: docs/postgresql.md describes it. Any change needs a new version, and a step up from this one. */
export const SCHEMA_VERSION = 1;

const TABLES = `
  CREATE TABLE dhcpd_store (
    only_row boolean PRIMARY KEY DEFAULT true CHECK (only_row),
    version integer NOT NULL,
    revision bigint NOT NULL,
    replaces bigint NOT NULL
  );
  CREATE TABLE dhcpd_leases (
    address inet PRIMARY KEY,
    revision bigint NOT NULL,
    replaces bigint NOT NULL,
    writer bigint NOT NULL,
    ends timestamptz,
    request integer,
    state text NOT NULL,
    hardware text,
    record bytea NOT NULL
  );
  CREATE INDEX dhcpd_leases_revision ON dhcpd_leases (revision);
  CREATE TABLE dhcpd_declarations (
    kind text,
    name bytea,
    revision bigint NOT NULL,
    deleted boolean NOT NULL,
    record bytea NOT NULL,
    PRIMARY KEY (kind, name)
  );
  CREATE INDEX dhcpd_declarations_revision ON dhcpd_declarations (revision);
  INSERT INTO dhcpd_store (version, revision, replaces) VALUES (${SCHEMA_VERSION}, 0, 0)`;

/** "dhcp" in ASCII. Servers that start together take turns under it. */
const CREATION_LOCK = 0x64686370;

async function hasTables(connection: Connection): Promise<boolean> {
  return (await connection.query("SELECT WHERE to_regclass('dhcpd_store') IS NOT NULL")).length > 0;
}

export async function createSchema(connection: Connection): Promise<void> {
  if (await hasTables(connection)) return;
  await connection.query(`SELECT pg_advisory_lock(${CREATION_LOCK})`);
  if (!(await hasTables(connection))) await connection.query(TABLES);
  await connection.query(`SELECT pg_advisory_unlock(${CREATION_LOCK})`);
}

export async function checkSchema(connection: Connection): Promise<void> {
  if (!(await hasTables(connection))) throw new Error('it has no table dhcpd_store, so no server has ever used it');
  const [row] = await connection.query<{ version: number }>('SELECT version FROM dhcpd_store');
  if (!row) throw new Error('its table dhcpd_store is empty');
  if (row.version !== SCHEMA_VERSION)
    throw new Error(`its schema has version ${row.version}, and this release knows only version ${SCHEMA_VERSION}`);
}
