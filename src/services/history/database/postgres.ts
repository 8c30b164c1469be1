import pLimit from 'p-limit';
import type { IpVersion } from '../../../language/option-registry.js';
import { describeError } from '../../../linux/errors.js';
import { connect } from '../../../store/postgres/connect.js';
import type { Connection } from '../../../store/postgres/connection.js';
import { resolveTarget, type Target } from '../../../store/postgres/target.js';
import { formatAddress, parseAddress } from '../../../wire/address.js';
import { formatAddress6, parseAddress6 } from '../../../wire/address6.js';
import { checkVersion, type Database, type Dialect, FORMAT_VERSION, type Value } from './database.js';
import { definitionsOf, tablesOf } from './tables.js';

/** "dhcH" in ASCII. With the protocol and the schema, it is the lock that writers take turns by. */
const LOCK = 0x64686348;

const DIALECT: Dialect = {
  addressType: 'inet',
  idType: 'bigint',
  keyedTable: '',
  insert: 'INSERT',
  like: 'ILIKE',
  greatest: 'greatest',
  rowsPerStatement: 500,
  // A server may write a row after another has written a later one.
  latestRows: (table) => `FROM json_array_elements_text(?::json) a(address),
    LATERAL (SELECT * FROM ${table} WHERE address = a.address::inet ORDER BY starts DESC, id DESC LIMIT 1) h`,
  toKey: (address) => (typeof address === 'number' ? formatAddress(address) : formatAddress6(address)),
  fromKey: (key) => parseAddress(String(key)) ?? parseAddress6(String(key)) ?? 0,
};

/** A history in tables beside the leases. It has a session and a version of its own, so the leases never wait for it. */
export class PostgresDatabase implements Database {
  readonly isShared = true;
  readonly dialect = DIALECT;
  readonly name: string;
  private readonly target: Target;
  private readonly inOrder = pLimit(1);
  private connection: Connection | undefined;

  /** Reads every file that it needs now, before a chroot. */
  constructor(
    { url, passwordFile }: { readonly url: string; readonly passwordFile: string | undefined },
    private readonly ipVersion: IpVersion,
    private readonly writes: boolean,
  ) {
    this.target = resolveTarget(url, passwordFile);
    this.name = this.target.name;
  }

  async ready(): Promise<void> {
    if (this.connection?.isOpen) return;
    this.connection = await connect(this.target);
    try {
      // Which index suits a search depends on its values.
      await this.connection.query('SET plan_cache_mode = force_custom_plan');
      await this.checkTables();
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  async query(sql: string, values: readonly Value[] = []): Promise<Value[][]> {
    const { connection } = this;
    if (!connection) throw new Error('it has been closed');
    let count = 0;
    const statement = { text: sql.replaceAll('?', () => `$${++count}`), rowMode: 'array' };
    return this.inOrder(() => connection.query<Value[]>(statement, [...values]));
  }

  async transaction<Result>(work: () => Promise<Result>): Promise<Result> {
    try {
      // A server that hangs with the lock must not hold up the history of the others for long.
      await this.query(`BEGIN; SET LOCAL idle_in_transaction_session_timeout = '10s';
        SELECT pg_advisory_xact_lock(${LOCK + this.ipVersion}, hashtext(current_schema()))`);
      const result = await work();
      await this.query('COMMIT');
      return result;
    } catch (error) {
      await this.close();
      throw error;
    }
  }

  explain(error: unknown): string {
    return describeError(error);
  }

  async close(): Promise<void> {
    await this.connection?.close();
    this.connection = undefined;
  }

  private async checkTables(): Promise<void> {
    const table = `${tablesOf(this.ipVersion).rows}_format`;
    const exists = async (): Promise<boolean> =>
      (await this.query('SELECT FROM pg_class WHERE relname = ? AND pg_table_is_visible(oid)', [table])).length > 0;
    if (!(await exists())) {
      if (!this.writes) throw new Error(`it holds no history of DHCPv${this.ipVersion}`);
      await this.transaction(async () => {
        if (await exists()) return;
        await this.query(`${definitionsOf(this.ipVersion, DIALECT)}
          CREATE TABLE ${table} AS SELECT ${FORMAT_VERSION} AS version`);
      });
    }
    checkVersion(Number((await this.query(`SELECT version FROM ${table}`))[0]?.[0]));
  }
}
