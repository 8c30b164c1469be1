import { EventEmitter } from 'node:events';
import type pg from 'pg';
import { systemError } from './disk.js';
import { type Scheduler, WallClock } from './scheduler.js';
import type { Socket } from './tcp.js';

/** The rows of each table, as JSON. */
export type Backup = Record<string, string>;

/**
 * A real PostgreSQL, which runs the product's statements one at a time on one connection. Its clock is simulated, and
 * so is what belongs to a session: its process id, settings, advisory lock and notifications.
 */
export class Database {
  /** The one that new sessions reach. */
  static current: Database;
  readonly clock: WallClock;
  readonly sessions = new Set<Session>();
  private readonly answers = new Map<string, { time: string; rows: object[] }>();
  private lastPid = 0;

  constructor(
    private readonly client: pg.Client,
    scheduler: Scheduler,
  ) {
    this.clock = new WallClock(scheduler);
    Database.current = this;
  }

  open(session: Session) {
    this.sessions.add(session);
    return ++this.lastPid;
  }

  async run(session: Session, { name, text }: pg.QueryConfig, values: unknown[]): Promise<object[]> {
    const { pid } = session;
    if (/^\s*(SET|RESET) |pg_stat_activity/.test(text)) return [];
    if (text.startsWith('SELECT pg_backend_pid()')) return [{ pid }];
    if (/pg_advisory_lock\(.*pg_backend_pid/.test(text)) {
      session.hasLock = true;
      return [{ session: pid, isReadOnly: false, syncs: true }];
    }
    if (text.includes('pg_locks')) {
      const joined = [...this.sessions].filter(({ hasLock, socket }) => hasLock && !socket.destroyed);
      return [{ count: joined.length, rank: joined.filter((each) => each.pid < pid).length }];
    }
    const notify = ({ channel, payload }: Partial<pg.Notification>) => {
      for (const each of this.sessions)
        if (each.channel === channel) each.tell(() => each.emit('notification', { processId: pid, payload }));
    };
    if (text.startsWith('LISTEN')) {
      session.channel = /\w+(?=;)/.exec(text)[0];
      await this.read({ text: `LISTEN ${session.channel}` }, []);
      notify({ channel: session.channel, payload: '' });
      return [];
    }
    if (!/\b(INSERT|UPDATE|DELETE|CREATE)\b/.test(text)) return this.read({ name, text }, values);
    this.answers.clear();
    this.client.on('notification', notify);
    return this.query({ name, text }, values).finally(() => this.client.off('notification', notify));
  }

  /** Idle servers ask the same each second. Until the next write, the answer differs only in the time that it tells. */
  private async read(statement: pg.QueryConfig, values: unknown[]) {
    const [key, time] = [`${statement.name ?? statement.text} ${values}`, String(this.clock.milliseconds)];
    if (!this.answers.has(key)) this.answers.set(key, { time, rows: await this.query(statement, values) });
    const known = this.answers.get(key);
    const retimed = ([column, value]: [string, unknown]) => [column, value === known.time ? time : value];
    return known.rows.map((row) => Object.fromEntries(Object.entries(row).map(retimed)));
  }

  private async query({ name, text }: pg.QueryConfig, values: unknown[]): Promise<object[]> {
    const timed = text.replaceAll('clock_timestamp()', `to_timestamp($${values.length + 1}::float8)`);
    const time = timed === text ? [] : [this.clock.milliseconds / 1000];
    return (await this.client.query({ name, text: timed }, [...values, ...time])).rows;
  }

  async records(table: string): Promise<string[]> {
    const rows = await this.read({ name: `records of ${table}`, text: `SELECT record FROM ${table}` }, []);
    return rows.map(({ record }) => record.toString('latin1'));
  }

  async backUp(tables: string[]): Promise<Backup> {
    const columns = tables.map((table) => `(SELECT coalesce(json_agg(t), '[]')::text FROM ${table} t) AS ${table}`);
    return (await this.client.query(`SELECT ${columns}`)).rows[0];
  }

  /** The locks go with the tables that they were taken on. */
  async restore(backup: Backup) {
    const refill = ([table, rows]: [string, string]) =>
      `DELETE FROM ${table}; INSERT INTO ${table} SELECT * FROM json_populate_recordset(NULL::${table}, $rows$${rows}$rows$)`;
    await this.client.query(Object.entries(backup).map(refill).join(';'));
    for (const session of this.sessions) session.hasLock = false;
    this.answers.clear();
  }
}

/** Stands in for the driver's client. */
export class Session extends EventEmitter {
  readonly connection = new EventEmitter();
  readonly socket: Socket;
  pid: number;
  hasLock = false;
  channel: string | undefined;
  private readonly database = Database.current;
  private fail: (error: Error) => void = () => {};

  constructor({ stream }: { stream(): Socket }) {
    super();
    this.socket = stream();
    this.socket.on('close', () => {
      if (!this.database.sessions.delete(this)) return;
      this.fail(systemError('ECONNRESET'));
      this.emit('error', systemError('ECONNRESET'));
    });
  }

  async connect() {
    const { network, address } = this.socket.process.host;
    if (network.isolated.has(address)) throw systemError('EHOSTUNREACH');
    this.pid = this.database.open(this);
    this.connection.emit('backendKeyData', { processID: this.pid });
  }

  /** A statement that is under way is carried out even if its server dies. */
  query(statement: string | pg.QueryConfig, values: unknown[]) {
    return new Promise((resolve, reject) => {
      if (this.socket.destroyed) return reject(systemError('EPIPE'));
      this.fail = reject;
      this.socket.transmit(undefined, async () => {
        const config = typeof statement === 'string' ? { text: statement } : statement;
        const rows = await this.database.run(this, config, values ?? []);
        this.tell(() => resolve({ rows }));
      });
    });
  }

  async end() {
    this.database.sessions.delete(this);
  }

  tell(news: () => void) {
    this.socket.transmit(this.socket.process, () => this.socket.destroyed || news());
  }
}
