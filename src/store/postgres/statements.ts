import { NEVER } from '../../language/dates.js';
import type { Declaration } from '../../leases/declarations.js';
import type { LeaseKey, LeaseRecord } from '../../leases/record.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Batch } from '../backend.js';
import { type Connection, isOverlapError } from './connection.js';
import { IS_HELD, type Schema } from './schema.js';
import { splitOrigin, withOrigin } from './versions.js';

// Each is one statement and its own transaction, so a server that stalls holds no lock.

const PAGE_ROWS = 5000;

/**
 * Writers take turns at the store's one row, so revisions commit in order and a reader misses none.
 * A revision is at least the time in microseconds, so that none is used twice after a restore from a backup.
 * The writer names a least revision too, in case that clock has been set back.
 */
function writeStatement({ name, version, columns, condition = 'true' }: Schema): string {
  const own = columns.map((column) => column.name).join();
  const updated = ['revision', 'replaces', 'writer', 'ends', 'state', 'record', ...own.split(',')];
  return `
  WITH turn AS (
    UPDATE ${name}_store
    SET replaces = revision,
      revision = greatest(revision + 1, $14::bigint, (extract(epoch FROM clock_timestamp()) * 1e6)::bigint)
    WHERE only_row AND version = ${version} RETURNING revision, replaces, $16::bigint AS seen
  ), written AS (
    INSERT INTO ${name}_leases AS old (address, revision, replaces, writer, ends, request, state, record, ${own})
    SELECT address, turn.revision, new.replaces, $1::bigint,
      CASE ends WHEN 0 THEN NULL WHEN ${NEVER} THEN 'infinity' ELSE to_timestamp(ends) END,
      request, state, substring($2::bytea FROM start FOR length), ${own}
    FROM turn, unnest($3::inet[], $4::bigint[], $5::bigint[], $6::text[], $7::int[], $8::int[], $9::int[],
      ${columns.map(({ type }, index) => `$${17 + index}::${type}[]`).join()}
    ) AS new (address, replaces, ends, state, start, length, request, ${own})
    WHERE ${condition}
    ON CONFLICT (address) DO UPDATE SET ${updated.map((column) => `${column} = excluded.${column}`).join()},
      request = CASE excluded.state WHEN 'active' THEN coalesce(excluded.request, old.request)
        WHEN 'free' THEN NULL ELSE excluded.request END
    WHERE old.revision = excluded.replaces
    RETURNING address
  ), declared AS (
    INSERT INTO ${name}_declarations AS old (kind, name, revision, deleted, record)
    SELECT kind, name, revision, deleted, record
    FROM turn, unnest($10::text[], $11::bytea[], $12::boolean[], $13::bytea[]) AS new (kind, name, deleted, record)
    ON CONFLICT (kind, name) DO UPDATE
    SET (revision, deleted, record) = (excluded.revision, excluded.deleted, excluded.record)
    WHERE old.revision <= $15::bigint
  )
  SELECT revision, replaces, pg_notify('${name}_ts', revision::text),
    CASE WHEN (SELECT count(*) FROM written) < cardinality($3) THEN array(SELECT address FROM written) END AS accepted
  FROM turn`;
}

/** A page ends with a whole revision. Its `page` row says how far it reaches. */
const readStatement = ({ name, version }: Schema): string => `
  WITH page AS MATERIALIZED (
    SELECT revision AS newest, coalesce(
      (SELECT revision FROM ${name}_leases WHERE revision > $1 ORDER BY revision OFFSET ${PAGE_ROWS} LIMIT 1), revision
    ) AS last FROM ${name}_store WHERE only_row AND version = ${version}
  )
  SELECT 'page' AS part, last AS revision, newest::text AS key, (extract(epoch FROM clock_timestamp()) * 1000)::bigint AS detail,
    NULL::int AS request, NULL::bytea AS name, NULL::bytea AS record, NULL::bigint AS replaces FROM page
  UNION ALL
  SELECT 'lease', revision, host(address), writer, request, NULL, record, replaces FROM ${name}_leases
  WHERE (revision > $1 AND revision <= (SELECT last FROM page) AND revision <> $2) OR address = ANY ($3::inet[])
  UNION ALL
  SELECT 'declaration', revision, kind, deleted::int, NULL, name, record, NULL FROM ${name}_declarations
  WHERE revision > $1 AND revision <= (SELECT last FROM page)`;

interface Written {
  readonly revision: number;
  /** The store's revision before this one. */
  readonly replaces: number;
  /** Undefined if all leases were. */
  readonly accepted: ReadonlySet<LeaseKey> | undefined;
}

export interface LeaseRow {
  readonly address: LeaseKey;
  readonly revision: number;
  /** The revision of the row that it was decided from. */
  readonly replaces: number;
  readonly origin: number;
  readonly writer: number;
  readonly request: number | null;
  readonly record: Bytes;
}

export interface DeclarationRow {
  readonly declaration: Declaration;
  readonly origin: number;
}

/** What a write needs to know beside its records. */
interface WriteTerms {
  readonly writer: number;
  readonly leastRevision: number;
  /** The writer has read everything up to this revision. */
  readonly seen: number;
  /** A declaration is not written over one with a later revision than this. */
  readonly declarationsUpTo: number;
  /** A lease is written only if its row still has this revision, or does not exist. */
  revisionOf(address: LeaseKey): number;
  requestOf(address: LeaseKey): number | undefined;
  /** Undefined unless the record is being written again. */
  originOf(record: LeaseRecord | Declaration): number | undefined;
}

