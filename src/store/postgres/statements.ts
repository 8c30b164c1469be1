import type { Lease } from '../../dhcp4/leases/lease.js';
import { NEVER } from '../../language/dates.js';
import type { Declaration } from '../../leases/declarations.js';
import type { Address } from '../../wire/address.js';
import { type Bytes, colonHex } from '../../wire/bytes.js';
import type { Batch } from '../backend.js';
import type { Connection } from './connection.js';
import { toRecord } from './records.js';
import { SCHEMA_VERSION } from './schema.js';
import { splitOrigin, withOrigin } from './versions.js';

// Each is one statement and its own transaction, so a server that stalls holds no lock.

/** A notice's payload is the new revision, or empty when a server has joined. */
export const CHANNEL = 'dhcpd_ts';
const PAGE_ROWS = 5000;
const STORE = `only_row AND version = ${SCHEMA_VERSION}`;

/**
 * Writers take turns at the row of dhcpd_store, so revisions commit in order and a reader misses none.
 * A revision is at least the time in microseconds, so that none is used twice after a restore from a backup.
 * The writer names a least revision too, in case that clock has been set back.
 */
const WRITE = `
  WITH turn AS (
    UPDATE dhcpd_store
    SET replaces = revision,
      revision = greatest(revision + 1, $15::bigint, (extract(epoch FROM clock_timestamp()) * 1e6)::bigint)
    WHERE ${STORE} RETURNING revision, replaces
  ), written AS (
    INSERT INTO dhcpd_leases AS old (address, revision, replaces, writer, ends, request, state, hardware, record)
    SELECT inet '0.0.0.0' + address, turn.revision, new.replaces, $1::bigint,
      CASE ends WHEN 0 THEN NULL WHEN ${NEVER} THEN 'infinity' ELSE to_timestamp(ends) END,
      request, state, nullif(hardware, ''), substring($2::bytea FROM start FOR length)
    FROM turn, unnest($3::bigint[], $4::bigint[], $5::bigint[], $6::text[], $7::text[], $8::int[], $9::int[], $10::int[])
      AS new (address, replaces, ends, state, hardware, start, length, request)
    ON CONFLICT (address) DO UPDATE
    SET (revision, replaces, writer, ends, state, hardware, record) = (excluded.revision, excluded.replaces,
      excluded.writer, excluded.ends, excluded.state, excluded.hardware, excluded.record),
      request = CASE WHEN excluded.state = 'active' THEN coalesce(excluded.request, old.request) END
    WHERE old.revision = excluded.replaces
    RETURNING address
  ), declared AS (
    INSERT INTO dhcpd_declarations (kind, name, revision, deleted, record)
    SELECT kind, name, revision, deleted, record
    FROM turn, unnest($11::text[], $12::bytea[], $13::boolean[], $14::bytea[]) AS new (kind, name, deleted, record)
    ON CONFLICT (kind, name) DO UPDATE
    SET (revision, deleted, record) = (excluded.revision, excluded.deleted, excluded.record)
    WHERE dhcpd_declarations.revision <= $16::bigint
  )
  SELECT revision, replaces, pg_notify('${CHANNEL}', revision::text),
    CASE WHEN (SELECT count(*) FROM written) < cardinality($3)
      THEN array(SELECT address - inet '0.0.0.0' FROM written) END AS accepted
  FROM turn`;

/** A page ends with a whole revision. Its first part says how far it reaches. */
const READ = `
  WITH page AS MATERIALIZED (
    SELECT revision AS newest, coalesce(
      (SELECT revision FROM dhcpd_leases WHERE revision > $1 ORDER BY revision OFFSET ${PAGE_ROWS} LIMIT 1), revision
    ) AS last FROM dhcpd_store WHERE ${STORE}
  )
  SELECT 'page' AS part, last AS revision, newest AS number, (extract(epoch FROM clock_timestamp()) * 1000)::bigint AS detail,
    NULL::int AS request, NULL AS kind, NULL::bytea AS name, NULL::bytea AS record, NULL::bigint AS replaces FROM page
  UNION ALL
  SELECT 'lease', revision, address - inet '0.0.0.0', writer, request, NULL, NULL, record, replaces FROM dhcpd_leases
  WHERE (revision > $1 AND revision <= (SELECT last FROM page) AND revision <> $2) OR address = ANY (array(
    SELECT inet '0.0.0.0' + unnest($3::bigint[])))
  UNION ALL
  SELECT 'declaration', revision, NULL, deleted::int, NULL, kind, name, record, NULL FROM dhcpd_declarations
  WHERE revision > $1 AND revision <= (SELECT last FROM page)`;

