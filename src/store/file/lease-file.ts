import fs from 'node:fs';
import { dirname } from 'node:path';
import type { Contents } from '../../leases/contents.js';
import { appendedText } from '../../leases/declarations.js';
import type { LeaseRecord } from '../../leases/record.js';
import { describeError, errorCode } from '../../linux/errors.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Backend, BackendOptions, Batch } from '../backend.js';
import { Appender } from './appender.js';
import { hasLeasesInForce, type LoadReport, loadLeaseFile } from './load-lease-file.js';
import { checkReplaceable, isSameFile, openLeaseFile, recoverFromBackup, resolveLinks } from './open-lease-file.js';
import { appendTo, closeFile, Replacement } from './replacement.js';
import { snapshot } from './snapshot.js';
import { hasRoom, keepDamagedCopy, makeRoom, wantedRoom } from './spare-files.js';

const NONE_REFUSED: readonly never[] = [];
/** A file this small is rewritten before serving starts, as ISC dhcpd does with any. */
const SMALL_FILE_RECORDS = 10_000;
const REWRITE_INTERVAL_MS = 3_600_000;
const RETRY_REWRITE_MS = 10_000;
const RETRY_REPAIR_MS = 1000;
const USUAL_RECORD_BYTES = 250;
const LASTING_FAILURES: Readonly<Record<string, string>> = {
  EBUSY: 'It is a mount point: mount its folder instead.',
  EACCES: 'Let this user write to its folder.',
};

const isDiskFull = (error: unknown): boolean => errorCode(error) === 'ENOSPC' || errorCode(error) === 'EDQUOT';
/** The file is a mount point, or its folder is not writable. */
const forbidsRename = (error: unknown): boolean =>
  ['EBUSY', 'EACCES', 'EPERM', 'EROFS'].includes(errorCode(error) ?? '');

