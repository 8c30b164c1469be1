import fs from 'node:fs';
import { endianness } from 'node:os';
import { dirname } from 'node:path';
import type { Contents } from '../../leases/contents.js';
import type { LeaseRecord } from '../../leases/record.js';
import { describeError, errorCode } from '../../linux/errors.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Backend, BackendOptions, Batch } from '../backend.js';
import { DataSync } from './data-sync.js';
import { FileStamp } from './file-stamp.js';
import { hasLeasesInForce, type LoadReport, loadLeaseFile } from './load-lease-file.js';
import { checkReplaceable, isSameFile, openLeaseFile, recoverFromBackup, resolveLinks } from './open-lease-file.js';
import { appendTo, closeFile, Replacement, syncDirectoryOf } from './replacement.js';
import { makeRoom } from './spare-files.js';

const HEADER = '# The leases of a DHCP server, in the format of dhcpd.leases(5). Written by dhcpd-ts.\n\n';
const NONE_REFUSED: readonly never[] = [];
/** A file this small is rewritten before serving starts, as ISC dhcpd does with any. */
const SMALL_FILE_RECORDS = 10_000;
const REWRITE_INTERVAL_MS = 3_600_000;
const RETRY_REWRITE_MS = 10_000;
const RETRY_REPAIR_MS = 1000;
const SLICE_BYTES = 128 * 1024;
const USUAL_RECORD_BYTES = 250;
const MIN_ROOM_BYTES = 64 * 1024;

const isDiskFull = (error: unknown): boolean => errorCode(error) === 'ENOSPC' || errorCode(error) === 'EDQUOT';
/** The file is a mount point, or its folder is not writable. */
const forbidsRename = (error: unknown): boolean =>
  ['EBUSY', 'EACCES', 'EPERM', 'EROFS'].includes(errorCode(error) ?? '');

/** A lease file: whole records appended and synced, and compaction by rename while serving goes on. */
export class LeaseFile<Lease extends LeaseRecord> implements Backend<Lease> {
  /** With links resolved, as of the last rewrite. */
  private path: string;
  private readonly stamp: FileStamp;
  /** Whether somebody else has changed, moved or removed the file since it was last written whole. */
  private isSpoiled = false;
  private rewriteFailure: unknown;
  private appendFailure: Error | undefined;
  private checkingRoom: Promise<void> | undefined;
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
  /** Whether the table has changed in ways that only a rewrite stores. */
  private isOutdated = false;
  private rewriting: Promise<void> | undefined;
  /** What has been appended since the running rewrite began. */
  private tail: Bytes[] | undefined;
  /** Appends and the last step of a rewrite take turns. */
  private turn: Promise<unknown> | undefined;
  private isBeingReplaced = false;
  private isClosing = false;

  /** Locks and loads the file. `prepare` must follow. */
  constructor(
    private readonly options: BackendOptions<Contents<Lease>>,
    emptyContents: () => Contents<Lease>,
  ) {
    const { path, owner, log, contents, settings, now } = options;
    const isRecovered = recoverFromBackup(
      path,
      (backup) => hasLeasesInForce(backup, settings().options, now, emptyContents()),
      log,
    );
    // A server that has lost its leases gives out addresses that are in use.
    this.fd = openLeaseFile(path, owner, (_, text) => log('error', text));
    this.stamp = new FileStamp(path, log);
    this.stamp.take(this.fd);
    try {
      this.path = fs.realpathSync(path);
      this.report = loadLeaseFile(this.fd, path, settings().options, now, contents);
    } catch (error) {
      fs.closeSync(this.fd);
      throw new Error(`Can't read lease database ${path}: ${describeError(error)}.`);
    }
    contents.table.startAt(now);
    // Without its old state a failover server asks its partner for every lease, so also for those that the backup lacks.
    for (const declaration of isRecovered ? contents.declarations.latest() : [])
      if (declaration.kind === 'failover') contents.declarations.forget(declaration);
    this.mustRewrite = isRecovered;
    this.size = fs.fstatSync(this.fd).size;
    this.records = this.report.records;
    this.recordsAfterRewrite = Math.min(this.records, contents.table.size);
  }

