import fs from 'node:fs';
import { endianness } from 'node:os';
import { dirname } from 'node:path';
import type { OptionRegistry } from '../language/option-registry.js';
import type { Declaration } from '../leases/declarations.js';
import { formatLease, type RecordStyle } from '../leases/format-lease.js';
import type { Identity } from '../linux/process.js';
import type { Address } from '../wire/address.js';
import type { Bytes } from '../wire/bytes.js';
import { DataSync } from './data-sync.js';
import { type Contents, type LoadReport, loadLeaseFile } from './load-lease-file.js';
import { isSameFile, openLeaseFile } from './open-lease-file.js';
import { closeFile, Replacement, syncDirectoryOf } from './replacement.js';
import { type Batch, describeError, errorCode, type LeaseStore, type StoreLog } from './store.js';

/** What the file needs from the config in force, which a reload may change. */
export interface LeaseFileSettings {
  readonly options: OptionRegistry;
  readonly style: RecordStyle;
  /** False with `dont-use-fsync`. */
  readonly syncs: boolean;
  /** Whether a deletion must be kept, because the config would bring the object back. */
  isInConfig(declaration: Declaration): boolean;
}

export interface LeaseFileOptions {
  readonly path: string;
  readonly contents: Contents;
  readonly settings: () => LeaseFileSettings;
  readonly log: StoreLog;
  readonly now: number;
  /** Who gets the file if it has to be created. */
  readonly owner?: Identity | undefined;
}

const HEADER = '# The leases of a DHCP server, in the format of dhcpd.leases(5). Written by dhcpd-ts.\n\n';
const NONE_REFUSED: readonly Address[] = [];
/** A file this small is rewritten before serving starts, as ISC dhcpd does with any. */
const SMALL_FILE_RECORDS = 10_000;
const REWRITE_INTERVAL_MS = 3_600_000;
const RETRY_REWRITE_MS = 10_000;
const SLICE_BYTES = 128 * 1024;

/** dhcpd.leases: whole records appended and synced, and compaction by rename while serving goes on. */
export class LeaseFile implements LeaseStore {
  private readonly path: string;
  private readonly report: LoadReport;
  private readonly sync = new DataSync();
  private fd: number;
  /** The bytes that are whole records. A failed write may have left more. */
  private size: number;
  private hasStrayBytes = false;
  /** The line break that the file's last line lacks. */
  private pendingText = '';
  private isRenameUnsynced = false;
  private recordsAfterRewrite = 0;
  private records: number;
  private lastRewrite = performance.now();
  private notBefore = 0;
  private mustRewrite = false;
  private rewriting: Promise<void> | undefined;
  /** What has been appended since the running rewrite began. */
  private tail: Bytes[] | undefined;
  /** Appends and the last step of a rewrite take turns. */
  private turn: Promise<unknown> | undefined;
  private isClosing = false;

  /** Locks and loads the file. `prepare` must follow. */
  constructor(private readonly options: LeaseFileOptions) {
    const { path, owner, log, contents, settings, now } = options;
    this.fd = openLeaseFile(path, owner, log);
    try {
      this.path = fs.realpathSync(path);
      this.report = loadLeaseFile(this.fd, path, settings().options, now, contents);
    } catch (error) {
      fs.closeSync(this.fd);
      throw new Error(`Can't read lease database ${path}: ${describeError(error)}.`);
    }
    this.size = fs.fstatSync(this.fd).size;
    this.records = this.report.records;
    this.recordsAfterRewrite = Math.min(this.records, contents.table.size);
  }

