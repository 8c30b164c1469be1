import { Socket } from 'node:net';
import pg from 'pg';
import { describeError, errorCode } from '../store.js';
import type { Target } from './target.js';

/** A database that says nothing for this long counts as away. */
const PATIENCE_SECONDS = 5;

/**
 * A server that has vanished must not keep its locks or its share of the pools, hence the TCP settings.
 * Statistics lag behind a table that fills fast, and every statement here is meant for an index.
 */
const SESSION = `
  SET statement_timeout = '${PATIENCE_SECONDS - 1}s';
  SET tcp_keepalives_idle = 4; SET tcp_keepalives_interval = 2; SET tcp_keepalives_count = 3; SET tcp_user_timeout = '10s';
  SET default_transaction_isolation = 'read committed';
  SET enable_seqscan = off; SET jit = off; SET plan_cache_mode = force_generic_plan`;

/** One session. It ends at its first error, after which nothing can be assumed about its state. */
export class Connection {
  /** A notice from another session, or none if this session has ended. */
  onNews: (notice: pg.Notification | undefined) => void = () => {};
  private readonly socket = new Socket();
  private readonly client: pg.Client;
  private syncs: boolean | undefined;

  private constructor({ config }: Target) {
    this.client = new pg.Client({ ...config, stream: () => this.socket });
    this.client.on('notification', (notice) => this.onNews(notice));
    this.client.on('error', () => {
      this.socket.destroy();
      this.onNews(undefined);
    });
  }

  static async open(target: Target): Promise<Connection> {
    const connection = new Connection(target);
    await connection.inTime(connection.client.connect());
    await connection.query(SESSION);
    return connection;
  }

  get isOpen(): boolean {
    return !this.socket.destroyed;
  }

  async query<Row extends object>(statement: string | pg.QueryConfig, values: unknown[] = []): Promise<Row[]> {
    return (await this.inTime(this.client.query<Row>(statement, values))).rows;
  }

  /** Whether a commit waits for the disk. A stricter setting of the database's own stays in force. */
  async setSyncing(syncs: boolean): Promise<void> {
    if (syncs === this.syncs) return;
    await this.query(
      syncs
        ? `RESET synchronous_commit;
           SELECT set_config('synchronous_commit', 'on', false) WHERE current_setting('synchronous_commit') = 'off'`
        : 'SET synchronous_commit = off',
    );
    this.syncs = syncs;
  }

  async close(): Promise<void> {
    this.onNews = () => {};
    if (this.isOpen) await this.inTime(this.client.end()).catch(() => {});
    this.socket.destroy();
  }

  private async inTime<Result>(work: Promise<Result>): Promise<Result> {
    let timer: NodeJS.Timeout | undefined;
    const silence = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(new Error(`no answer in ${PATIENCE_SECONDS} seconds`)), PATIENCE_SECONDS * 1000);
    });
    try {
      return await Promise.race([work, silence]);
    } catch (error) {
      this.socket.destroy();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }
}

export function databaseError({ name }: Target, error: unknown): Error {
  // A name with several addresses fails with a code and no message.
  const cause = describeError(error) || errorCode(error);
  const lacksPassword = cause?.includes('client password must be');
  const advice = 'it wants a password. Set PGPASSWORD, or give --lease-store-password-file';
  return new Error(`Can't use lease database ${name}: ${lacksPassword ? advice : cause}`);
}