  /** Makes the file fit to append to. It runs as the user that will serve, so it also shows what that user may do. */
  async prepare(): Promise<void> {
    const { log, contents } = this.options;
    const { faults, tornAt, isOnlyTorn, isPlainText } = this.report;
    for (const fault of faults) log('error', fault);
    // If the folder is not writable, that is reported below.
    await Replacement.discardLeftover(this.path).catch(() => {});
    if (faults.length > 0) await this.keepDamagedCopy(isOnlyTorn);
    if (tornAt !== undefined && isPlainText) [this.size, this.hasStrayBytes] = [tornAt, true];
    const isSalvaged = faults.length > 0 && (!isOnlyTorn || contents.salvagesTornRecords);
    if (this.mustRewrite || this.records < SMALL_FILE_RECORDS || !isPlainText || isSalvaged) {
      this.startRewrite();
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
    // The last server may have been killed before it could sync the file or its name.
    this.isRenameUnsynced = true;
  }

  async write({ leases, declarations }: Batch<Lease>): Promise<readonly never[]> {
    const { contents, settings } = this.options;
    const wasUntouched = this.isUntouched();
    if (!wasUntouched) await this.repair();
    if (leases.length + declarations.length === 0) {
      if (this.appendFailure) throw this.appendFailure;
      return NONE_REFUSED;
    }
    const tailBefore = this.tail;
    let declared = '';
    for (const declaration of declarations) declared += declaration.text;
    const text = declared + contents.format(leases, settings());
    await this.inTurn(async () => {
      await this.append(text, leases.length === 1);
      this.records += leases.length + declarations.length;
      for (const declaration of declarations) contents.declarations.put(declaration);
      // A rewrite that began meanwhile takes these leases from the table, where a clock step may have changed them.
      this.tail?.push(this.tail === tailBefore ? text : declared);
      this.checkFile();
    });
    if (this.isSpoiled) await this.repair();
    else if (wasUntouched) this.stamp.confirm();
    return NONE_REFUSED;
  }

  isIntact(): boolean {
    return this.isUntouched() && !this.isBeingReplaced && !this.isRenameUnsynced && !this.isOutdated;
  }

  maintain(): void {
    if (this.rewriting) return;
    this.checkingRoom ??= this.keepRoom().finally(() => {
      this.checkingRoom = undefined;
    });
    if (performance.now() < this.notBefore && !this.isSpoiled) return;
    const isBloated = this.staleRecords > SMALL_FILE_RECORDS && this.isMostlyStale;
    const isOld = this.staleRecords > 0 && performance.now() - this.lastRewrite > REWRITE_INTERVAL_MS;
    if (!this.isUntouched()) this.repair().catch(() => {});
    else if (this.mustRewrite || isBloated || isOld) this.startRewrite();
  }

  rewrite(): void {
    this.isOutdated = true;
    this.startRewrite();
  }

  private startRewrite(): void {
    this.mustRewrite = true;
    this.rewriting ??= this.replaceFile()
      .catch((error: unknown) => {
        if (!this.isSpoiled || !forbidsRename(error)) throw error;
        return this.inTurn(() => this.refillFile(error));
      })
      .catch((error: unknown) => this.reportRewriteFailure(error))
      .finally(() => {
        this.tail = undefined;
        this.rewriting = undefined;
      });
  }

  async close(): Promise<void> {
    this.isClosing = true;
    await this.checkingRoom;
    await this.rewriting;
    [this.isClosing, this.notBefore] = [false, 0];
    if (this.isOutdated) this.startRewrite();
    await this.rewriting;
    // The table is the only copy of what a spoiled file has lost.
    if (!this.isUntouched()) {
      await this.repair().catch((error: unknown) =>
        this.options.log('error', `${describeError(error)}. Its leases are lost.`),
      );
    }
    await this.inTurn(() => closeFile(this.fd));
  }

  private get staleRecords(): number {
    return this.records - this.recordsAfterRewrite;
  }

  private get isMostlyStale(): boolean {
    return this.staleRecords > 0 && this.records > 2 * this.options.contents.table.size;
  }

  /** Enough for the file to grow and then be written anew. Copies are kept only beyond this. */
  private get wantedRoom(): number {
    return Math.max(2 * this.size, MIN_ROOM_BYTES);
  }

  private async hasRoom(moreBytes = 0): Promise<boolean> {
    const bytes = this.wantedRoom + moreBytes;
    return (await makeRoom(this.path, bytes, this.options.log)) >= bytes;
  }

  /** On a small disk, compaction must come while there is still room for it. */
  private async keepRoom(): Promise<void> {
    if (!(await this.hasRoom()) && this.isMostlyStale && !this.rewriting) this.mustRewrite = true;
  }

  private isUntouched(): boolean {
    if (!this.isBeingReplaced) this.checkFile();
    return !this.isSpoiled;
  }

  private checkFile(): void {
    const change = this.isSpoiled ? undefined : this.stamp.change();
    if (!change) return;
    this.options.log('error', `Lease database ${this.options.path} has been ${change}. Writing it anew.`);
    [this.isSpoiled, this.notBefore] = [true, 0];
  }

  /** Resolves once the file has been written anew from memory. */
  private async repair(): Promise<void> {
    await this.rewriting;
    if (this.isSpoiled && !this.rewriting && performance.now() >= this.notBefore) this.startRewrite();
    await this.rewriting;
    if (!this.isUntouched())
      throw new Error(
        `Can't write lease database ${this.options.path} anew: ${describeError(this.rewriteFailure ?? 'it keeps being changed')}`,
      );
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
      let written = 0;
      try {
        while (written < data.length) written += fs.writeSync(this.fd, data, written);
      } finally {
        this.stamp.take(this.fd, this.size + written);
      }
      if (this.options.settings().syncs) await this.sync.run(this.fd, isAlone);
      if (this.isRenameUnsynced) await this.syncRename();
    } catch (error) {
      this.checkFile();
      // After a failed sync the kernel may call the pages clean. Only writing them again makes sure.
      if (!this.isSpoiled) this.cutStrayBytes();
      if (isDiskFull(error)) await makeRoom(this.path, Number.POSITIVE_INFINITY, this.options.log);
      else this.mustRewrite = true;
      this.appendFailure = new Error(`Can't write to lease database ${this.path}: ${describeError(error)}`);
      throw this.appendFailure;
    }
    this.appendFailure = undefined;
    this.size += data.length;
    this.hasStrayBytes = false;
    this.pendingText = '';
  }