  /** Makes the file fit to append to. It runs as the user that will serve, so it also shows what that user may do. */
  async prepare(): Promise<void> {
    const { log, contents } = this.options;
    const { faults, tornAt, isOnlyTorn, isPlainText } = this.report;
    for (const fault of faults) log('error', fault);
    if (faults.length > 0) await this.keepDamagedCopy(isOnlyTorn);
    if (tornAt !== undefined && isPlainText) [this.size, this.hasStrayBytes] = [tornAt, true];
    if (this.records < SMALL_FILE_RECORDS || !isPlainText || (faults.length > 0 && !isOnlyTorn)) {
      this.rewrite();
      await this.rewriting;
      if (!this.mustRewrite) return;
      if (!isPlainText) throw new Error(`Can't convert lease database ${this.path} to plain text.`);
    } else {
      this.mustRewrite = this.records > 1.5 * contents.table.size;
      await fs.promises
        .access(dirname(this.path), fs.constants.W_OK)
        .catch((error: unknown) => this.reportRewriteFailure(error));
    }
    const last = Buffer.alloc(1, '\n');
    if (this.size > 0) fs.readSync(this.fd, last, 0, 1, this.size - 1);
    this.pendingText = last.toString() === '\n' ? '' : '\n';
    this.isRenameUnsynced = true;
  }

  write({ leases, declarations }: Batch): Promise<readonly Address[]> {
    const { style } = this.options.settings();
    let text = '';
    for (const declaration of declarations) text += declaration.text;
    for (const lease of leases) text += formatLease(lease, style);
    return this.inTurn(async () => {
      await this.append(text, leases.length === 1);
      this.records += leases.length + declarations.length;
      for (const declaration of declarations) this.options.contents.declarations.put(declaration);
      this.tail?.push(text);
      return NONE_REFUSED;
    });
  }

  maintain(): void {
    if (this.rewriting || performance.now() < this.notBefore) return;
    const stale = this.records - this.recordsAfterRewrite;
    const isBloated = stale > SMALL_FILE_RECORDS && this.records > 2 * this.options.contents.table.size;
    const isOld = stale > 0 && performance.now() - this.lastRewrite > REWRITE_INTERVAL_MS;
    if (!this.mustRewrite && !this.isInPlace()) {
      this.options.log('error', `Lease database ${this.path} has been removed or replaced. Writing it anew.`);
      this.mustRewrite = true;
    }
    if (this.mustRewrite || isBloated || isOld) this.rewrite();
  }

  rewrite(): void {
    this.mustRewrite = true;
    this.rewriting ??= this.replaceFile()
      .catch((error: unknown) => this.reportRewriteFailure(error))
      .finally(() => {
        this.tail = undefined;
        this.rewriting = undefined;
      });
  }

  async close(): Promise<void> {
    this.isClosing = true;
    await this.rewriting;
    await this.inTurn(() => closeFile(this.fd));
  }

  private inTurn<Result>(step: () => Promise<Result>): Promise<Result> {
    // With nobody ahead it starts at once, so that a sync runs while the log is written.
    const result = this.turn ? this.turn.then(step) : step();
    const end = (): void => {
      if (this.turn === turn) this.turn = undefined;
    };
    const turn = result.then(end, end);
    this.turn = turn;
    return result;
  }

  /** One write for the batch, since other programs read on from where they were. */
  private async append(text: Bytes, isAlone: boolean): Promise<void> {
    const data = Buffer.from(this.pendingText + text, 'latin1');
    try {
      if (this.hasStrayBytes) fs.ftruncateSync(this.fd, this.size);
      this.hasStrayBytes = true;
      for (let at = 0; at < data.length; ) at += fs.writeSync(this.fd, data, at);
      if (this.options.settings().syncs) await this.sync.run(this.fd, isAlone);
      if (this.isRenameUnsynced) await this.syncRename();
    } catch (error) {
      // After a failed sync the kernel may call the pages clean. Only writing them again makes sure.
      await new Promise((resolve) => fs.ftruncate(this.fd, this.size, resolve));
      if (errorCode(error) !== 'ENOSPC') this.mustRewrite = true;
      throw new Error(`Can't write to lease database ${this.path}: ${describeError(error)}`);
    }
    this.size += data.length;
    this.hasStrayBytes = false;
    this.pendingText = '';
  }

