import fs from 'node:fs';
import { dirname } from 'node:path';
import { pathToFileURL } from 'node:url';
import Sqlite from 'libsql';
import type { IpVersion } from '../../../language/option-registry.js';
import { describeError, errorCode } from '../../../linux/errors.js';
import { collectGarbage } from '../../../linux/garbage.js';
import { checkVersion, type Database, type Dialect, FORMAT_VERSION, type Value } from './database.js';
import { closeToOthers, createFile, type FileSetting, freeBytesOn, lackOfRoom, setAside } from './sqlite-file.js';
import { definitionsOf, tablesOf } from './tables.js';

/** "dhcH" in ASCII. */
const APPLICATION_ID = 0x64686348;
const BUSY_SECONDS = 5;
const MAX_STATEMENTS = 200;

/** With `synchronous = NORMAL` a power cut can lose the last commits. The file stays whole, and shows the gap. */
const WRITER_SETTINGS = `
  PRAGMA journal_mode = WAL; PRAGMA synchronous = NORMAL; PRAGMA cache_size = -16000;
  PRAGMA wal_autocheckpoint = 4000; PRAGMA journal_size_limit = 33554432; PRAGMA secure_delete = ON`;

const dialectOf = (ipVersion: IpVersion): Dialect => ({
  addressType: ipVersion === 6 ? 'text' : 'integer',
  idType: 'integer',
  keyedTable: ' WITHOUT ROWID',
  // The whole transaction is rolled back after a failure, so SQLite need keep no journal for each statement.
  insert: 'INSERT OR FAIL',
  like: 'LIKE',
  greatest: 'max',
  rowsPerStatement: 64,
  latestRows: (table) =>
    `FROM json_each(?) a JOIN ${table} h ON h.id = (SELECT max(id) FROM ${table} WHERE address = a.value)`,
  toKey: (address) => (typeof address === 'number' ? address : Buffer.from(address, 'latin1').toString('hex')),
  fromKey: (key) => (ipVersion === 6 ? Buffer.from(String(key), 'hex').toString('latin1') : Number(key)),
});

const inodeOf = (path: string): bigint | undefined => fs.statSync(path, { bigint: true, throwIfNoEntry: false })?.ino;

const isSelect = (sql: string): boolean => sql.startsWith('SELECT');
const isDamage = (error: unknown): boolean =>
  /malformed|JSON cannot hold|no such column|blob too big/.test(describeError(error));

/** A history in a file. With a `setting` it writes, and without one it only reads. */
export class SqliteDatabase implements Database {
  readonly isShared = false;
  readonly dialect: Dialect;
  private connection: Sqlite.Database | undefined;
  private readonly statements = new Map<string, Sqlite.Statement<[readonly Value[]]>>();
  private inode: bigint | undefined;
  private isChecked = false;
  private isImmutable = false;

  constructor(
    readonly name: string,
    private readonly ipVersion: IpVersion,
    private readonly setting?: FileSetting,
  ) {
    this.dialect = dialectOf(ipVersion);
  }

  async ready(): Promise<void> {
    // An immutable connection would not see what has been written since.
    await (this.isImmutable ? this.close() : this.closeIfGone());
    if (!this.connection) {
      if (this.setting) createFile(this.name, this.setting);
      if (!fs.statSync(this.name).isFile()) throw new Error('it is not a plain file');
      this.inode = inodeOf(this.name);
      this.connection = this.open();
    }
    if (this.isChecked) return;
    await (this.setting ? this.prepareToWrite(this.setting) : this.prepareToRead());
    this.isChecked = true;
  }

  async query(sql: string, values: readonly Value[] = []): Promise<Value[][]> {
    try {
      const statement = this.statements.get(sql) ?? this.prepare(sql);
      if (isSelect(sql)) return JSON.parse(String((statement.all(values) as Buffer[][])[0]?.[0])) as Value[][];
      statement.run(values);
      return [];
    } catch (error) {
      this.statements.delete(sql);
      throw error;
    }
  }

  async transaction<Result>(work: () => Promise<Result>): Promise<Result> {
    this.execute('BEGIN IMMEDIATE');
    try {
      const result = await work();
      this.execute('COMMIT');
      return result;
    } catch (error) {
      if (this.connection?.inTransaction) this.execute('ROLLBACK');
      throw error;
    }
  }

  explain(error: unknown): string {
    const cause = describeError(error);
    if (/not a database/.test(cause))
      return 'it is damaged, or is not a history (file is not a database). It is left as it is. Check the path, and only if this was the history, move it away to begin a new one';
    // What follows in brackets quotes the damaged bytes.
    if (isDamage(error)) return `it is damaged (${cause.replace(/ \(.*/s, '')})`;
    if (/locked|busy/.test(cause)) return 'another program has locked it';
    const isFull = errorCode(error) === 'ENOSPC' || /disk is full/.test(cause);
    // Growing the index of the log fails with a mere I/O error.
    if (isFull || (/I\/O error/.test(cause) && freeBytesOn(dirname(this.name)) < 65536)) return 'the disk is full';
    if (!/readonly|unable to open/i.test(cause)) return cause;
    return `permission denied, or a read-only file system. It and its folder must be open to user ${process.getuid?.()}`;
  }