  private cutStrayBytes(): void {
    try {
      fs.ftruncateSync(this.fd, this.size);
    } catch {
      // The next append tries again.
    }
    this.stamp.take(this.fd);
  }

  private async syncRename(): Promise<void> {
    await syncDirectoryOf(this.path).catch((error: unknown) => {
      if (errorCode(error) !== 'EACCES' && errorCode(error) !== 'EINVAL') throw error;
    });
    this.isRenameUnsynced = false;
  }

  private async replaceFile(): Promise<void> {
    this.path = resolveLinks(this.options.path);
    if (!this.isUntouched()) checkReplaceable(this.path, fs.fstatSync(this.fd));
    // A new file that cannot fit would fill the disk for nothing.
    const bytes = this.recordsAfterRewrite * Math.min(this.size / (this.records || 1), USUAL_RECORD_BYTES);
    if ((await makeRoom(this.path, this.wantedRoom, this.options.log)) < bytes)
      throw new Error('no space left on device');
    const replacement = await Replacement.create(this.path, fs.fstatSync(this.fd));
    const old = this.fd;
    try {
      this.mustRewrite = false;
      const tail: Bytes[] = [];
      this.tail = tail;
      const recordsBefore = this.records;
      const written = await this.writeSnapshot((text) => replacement.append(text));
      if (this.isClosing) return;
      if (await this.hasRoom()) {
        if (this.isUntouched()) await replacement.backUpTarget();
        else await replacement.backUpTarget('.foreign').catch(() => {});
      }
      for (let round = 0; round < 2; round++) {
        await replacement.append(tail.splice(0).join(''));
        await replacement.sync();
      }
      await this.inTurn(async () => {
        await replacement.append(tail.splice(0).join(''));
        await replacement.sync();
        this.isBeingReplaced = true;
        await replacement.takePlace();
        this.beginWith(replacement.fd, replacement.size, written, this.records - recordsBefore);
        this.isRenameUnsynced = true;
        await this.syncRename();
      });
    } finally {
      this.isBeingReplaced = false;
      await (this.fd === old ? replacement.abandon() : closeFile(old));
    }
  }