/** A lease file: whole records appended and synced, and compaction by rename while serving goes on. */
export class LeaseFile<Lease extends LeaseRecord> implements Backend<Lease> {
  /** With links resolved, as of the last rewrite. */
  private path: string;
  private readonly file: Appender;
  private rewriteFailure: unknown;
  private appendFailure: Error | undefined;
  private checkingRoom: Promise<void> | undefined;
  private readonly report: LoadReport;
  private recordsAfterRewrite = 0;
  private records: number;
  private lastRewrite = performance.now();
  private notBefore = 0;
  private nextRepair = 0;
  private mustRewrite = false;
  /** Whether the table has changed in ways that only a rewrite stores. */
  private isOutdated = false;
  private rewriting: Promise<void> | undefined;
  /** What has been appended since the running rewrite began, and is not in the new file yet. */
  private tail: Bytes[] | undefined;
  /** Appends and the last step of a rewrite take turns. */
  private turn: Promise<unknown> | undefined;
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
    const fd = openLeaseFile(path, owner, (_, text) => log('error', text));
    this.file = new Appender(fd, path, log);
    try {
      this.path = fs.realpathSync(path);
      this.report = loadLeaseFile(fd, path, settings().options, now, contents);
    } catch (error) {
      fs.closeSync(fd);
      throw new Error(`Can't read lease database ${path}: ${describeError(error)}.`);
    }
    contents.table.startAt(now);
    // Without its old state a failover server asks its partner for every lease, so also for those that the backup lacks.
    for (const declaration of isRecovered ? contents.declarations.latest() : [])
      if (declaration.kind === 'failover') contents.declarations.forget(declaration);
    this.mustRewrite = isRecovered;
    this.records = this.report.records;
    this.recordsAfterRewrite = Math.min(this.records, contents.table.size);
  }

  /** Makes the file fit to append to. It runs as the user that will serve, so it also shows what that user may do. */
  async prepare(): Promise<void> {
    const { log, contents, now } = this.options;
    const { faults, tornAt, isOnlyTorn, isPlainText } = this.report;
    for (const fault of faults) log('error', fault);
    // If the folder is not writable, that is reported below.
    await Replacement.discardLeftover(this.path).catch(() => {});
    // A torn end is the usual mark of a crash, so each new one replaces the last copy.
    if (faults.length > 0)
      await keepDamagedCopy(this.path, this.file.size, isOnlyTorn ? 'torn' : `damaged-${now}`, log);
    if (tornAt !== undefined && isPlainText) [this.file.size, this.file.hasStrayBytes] = [tornAt, true];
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
    this.file.resume(this.path);
  }

  async write({ leases, declarations }: Batch<Lease>): Promise<readonly never[]> {
    const { contents, settings } = this.options;
    const wasUntouched = this.file.isUntouched();
    if (!wasUntouched) await this.repair();
    if (leases.length + declarations.length === 0) {
      if (this.appendFailure) throw this.appendFailure;
      return NONE_REFUSED;
    }
    const tailBefore = this.tail;
    let declared = '';
    for (const declaration of declarations) declared += appendedText(declaration);
    const text = declared + contents.format(leases, settings());
    await this.inTurn(async () => {
      await this.file.append(text, settings().syncs, leases.length === 1).catch((error) => this.failAppend(error));
      this.appendFailure = undefined;
      this.records += leases.length + declarations.length;
      for (const declaration of declarations) contents.declarations.put(declaration);
      // A rewrite that began meanwhile takes these leases from the table, where a clock step may have changed them.
      this.tail?.push(this.tail === tailBefore ? text : declared);
      this.file.isUntouched();
    });
    const isRepaired = this.file.isSpoiled;
    if (isRepaired) await this.repair();
    else if (wasUntouched) this.file.confirm();
    // A power cut could still undo the repair.
    if (isRepaired && this.file.unsyncedPath) await this.failAppend(this.rewriteFailure);
    return NONE_REFUSED;
  }

  isIntact(): boolean {
    return this.file.isUntouched() && !this.file.isBeingReplaced && !this.file.unsyncedPath && !this.isOutdated;
  }

  maintain(): void {
    if (this.rewriting) return;
    this.checkingRoom ??= this.keepRoom().finally(() => {
      this.checkingRoom = undefined;
    });
    if (performance.now() < this.notBefore && !this.file.isSpoiled) return;
    const isBloated = this.staleRecords > SMALL_FILE_RECORDS && this.isMostlyStale;
    const isOld = this.staleRecords > 0 && performance.now() - this.lastRewrite > REWRITE_INTERVAL_MS;
    if (!this.file.isUntouched()) this.repair().catch(() => {});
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
        if (!this.file.isSpoiled || !forbidsRename(error)) throw error;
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
    [this.isClosing, this.nextRepair] = [false, 0];
    if (this.isOutdated) this.startRewrite();
    await this.rewriting;
    // The table is the only copy of what a spoiled file has lost.
    if (!this.file.isUntouched())
      await this.repair().catch((error) => this.options.log('error', `${describeError(error)}. Its leases are lost.`));
    await this.inTurn(() => closeFile(this.file.fd));
  }

  private get staleRecords(): number {
    return this.records - this.recordsAfterRewrite;
  }

  private get isMostlyStale(): boolean {
    return this.staleRecords > 0 && this.records > 2 * this.options.contents.table.size;
  }

  /** On a small disk, compaction must come while there is still room for it. */
  private async keepRoom(): Promise<void> {
    if (!(await hasRoom(this.path, this.file.size, this.options.log)) && this.isMostlyStale && !this.rewriting)
      this.mustRewrite = true;
  }

  /** Resolves once the file has been written anew from memory. */
  private async repair(): Promise<void> {
    await this.rewriting;
    if (this.file.isSpoiled && !this.rewriting && performance.now() >= this.nextRepair) this.startRewrite();
    await this.rewriting;
    const cause = describeError(this.rewriteFailure ?? 'it keeps being changed');
    if (!this.file.isUntouched()) throw new Error(`Can't write lease database ${this.options.path} anew: ${cause}`);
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

  private async failAppend(error: unknown): Promise<never> {
    if (isDiskFull(error)) await makeRoom(this.path, Number.POSITIVE_INFINITY, this.options.log);
    else this.mustRewrite = true;
    this.appendFailure = new Error(`Can't write to lease database ${this.path}: ${describeError(error)}`);
    throw this.appendFailure;
  }

  private async replaceFile(): Promise<void> {
    this.path = resolveLinks(this.options.path);
    if (!this.file.isUntouched()) checkReplaceable(this.path, fs.fstatSync(this.file.fd));
    // A new file that cannot fit would fill the disk for nothing.
    const bytes = this.recordsAfterRewrite * Math.min(this.file.size / (this.records || 1), USUAL_RECORD_BYTES);
    if ((await makeRoom(this.path, wantedRoom(this.file.size), this.options.log)) < bytes)
      throw new Error('no space left on device');
    const replacement = await Replacement.create(this.path, fs.fstatSync(this.file.fd));
    const old = this.file.fd;
    try {
      this.mustRewrite = false;
      const tail: Bytes[] = [];
      this.tail = tail;
      const recordsBefore = this.records;
      // The tail is written as it comes, so that it does not pile up in memory: a lease's last record is still its newest.
      // It only waits for the declarations, which its records may name.
      const written = await this.writeSnapshot((text, leases) =>
        replacement.appendAll(leases > 0 ? [text, ...tail.splice(0)] : [text]),
      );
      if (this.isClosing) return;
      if (await hasRoom(this.path, this.file.size, this.options.log)) {
        if (this.file.isUntouched()) await replacement.backUpTarget();
        else await replacement.backUpTarget('.foreign').catch(() => {});
      }
      for (let round = 0; round < 2; round++) {
        await replacement.appendAll(tail.splice(0));
        await replacement.sync();
      }
      await this.inTurn(async () => {
        await replacement.appendAll(tail.splice(0));
        await replacement.sync();
        this.file.isBeingReplaced = true;
        await replacement.takePlace();
        this.beginWith(replacement.fd, replacement.size, written, this.records - recordsBefore);
        await this.file.syncName(this.path);
      });
    } finally {
      this.file.isBeingReplaced = false;
      await (this.file.fd === old ? replacement.abandon() : closeFile(old));
    }
  }

  /** For a spoiled file that cannot be renamed over. It has nothing left that a crash could lose. */
  private async refillFile(renameFailure: unknown): Promise<void> {
    if (!isSameFile(fs.fstatSync(this.file.fd), fs.statSync(this.options.path, { throwIfNoEntry: false })))
      throw renameFailure;
    fs.ftruncateSync(this.file.fd, 0);
    this.mustRewrite = false;
    let size = 0;
    const written = await this.writeSnapshot((text) => {
      size += text.length;
      return appendTo(this.file.fd, text);
    });
    await this.file.sync.run(this.file.fd, false);
    if (!this.isClosing) this.beginWith(this.file.fd, size, written, 0);
  }

  /** Goes on with a file that has just been written whole. */
  private beginWith(fd: number, size: number, leases: number, laterRecords: number): void {
    this.file.use(fd, size);
    [this.records, this.recordsAfterRewrite] = [leases + laterRecords, leases];
    [this.rewriteFailure, this.appendFailure, this.nextRepair, this.notBefore] = [undefined, undefined, 0, 0];
    this.isOutdated &&= this.mustRewrite;
    this.lastRewrite = performance.now();
    this.options.log('info', `Wrote ${leases} leases to leases file.`);
  }

  /** Returns the number of leases. The table goes on changing, and the tail makes up for that. */
  private async writeSnapshot(append: (text: Bytes, leases: number) => Promise<void>): Promise<number> {
    let leases = 0;
    for (const [text, count] of snapshot(this.options.contents, this.options.settings())) {
      if (this.isClosing) break;
      await append(text, count);
      leases = count;
    }
    return leases;
  }

  private reportRewriteFailure(error: unknown): void {
    this.rewriteFailure = error;
    this.mustRewrite = true;
    this.nextRepair = this.file.isSpoiled ? performance.now() + RETRY_REPAIR_MS : 0;
    // The writes that fail meanwhile tell the cause.
    if (this.file.isSpoiled) return;
    const advice = LASTING_FAILURES[errorCode(error) ?? ''] ?? '';
    const line = `Can't rewrite lease database ${this.path}: ${describeError(error)}. Leases are still appended to it.`;
    this.options.log('error', `${line} ${advice}`.trimEnd());
    this.notBefore = performance.now() + (advice ? REWRITE_INTERVAL_MS : RETRY_REWRITE_MS);
  }
}