  private async syncRename(): Promise<void> {
    await syncDirectoryOf(this.path).catch((error: unknown) => {
      if (errorCode(error) !== 'EACCES' && errorCode(error) !== 'EINVAL') throw error;
    });
    this.isRenameUnsynced = false;
  }

  private isInPlace(): boolean {
    try {
      return isSameFile(fs.fstatSync(this.fd), fs.statSync(this.path, { throwIfNoEntry: false }));
    } catch {
      return true;
    }
  }

  private async replaceFile(): Promise<void> {
    const replacement = await Replacement.create(this.path, fs.fstatSync(this.fd));
    const old = this.fd;
    try {
      this.mustRewrite = false;
      const tail: Bytes[] = [];
      this.tail = tail;
      const recordsBefore = this.records;
      const written = await this.writeSnapshot(replacement);
      if (this.isClosing) return;
      await replacement.backUpTarget();
      for (let round = 0; round < 2; round++) {
        await replacement.append(tail.splice(0).join(''));
        await replacement.sync();
      }
      await this.inTurn(async () => {
        await replacement.append(tail.splice(0).join(''));
        await replacement.sync();
        await replacement.takePlace();
        [this.fd, this.size, this.hasStrayBytes, this.pendingText] = [replacement.fd, replacement.size, false, ''];
        this.records += written - recordsBefore;
        this.recordsAfterRewrite = written;
        this.isRenameUnsynced = true;
        await this.syncRename();
      });
      this.lastRewrite = performance.now();
      this.options.log('info', `Wrote ${written} leases to leases file.`);
    } finally {
      await (this.fd === old ? replacement.abandon() : closeFile(old));
    }
  }

  /** Returns the number of leases. The table goes on changing, and the tail makes up for that. */
  private async writeSnapshot(replacement: Replacement): Promise<number> {
    const { table, declarations } = this.options.contents;
    const { style, isInConfig } = this.options.settings();
    let text = HEADER;
    let count = 0;
    if (!declarations.get('authoring-byte-order', ''))
      text += `authoring-byte-order ${endianness() === 'LE' ? 'little' : 'big'}-endian;\n\n`;
    const writeSlice = async (): Promise<void> => {
      await replacement.append(text);
      text = '';
    };
    for (const declaration of declarations.all()) {
      if (declaration.deleted && !isInConfig(declaration)) declarations.forget(declaration);
      else text += declaration.text;
      if (text.length >= SLICE_BYTES) await writeSlice();
    }
    for (const lease of table.worthKeeping()) {
      if (this.isClosing) break;
      text += formatLease(lease, style);
      count++;
      if (text.length >= SLICE_BYTES) await writeSlice();
    }
    await writeSlice();
    return count;
  }

  private reportRewriteFailure(error: unknown): void {
    const code = errorCode(error);
    const isLasting = code === 'EBUSY' || code === 'EACCES';
    const advice =
      code === 'EBUSY'
        ? 'It is a mount point: mount its folder instead.'
        : code === 'EACCES'
          ? 'Let this user write to its folder.'
          : '';
    this.options.log(
      'error',
      `Can't rewrite lease database ${this.path}: ${describeError(error)}. Leases are still appended to it. ${advice}`.trimEnd(),
    );
    this.mustRewrite = true;
    this.notBefore = performance.now() + (isLasting ? REWRITE_INTERVAL_MS : RETRY_REWRITE_MS);
  }

  /** A torn end is the usual mark of a crash, so each new one replaces the last copy. */
  private async keepDamagedCopy(isOnlyTorn: boolean): Promise<void> {
    const copy = `${this.path}.${isOnlyTorn ? 'torn' : `damaged-${this.options.now}`}`;
    await fs.promises.copyFile(this.path, copy).then(
      () => this.options.log('error', `A copy of the damaged lease database is kept as ${copy}.`),
      (error: unknown) =>
        this.options.log('error', `Can't keep a copy of the damaged lease database: ${describeError(error)}.`),
    );
  }
}