  /** For a spoiled file that cannot be renamed over. It has nothing left that a crash could lose. */
  private async refillFile(renameFailure: unknown): Promise<void> {
    if (!isSameFile(fs.fstatSync(this.fd), fs.statSync(this.options.path, { throwIfNoEntry: false })))
      throw renameFailure;
    fs.ftruncateSync(this.fd, 0);
    this.mustRewrite = false;
    let size = 0;
    const written = await this.writeSnapshot((text) => {
      size += text.length;
      return appendTo(this.fd, text);
    });
    await this.sync.run(this.fd, false);
    if (!this.isClosing) this.beginWith(this.fd, size, written, 0);
  }

  /** Goes on with a file that has just been written whole. */
  private beginWith(fd: number, size: number, leases: number, laterRecords: number): void {
    [this.fd, this.size, this.hasStrayBytes, this.pendingText] = [fd, size, false, ''];
    [this.records, this.recordsAfterRewrite] = [leases + laterRecords, leases];
    [this.isSpoiled, this.isBeingReplaced] = [false, false];
    [this.rewriteFailure, this.appendFailure] = [undefined, undefined];
    this.isOutdated &&= this.mustRewrite;
    this.stamp.take(fd, size);
    this.lastRewrite = performance.now();
    this.options.log('info', `Wrote ${leases} leases to leases file.`);
  }

  /** Returns the number of leases. The table goes on changing, and the tail makes up for that. */
  private async writeSnapshot(append: (text: Bytes) => Promise<void>): Promise<number> {
    const { contents } = this.options;
    const { declarations } = contents;
    const settings = this.options.settings();
    let text = HEADER;
    let count = 0;
    if (!declarations.get('authoring-byte-order', ''))
      text += `authoring-byte-order ${endianness() === 'LE' ? 'little' : 'big'}-endian;\n\n`;
    const writeSlice = async (): Promise<void> => {
      await append(text);
      text = '';
    };
    for (const declaration of declarations.all()) {
      if (declaration.deleted && !settings.isInConfig(declaration)) declarations.forget(declaration);
      else text += declaration.text;
      if (text.length >= SLICE_BYTES) await writeSlice();
    }
    for (const record of contents.snapshot(settings)) {
      if (this.isClosing) break;
      text += record;
      count++;
      if (text.length >= SLICE_BYTES) await writeSlice();
    }
    await writeSlice();
    return count;
  }

  private reportRewriteFailure(error: unknown): void {
    this.rewriteFailure = error;
    this.mustRewrite = true;
    if (this.isSpoiled) {
      // The writes that fail meanwhile tell the cause.
      this.notBefore = performance.now() + RETRY_REPAIR_MS;
      return;
    }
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
    this.notBefore = performance.now() + (isLasting ? REWRITE_INTERVAL_MS : RETRY_REWRITE_MS);
  }

  /** A torn end is the usual mark of a crash, so each new one replaces the last copy. */
  private async keepDamagedCopy(isOnlyTorn: boolean): Promise<void> {
    const copy = `${this.path}.${isOnlyTorn ? 'torn' : `damaged-${this.options.now}`}`;
    if (!(await this.hasRoom(this.size)))
      return this.options.log('error', "Can't keep a copy of the damaged lease database: the disk is nearly full.");
    await fs.promises.copyFile(this.path, copy).then(
      () => this.options.log('error', `A copy of the damaged lease database is kept as ${copy}.`),
      (error: unknown) =>
        this.options.log('error', `Can't keep a copy of the damaged lease database: ${describeError(error)}.`),
    );
  }
}