export interface Written {
  readonly revision: number;
  /** The store's revision before this one. */
  readonly replaces: number;
  /** Absent if all were. */
  readonly accepted: ReadonlySet<Address> | undefined;
}

export interface LeaseRow {
  readonly address: Address;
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
export interface WriteTerms {
  readonly writer: number;
  readonly leastRevision: number;
  /** A declaration is not written over one with a later revision than this. */
  readonly declarationsUpTo: number;
  /** A lease is written only if its row still has this revision, or does not exist. */
  revisionOf(address: Address): number;
  requestOf(address: Address): number | undefined;
  /** Undefined unless the record is being written again. */
  originOf(record: Lease | Declaration): number | undefined;
}

export interface Page {
  /** The revision that it reaches, and the store's. */
  readonly last: number;
  readonly newest: number;
  /** The database's clock, in milliseconds since 1970. */
  readonly time: number;
  readonly leases: LeaseRow[];
  readonly declarations: DeclarationRow[];
}

const binary = (data: Bytes): Buffer => Buffer.from(data, 'latin1');
/** Only for numbers and our own words. It is several times as fast as the driver's quoting. */
const plainArray = (values: readonly (number | string)[]): string => `{${values.join()}}`;

function existing<Row>(row: Row | undefined): Row {
  if (!row) throw new Error('its schema has changed');
  return row;
}

export async function writeBatch(
  connection: Connection,
  { leases, declarations }: Batch<Lease>,
  terms: WriteTerms,
): Promise<Written> {
  const { writer, revisionOf, requestOf, originOf } = terms;
  const starts: number[] = [];
  const lengths: number[] = [];
  let records = '';
  for (const lease of leases) {
    const record = withOrigin(toRecord(lease), originOf(lease));
    starts.push(records.length + 1);
    lengths.push(record.length);
    records += record;
  }
  const latest = [...new Map(declarations.map((each) => [`${each.kind} ${each.name}`, each])).values()];
  const rows = await connection.query<{ revision: string; replaces: string; accepted: string[] | null }>(
    { name: 'write', text: WRITE },
    [
      writer,
      binary(records),
      plainArray(leases.map(({ address }) => address)),
      plainArray(leases.map(({ address }) => revisionOf(address))),
      plainArray(leases.map(({ ends }) => Math.floor(ends))),
      plainArray(leases.map(({ state }) => state)),
      plainArray(leases.map(({ hardware }) => colonHex(hardware, 1) || '""')),
      plainArray(starts),
      plainArray(lengths),
      plainArray(leases.map(({ address }) => requestOf(address) ?? 'NULL')),
      latest.map(({ kind }) => kind),
      latest.map(({ name }) => binary(name)),
      latest.map(({ deleted }) => deleted),
      latest.map((each) => binary(withOrigin(each.text, originOf(each)))),
      terms.leastRevision,
      terms.declarationsUpTo,
    ],
  );
  const { revision, replaces, accepted } = existing(rows[0]);
  return {
    revision: Number(revision),
    replaces: Number(replaces),
    accepted: accepted ? new Set(accepted.map(Number)) : undefined,
  };
}

interface PageRow {
  readonly part: 'page' | 'lease' | 'declaration';
  readonly revision: string;
  readonly replaces: string;
  readonly number: string;
  readonly detail: string;
  readonly request: number | null;
  readonly kind: string;
  readonly name: Buffer;
  readonly record: Buffer;
}

/** What was written after a revision, less the leases of the revision `except`, and the leases of `addresses`. */
export async function readPage(
  connection: Connection,
  after: number,
  except: number,
  addresses: readonly Address[],
): Promise<Page> {
  const rows = await connection.query<PageRow>({ name: 'read', text: READ }, [after, except, plainArray(addresses)]);
  const head = existing(rows.find(({ part }) => part === 'page'));
  const leases: LeaseRow[] = [];
  const declarations: DeclarationRow[] = [];
  for (const { part, revision, replaces, number, detail, request, kind, name, record } of rows) {
    if (part === 'page') continue;
    const { record: text, origin } = splitOrigin(record.toString('latin1'), Number(revision));
    if (part === 'declaration')
      declarations.push({
        declaration: { kind, name: name.toString('latin1'), text, deleted: detail === '1' },
        origin,
      });
    else
      leases.push({
        address: Number(number),
        revision: Number(revision),
        replaces: Number(replaces),
        origin,
        writer: Number(detail),
        request,
        record: text,
      });
  }
  return { last: Number(head.revision), newest: Number(head.number), time: Number(head.detail), leases, declarations };
}
