import { Socket } from 'node:net';
import pg from 'pg';

/** A database that says nothing for this long counts as away. */
export const PATIENCE_SECONDS = 5;

const UNBOUND = 'channel_binding=require needs TLS and a login by SCRAM, and the database offered less';

/** Whether an exclusion constraint has refused a statement. */
export const isOverlapError = (error: unknown): boolean => error instanceof pg.DatabaseError && error.code === '23P01';

/** One session. It ends at any error but an overlap, since nothing can then be assumed about its state. */
export class Connection {
  /** A notice from another session, or none if this session has ended. */
  onNotice: (notice: pg.Notification | undefined) => void = () => {};
  /** Whether anything has come from the other end. */
  hasAnswered = false;
  /** The process that the other end named at the login. A pooler makes one up. */
  announcedPid: number | undefined;
  private readonly socket = new Socket();
  private readonly client: pg.Client;
  private syncs: boolean | undefined;
  private isUnreplicated = false;

  constructor(private readonly config: pg.ClientConfig) {
    this.client = new pg.Client({ ...config, stream: () => this.socket });
    this.client.connection.once('backendKeyData', ({ processID }) => (this.announcedPid = processID));
    this.client.on('notification', (notice) => this.onNotice(notice));
    // A commit whose wait for the standby is cancelled reports success, with only this warning.
    this.client.on('notice', ({ routine }) => (this.isUnreplicated ||= routine === 'SyncRepWaitForLSN'));
    this.client.on('error', () => {
      this.socket.destroy();
      this.onNotice(undefined);
    });
  }

  async logIn(needsChannelBinding: boolean, seconds = PATIENCE_SECONDS): Promise<void> {
    const refusal = needsChannelBinding ? [this.refuseUnboundLogin()] : [];
    const login = this.client.connect().finally(() => (this.hasAnswered = this.socket.bytesRead > 0));
    await this.inTime(Promise.race([...refusal, login]), seconds);
  }

  get isOpen(): boolean {
    return !this.socket.destroyed;
  }

  async query<Row extends object>(statement: string | pg.QueryConfig, values: unknown[] = []): Promise<Row[]> {
    const { rows } = await this.inTime(this.client.query<Row>(statement, values));
    if (!this.isUnreplicated) return rows;
    this.socket.destroy();
    throw new Error('a commit was cancelled before the synchronous standby had it');
  }

  async backendPid(seconds = PATIENCE_SECONDS): Promise<number | undefined> {
    const { rows } = await this.inTime(this.client.query<{ pid: number }>('SELECT pg_backend_pid() AS pid'), seconds);
    return rows[0]?.pid;
  }

  /** Whether a commit waits for the disk, and for a synchronous standby if there is one. Only `remote_apply` is stricter. */
  async setSyncing(syncs: boolean): Promise<void> {
    if (syncs === this.syncs) return;
    await this.query(
      syncs
        ? `RESET synchronous_commit;
           SELECT set_config('synchronous_commit',
             CASE current_setting('synchronous_commit') WHEN 'remote_apply' THEN 'remote_apply' ELSE 'on' END, false)`
        : 'SET synchronous_commit = off',
    );
    this.syncs = syncs;
  }

  async close(): Promise<void> {
    this.onNotice = () => {};
    if (this.isOpen) await this.inTime(this.client.end()).catch(() => {});
    this.socket.destroy();
  }

  /** The driver binds the channel only if it can. This hangs up before it would send the password in another way. */
  private refuseUnboundLogin(): Promise<never> {
    const { connection } = this.client;
    let isBound = false;
    return new Promise((_, reject) => {
      const refuse = (): void => {
        reject(new Error(UNBOUND));
        this.hasAnswered = true;
        connection.stream.destroy();
      };
      connection.on('authenticationCleartextPassword', refuse).on('authenticationMD5Password', refuse);
      connection.on('authenticationSASL', ({ mechanisms }: { mechanisms: string[] }) => {
        if (!this.config.ssl || !mechanisms.includes('SCRAM-SHA-256-PLUS')) refuse();
      });
      connection.on('authenticationSASLFinal', () => (isBound = true));
      connection.once('readyForQuery', () => isBound || refuse());
    });
  }

  private async inTime<Result>(work: Promise<Result>, seconds = PATIENCE_SECONDS): Promise<Result> {
    let timer: NodeJS.Timeout | undefined;
    const silence = new Promise<never>((_, reject) => {
      timer = setTimeout(() => reject(new Error(`no answer in ${seconds} seconds`)), seconds * 1000);
    });
    try {
      return await Promise.race([work, silence]);
    } catch (error) {
      if (!isOverlapError(error)) this.socket.destroy();
      throw error;
    } finally {
      clearTimeout(timer);
    }
  }
}