  setAsideIfDamaged(error: unknown): string | undefined {
    if (!isDamage(error)) return undefined;
    const path = setAside(this.name);
    this.disconnect();
    return path;
  }

  lackOfRoom(): string | undefined {
    return this.setting && lackOfRoom(this.name, this.setting.leaseFile);
  }

  async closeIfGone(): Promise<void> {
    if (this.connection && inodeOf(this.name) !== this.inode) await this.close();
  }

  async close(): Promise<void> {
    try {
      // So that the file is whole without its log, and can be copied.
      if (this.setting && this.isChecked) this.execute('PRAGMA wal_checkpoint(TRUNCATE)');
    } catch {
      // The log keeps what the file lacks.
    }
    this.disconnect();
  }

  private open(): Sqlite.Database {
    // Before SQLite's own attempt, whose error names no cause. Opening the file here would drop this process's locks.
    if (!this.setting && process.getuid?.() !== 0) fs.accessSync(this.name, fs.constants.R_OK);
    const connect = (mode: string): Sqlite.Database =>
      new Sqlite(`${pathToFileURL(this.name)}?${mode}`, { timeout: BUSY_SECONDS * 1000 });
    if (this.setting) return connect('mode=rw');
    const connection = connect('mode=ro');
    try {
      connection.exec('SELECT 1 FROM sqlite_schema');
      return connection;
    } catch (error) {
      connection.close();
      // On a full or read-only disk SQLite cannot make the index of the log. With an empty log it needs none.
      if (fs.statSync(`${this.name}-wal`, { throwIfNoEntry: false })?.size) throw error;
      this.isImmutable = true;
      return connect('immutable=1');
    }
  }

  private async numberOf(sql: string, ...values: Value[]): Promise<number> {
    return Number((await this.query(sql, values))[0]?.[0]);
  }

  /** False for a database with nothing in it. */
  private async checkFormat(): Promise<boolean> {
    const id = await this.numberOf('SELECT * FROM pragma_application_id');
    if (id === 0 && (await this.numberOf('SELECT count(*) FROM sqlite_schema')) === 0) return false;
    if (id !== APPLICATION_ID) throw new Error("it is another program's database");
    checkVersion(await this.numberOf('SELECT * FROM pragma_user_version'));
    return true;
  }

  private async hasTables(): Promise<boolean> {
    return (
      (await this.numberOf('SELECT count(*) FROM sqlite_schema WHERE name = ?', tablesOf(this.ipVersion).state)) > 0
    );
  }

  private async prepareToRead(): Promise<void> {
    if (!(await this.checkFormat()) || !(await this.hasTables()))
      throw new Error(`it holds no history of DHCPv${this.ipVersion}`);
  }

  private async prepareToWrite(setting: FileSetting): Promise<void> {
    await this.checkFormat();
    closeToOthers(this.name, setting);
    this.execute(WRITER_SETTINGS);
    await this.transaction(async () => {
      if (await this.hasTables()) return;
      this.execute(`PRAGMA application_id = ${APPLICATION_ID}; PRAGMA user_version = ${FORMAT_VERSION}`);
      this.execute(definitionsOf(this.ipVersion, this.dialect));
    });
    // From now on the file says what it is, even to a reader that cannot use the log.
    this.execute('PRAGMA wal_checkpoint(PASSIVE)');
  }

  private get connected(): Sqlite.Database {
    if (!this.connection) throw new Error('it has been closed');
    return this.connection;
  }

  private prepare(sql: string): Sqlite.Statement<[readonly Value[]]> {
    const { connected } = this;
    let statement = connected.prepare<[readonly Value[]]>(sql);
    if (isSelect(sql)) {
      // libsql aborts the process on text that is not UTF-8, which damage can leave. So all comes as one blob of JSON.
      const names = statement.columns().map((_, index) => `c${index}`);
      const asBlob = `SELECT CAST(json_group_array(json_array(${names})) AS BLOB) FROM found`;
      statement = connected.prepare<[readonly Value[]]>(`WITH found(${names}) AS (${sql}) ${asBlob}`).raw();
    }
    if (this.statements.size >= MAX_STATEMENTS) this.statements.clear();
    this.statements.set(sql, statement);
    return statement;
  }

  private execute(sql: string): void {
    this.connected.exec(sql);
  }

  private disconnect(): void {
    if (!this.connection) return;
    this.statements.clear();
    this.connection.close();
    this.connection = undefined;
    this.isChecked = this.isImmutable = false;
    // libsql closes a file only once its statements have been collected. Until then a deleted one keeps its room.
    collectGarbage();
  }
}