interface Page {
  /** The revision that it reaches, and the store's. */
  readonly last: number;
  readonly newest: number;
  /** The database's clock, in milliseconds since 1970. */
  readonly time: number;
  readonly leases: LeaseRow[];
  readonly declarations: DeclarationRow[];
}

const binary = (data: Bytes): Buffer => Buffer.from(data, 'latin1');
/** Only for numbers and our own text. It is several times as fast as the driver's quoting. */
const plainArray = (values: readonly (number | string)[]): string => `{${values.join()}}`;

function existing<Row>(row: Row | undefined): Row {
  if (row === undefined) throw new Error('its schema has changed');
  return row;
}

interface PageRow {
  readonly part: 'page' | 'lease' | 'declaration';
  readonly revision: string;
  readonly replaces: string;
  /** The store's revision, a lease's address or a declaration's kind. */
  readonly key: string;
  readonly detail: string;
  readonly request: number | null;
  readonly name: Buffer;
  readonly record: Buffer;
}

/** Resolves to `overlap`, with nothing written, if the database finds that one of the leases overlaps another. */
export async function writeBatch<Lease extends LeaseRecord>(
  connection: Connection,
  schema: Schema<Lease>,
  { leases, declarations }: Batch<Lease>,
  { writer, leastRevision, seen, declarationsUpTo, revisionOf, requestOf, originOf }: WriteTerms,
): Promise<Written | 'overlap'> {
  const records = leases.map((lease) => withOrigin(schema.toRecord(lease), originOf(lease)));
  const starts = [1];
  for (const { length } of records) starts.push((starts.at(-1) ?? 1) + length);
  const latest = [...new Map(declarations.map((each) => [`${each.kind} ${each.name}`, each])).values()];
  const answer = connection.query<{ revision: string; replaces: string; accepted: string[] | null }>(
    { name: 'write', text: writeStatement(schema) },
    [
      writer,
      binary(records.join('')),
      plainArray(leases.map(({ address }) => schema.formatAddress(address))),
      plainArray(leases.map(({ address }) => revisionOf(address))),
      plainArray(leases.map(({ ends }) => Math.floor(ends))),
      plainArray(leases.map(({ state }) => state)),
      plainArray(starts.slice(0, -1)),
      plainArray(records.map(({ length }) => length)),
      plainArray(leases.map(({ address }) => requestOf(address) ?? 'NULL')),
      latest.map(({ kind }) => kind),
      latest.map(({ name }) => binary(name)),
      latest.map(({ deleted }) => deleted),
      latest.map((each) => binary(withOrigin(each.text, originOf(each)))),
      leastRevision,
      declarationsUpTo,
      seen,
      ...schema.columns.map(({ valueIn }) => plainArray(leases.map(valueIn))),
    ],
  );
  const rows = await answer.catch((error) => (isOverlapError(error) ? undefined : Promise.reject(error)));
  if (!rows) return 'overlap';
  const row = existing(rows[0]);
  const accepted = row.accepted ? new Set(row.accepted.map((text) => existing(schema.parseAddress(text)))) : undefined;
  return { revision: Number(row.revision), replaces: Number(row.replaces), accepted };
}

/** Reads what was written after a revision, but not the leases of the revision `except`. Also reads those of `addresses`. */
export async function readPage(
  connection: Connection,
  schema: Schema,
  after: number,
  except: number,
  addresses: readonly LeaseKey[],
): Promise<Page> {
  const values = [after, except, plainArray(addresses.map(schema.formatAddress))];
  const rows = await connection.query<PageRow>({ name: 'read', text: readStatement(schema) }, values);
  const head = existing(rows.find(({ part }) => part === 'page'));
  const leases: LeaseRow[] = [];
  const declarations: DeclarationRow[] = [];
  for (const row of rows) {
    if (row.part === 'page') continue;
    const [revision, replaces, detail] = [Number(row.revision), Number(row.replaces), Number(row.detail)];
    const { record, origin } = splitOrigin(row.record.toString('latin1'), revision);
    if (row.part === 'lease') {
      const address = existing(schema.parseAddress(row.key));
      leases.push({ address, revision, replaces, origin, writer: detail, request: row.request, record });
    } else {
      const declaration = { kind: row.key, name: row.name.toString('latin1'), text: record, deleted: detail === 1 };
      declarations.push({ declaration, origin });
    }
  }
  return { last: Number(head.revision), newest: Number(head.key), time: Number(head.detail), leases, declarations };
}

/** Deletes the leases that have ended, unless they were written after the revision `seen`. It waits for no writer. */
export async function deleteEnded(
  connection: Connection,
  schema: Schema,
  addresses: readonly LeaseKey[],
  seen: number,
): Promise<void> {
  const text = `
    DELETE FROM ${schema.name}_leases WHERE address = ANY (array(
      SELECT address FROM ${schema.name}_leases
      WHERE address = ANY ($1::inet[]) AND revision <= $2 AND NOT ${IS_HELD} FOR UPDATE SKIP LOCKED))`;
  await connection.query(text, [plainArray(addresses.map(schema.formatAddress)), seen]);
}
