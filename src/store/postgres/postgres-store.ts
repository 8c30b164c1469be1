import { setTimeout as sleep } from 'node:timers/promises';
import type { Contents } from '../../leases/contents.js';
import type { LeaseRecord } from '../../leases/record.js';
import type { Backend, Batch, Follower, Place, RequestMarks, Sharing, StoreLog } from '../backend.js';
import { connect, databaseError, withConnection } from './connect.js';
import { type Connection, PATIENCE_SECONDS } from './connection.js';
import { Replica } from './replica.js';
import { ensureSchema, type Schema } from './schema.js';
import type { Target } from './target.js';

/** The first server does the expiring. Each of the others steps in this much later than the one before it. */
const EXPIRY_LAG_SECONDS = 2;

const LOCK_PATIENCE_MS = 30_000;
const LOCK_RETRY_MS = 25;

/** Each server holds an advisory lock for as long as it is connected, and the locks are the list of servers. */
const joinStatement = (store: string): string => `
  SELECT pg_advisory_lock('${store}'::regclass::oid::int, pg_backend_pid()), pg_backend_pid() AS session,
    current_setting('transaction_read_only')::boolean AS "isReadOnly", current_setting('fsync')::boolean AS syncs`;
const placeStatement = (store: string): string => `
  SELECT count(*)::int AS count, (count(*) FILTER (WHERE pid < pg_backend_pid()))::int AS rank FROM pg_locks
  WHERE locktype = 'advisory' AND objsubid = 2 AND classid = '${store}'::regclass::oid
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`;
/** A commit that waits for a standby blocks all writes. Ending it would show its rows before the standby has them. */
const stuckCommits = (store: string): string => `
  SELECT FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND query_start < now() - interval '${PATIENCE_SECONDS - 1}s'
    AND datname = current_database() AND pid IN (SELECT pid FROM pg_locks WHERE relation = to_regclass('${store}'))`;

/** Leases in PostgreSQL, shared with any number of servers. All its work is done inside `write`, on one connection. */
export class PostgresStore<Lease extends LeaseRecord> implements Backend<Lease>, Sharing<Lease> {
  readonly sharing: Sharing<Lease> = this;
  place: Place = { rank: 0, count: 1 };
  private readonly replica: Replica<Lease>;
  private connection: Connection | undefined;
  private hasWarnedOfFsync = false;
  private isPlaceDue = true;

  constructor(
    private readonly schema: Schema<Lease>,
    private readonly target: Target,
    contents: Contents<Lease>,
    private readonly log: StoreLog,
    private readonly syncs = () => true,
  ) {
    this.replica = new Replica(schema, contents, log);
  }

  /** Creates the schema if it is missing, and fills the table. */
  async open(): Promise<this> {
    for (const warning of this.target.warnings) this.log('error', warning);
    await this.write({ leases: [], declarations: [] });
    this.replica.clock.compareWith(Date.now() / 1000);
    this.log('info', `Lease database: ${this.target.name}`);
    return this;
  }

  /** A login that worked only for root must fail now, and not at the first reconnection. */
  prepare(): Promise<void> {
    return withConnection(this.target, async () => {});
  }

  async write(batch: Batch<Lease>): Promise<readonly Lease['address'][]> {
    try {
      const connection = this.connection?.isOpen ? this.connection : await this.join();
      const { isPlaceDue } = this;
      const isBehind = isPlaceDue || batch.leases.length + batch.declarations.length === 0;
      if (isPlaceDue) await this.findPlace(connection);
      await connection.setSyncing(this.syncs());
      // Of servers that start together on a new database, the first to store a DUID gives it to all.
      const mode = batch.declarations.some(({ kind }) => kind === 'server-duid') ? 'insert' : 'replace';
      const refused = await this.replica.write(connection, batch, isBehind, mode);
      if (isPlaceDue) await this.replica.deleteForgotten(connection);
      return refused;
    } catch (error) {
      await this.close();
      throw databaseError(this.target, error);
    }
  }

  /** Also shows that the database still answers. */
  maintain(): void {
    this.isPlaceDue = true;
    this.askForWrite();
  }

  /** The database is never behind the table, and needs no compaction by us. */
  rewrite(): void {}

  async close(): Promise<void> {
    await this.connection?.close();
  }

  get requests(): RequestMarks {
    return this.replica.requests;
  }

  now(): number {
    return this.replica.clock.now();
  }

  expiryTime(): number {
    return this.replica.clock.expiryTime() - this.place.rank * EXPIRY_LAG_SECONDS;
  }

  follow(follower: Follower<Lease>): void {
    this.replica.followers.push(follower);
  }

  /** On a connection of its own, so that leases are written meanwhile, and a server that dies lets go. */
  async lockHosts(): Promise<() => Promise<void>> {
    const lock = `SELECT WHERE pg_try_advisory_lock('${this.schema.name}_declarations'::regclass::oid::bigint)`;
    let connection: Connection | undefined;
    try {
      connection = await connect(this.target);
      const deadline = performance.now() + LOCK_PATIENCE_MS;
      while ((await connection.query(lock)).length === 0) {
        if (performance.now() > deadline) throw new Error('another server is still changing the reservations');
        await sleep(LOCK_RETRY_MS);
      }
      return connection.close.bind(connection);
    } catch (error) {
      await connection?.close();
      throw databaseError(this.target, error);
    }
  }

  private askForWrite(): void {
    for (const follower of this.replica.followers) follower.behind?.();
  }

  private async join(): Promise<Connection> {
    const { schema } = this;
    const connection = await connect(this.target);
    this.connection = connection;
    if ((await connection.query(stuckCommits(`${schema.name}_store`))).length > 0)
      throw new Error('a commit is waiting for a synchronous standby');
    await ensureSchema(connection, schema);
    const [joined] = await connection.query<{ session: number; isReadOnly: boolean; syncs: boolean }>(
      joinStatement(`${schema.name}_store`),
    );
    if (!joined || joined.isReadOnly) throw new Error('it is read-only');
    if (!joined.syncs && !this.hasWarnedOfFsync)
      this.log('error', 'PostgreSQL has fsync off: a power cut can lose leases that were acknowledged.');
    this.hasWarnedOfFsync = !joined.syncs;
    // The database may have been restored while we were away, and other servers' writes since then would hide that.
    this.replica.suspectRestore();
    connection.onNotice = (notice) => {
      if (notice?.processId === joined.session) return;
      // The payload is the new revision, or empty when a server has joined.
      if (!notice?.payload) this.maintain();
      else if (Number(notice.payload) > this.replica.seen) this.askForWrite();
    };
    await connection.query(`LISTEN ${schema.name}_ts; NOTIFY ${schema.name}_ts`);
    this.isPlaceDue = true;
    return connection;
  }

  private async findPlace(connection: Connection): Promise<void> {
    this.isPlaceDue = false;
    const [place] = await connection.query<Place>({ name: 'place', text: placeStatement(`${this.schema.name}_store`) });
    // Our lock names the table. If it is not among the locks, the table has been dropped and created again.
    if (!place || place.rank >= place.count) throw new Error('its tables have been replaced');
    if (place.count !== this.place.count) this.log('info', `Servers on the lease database: ${place.count}.`);
    if (place.count !== this.place.count || place.rank !== this.place.rank) this.place = place;
  }
}
