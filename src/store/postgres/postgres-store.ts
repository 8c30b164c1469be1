import type { Contents4 } from '../../dhcp4/leases/contents.js';
import type { Lease } from '../../dhcp4/leases/lease.js';
import type { Address } from '../../wire/address.js';
import type { Backend, Batch, Follower, Place, RequestMarks, Sharing, StoreLog } from '../backend.js';
import { connect, databaseError } from './connect.js';
import { type Connection, PATIENCE_SECONDS } from './connection.js';
import { Replica } from './replica.js';
import { checkSchema, createSchema } from './schema.js';
import { CHANNEL } from './statements.js';
import type { Target } from './target.js';

/** The first server does the expiring. Each of the others steps in this much later than the one before it. */
const EXPIRY_LAG_SECONDS = 2;

/** Each server holds an advisory lock for as long as it is connected, and the locks are the list of servers. */
const JOIN = `
  SELECT pg_advisory_lock('dhcpd_store'::regclass::oid::int, pg_backend_pid()), pg_backend_pid() AS session,
    current_setting('transaction_read_only')::boolean AS "isReadOnly", current_setting('fsync')::boolean AS syncs`;
const PLACE = `
  SELECT count(*)::int AS count, (count(*) FILTER (WHERE pid < pg_backend_pid()))::int AS rank FROM pg_locks
  WHERE locktype = 'advisory' AND objsubid = 2 AND classid = 'dhcpd_store'::regclass::oid
    AND database = (SELECT oid FROM pg_database WHERE datname = current_database())`;
/** Such a commit holds up all other writes. It is left alone: ending it would show its rows before the standby has them. */
const STUCK_COMMIT = `
  SELECT FROM pg_stat_activity WHERE wait_event = 'SyncRep' AND query_start < now() - interval '${PATIENCE_SECONDS - 1}s'
    AND datname = current_database() AND pid IN (SELECT pid FROM pg_locks WHERE relation = to_regclass('dhcpd_store'))`;

interface Joined {
  readonly session: number;
  readonly isReadOnly: boolean;
  readonly syncs: boolean;
}

/** Leases in PostgreSQL, shared with any number of servers. All its work is done inside `write`, on one connection. */
export class PostgresStore implements Backend<Lease>, Sharing<Lease> {
  readonly sharing: Sharing<Lease> = this;
  place: Place = { rank: 0, count: 1 };
  private readonly replica: Replica;
  private connection: Connection | undefined;
  private hasWarnedOfFsync = false;
  private isPlaceDue = true;

  private constructor(
    private readonly target: Target,
    contents: Contents4,
    private readonly log: StoreLog,
    private readonly syncs: () => boolean,
  ) {
    this.replica = new Replica(contents, log);
  }

  /** Creates the schema if it is missing, and fills the table. */
  static async open(target: Target, contents: Contents4, log: StoreLog, syncs = () => true): Promise<PostgresStore> {
    const store = new PostgresStore(target, contents, log, syncs);
    for (const warning of target.warnings) log('error', warning);
    await store.write({ leases: [], declarations: [] });
    store.replica.clock.compareWith(Date.now() / 1000);
    log('info', `Lease database: ${target.name}`);
    return store;
  }

  /** A login that worked only for root must fail now, and not at the first reconnection. */
  async prepare(): Promise<void> {
    try {
      await (await connect(this.target)).close();
    } catch (error) {
      throw databaseError(this.target, error);
    }
  }

  async write(batch: Batch<Lease>): Promise<readonly Address[]> {
    try {
      const connection = this.connection?.isOpen ? this.connection : await this.join();
      const isBehind = this.isPlaceDue || batch.leases.length + batch.declarations.length === 0;
      if (this.isPlaceDue) await this.findPlace(connection);
      await connection.setSyncing(this.syncs());
      return await this.replica.write(connection, batch, isBehind);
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

  private askForWrite(): void {
    for (const follower of this.replica.followers) follower.behind?.();
  }

  private async join(): Promise<Connection> {
    const connection = await connect(this.target);
    this.connection = connection;
    if ((await connection.query(STUCK_COMMIT)).length > 0)
      throw new Error('a commit is waiting for a synchronous standby');
    await createSchema(connection);
    await checkSchema(connection);
    const [joined] = await connection.query<Joined>(JOIN);
    if (!joined || joined.isReadOnly) throw new Error('it is read-only');
    if (!joined.syncs && !this.hasWarnedOfFsync)
      this.log('error', 'PostgreSQL has fsync off: a power cut can lose leases that were acknowledged.');
    this.hasWarnedOfFsync = !joined.syncs;
    // A restore while we were away leaves no sure sign, once another server has written.
    this.replica.doubt();
    connection.onNews = (notice) => {
      if (notice?.processId === joined.session) return;
      if (!notice?.payload) this.maintain();
      else if (Number(notice.payload) > this.replica.seen) this.askForWrite();
    };
    await connection.query(`LISTEN ${CHANNEL}; NOTIFY ${CHANNEL}`);
    this.isPlaceDue = true;
    return connection;
  }

  private async findPlace(connection: Connection): Promise<void> {
    this.isPlaceDue = false;
    const [place] = await connection.query<Place>({ name: 'place', text: PLACE });
    // Without our own lock among them, the tables are not those that we joined.
    if (!place || place.rank >= place.count) throw new Error('its tables have been replaced');
    if (place.count !== this.place.count) this.log('info', `Servers on the lease database: ${place.count}.`);
    if (place.count !== this.place.count || place.rank !== this.place.rank) this.place = place;
  }
}
