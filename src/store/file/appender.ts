import fs from 'node:fs';
import { errorCode } from '../../linux/errors.js';
import type { Bytes } from '../../wire/bytes.js';
import type { StoreLog } from '../backend.js';
import { DataSync } from './data-sync.js';
import { isSameFile } from './open-lease-file.js';
import { syncDirectoryOf } from './replacement.js';

/** Some network file systems set a file's time again after each sync. */
const MAX_TIME_CHANGES_IN_A_ROW = 5;

/** The open lease file: it appends whole records, and notices when another program has touched it. */
export class Appender {
  readonly sync = new DataSync();
  /** The bytes that are whole records. A failed write may have left more. */
  size: number;
  hasStrayBytes = false;
  /** The line break that the file's last line lacks. */
  private pendingText = '';
  /** Whether somebody else has changed, moved or removed the file since it was last written whole. */
  isSpoiled = false;
  isBeingReplaced = false;
  /** Set until the name of the file is known to be on the disk. */
  unsyncedPath: string | undefined;
  /** What the file looked like after this server's last write. */
  private stats: fs.Stats;
  private timeChanges = 0;

  constructor(
    public fd: number,
    private readonly path: string,
    private readonly log: StoreLog,
  ) {
    this.stats = fs.fstatSync(fd);
    this.size = this.stats.size;
  }

  /** Goes on with the file that the last server left. It may have been killed before it could sync the file or its name. */
  resume(realPath: string): void {
    const last = Buffer.alloc(1, '\n');
    if (this.size > 0) fs.readSync(this.fd, last, 0, 1, this.size - 1);
    [this.pendingText, this.unsyncedPath] = [last.toString() === '\n' ? '' : '\n', realPath];
  }

  /** Goes on with a file that has just been written whole. */
  use(fd: number, size: number): void {
    [this.fd, this.size, this.hasStrayBytes, this.pendingText] = [fd, size, false, ''];
    [this.isSpoiled, this.isBeingReplaced] = [false, false];
    this.stats = Object.assign(fs.fstatSync(fd), { size });
  }

  isUntouched(): boolean {
    const change = this.isSpoiled || this.isBeingReplaced ? undefined : this.change();
    if (change) this.log('error', `Lease database ${this.path} has been ${change}. Writing it anew.`);
    this.isSpoiled ||= change !== undefined;
    return !this.isSpoiled;
  }

  /** One write for the batch, since other programs read on from where they were. */
  async append(text: Bytes, syncs: boolean, isAlone: boolean): Promise<void> {
    const data = Buffer.from(this.pendingText + text, 'latin1');
    try {
      if (this.hasStrayBytes) fs.ftruncateSync(this.fd, this.size);
      this.hasStrayBytes = true;
      let written = 0;
      try {
        while (written < data.length) written += fs.writeSync(this.fd, data, written);
      } finally {
        this.stats = Object.assign(fs.fstatSync(this.fd), { size: this.size + written });
      }
      if (syncs) await this.sync.run(this.fd, isAlone);
      if (this.unsyncedPath) await this.syncName(this.unsyncedPath);
    } catch (error) {
      // After a failed sync the kernel may call the pages clean. Only writing them again makes sure.
      if (this.isUntouched()) this.cutStrayBytes();
      throw error;
    }
    [this.size, this.hasStrayBytes, this.pendingText] = [this.size + data.length, false, ''];
  }

  async syncName(path: string): Promise<void> {
    this.unsyncedPath = path;
    await syncDirectoryOf(path).catch((error: unknown) => {
      if (errorCode(error) !== 'EACCES' && errorCode(error) !== 'EINVAL') throw error;
    });
    this.unsyncedPath = undefined;
  }

  /** After a batch that found the file as it was left, both before and after. */
  confirm(): void {
    if (this.trustsTime) this.timeChanges = 0;
  }

  private cutStrayBytes(): void {
    try {
      fs.ftruncateSync(this.fd, this.size);
    } catch {
      // The next append tries again.
    }
    this.stats = fs.fstatSync(this.fd);
  }

  /** What somebody else has done to the file, if anything. */
  private change(): string | undefined {
    const found = this.look();
    if (!found || !isSameFile(this.stats, found)) return 'removed or replaced';
    if (found.size === this.stats.size) {
      if (found.mtimeMs === this.stats.mtimeMs || !this.trustsTime) return undefined;
      if (++this.timeChanges === MAX_TIME_CHANGES_IN_A_ROW)
        this.log('error', `The time of ${this.path} keeps changing. An overwrite of the same size will go unnoticed.`);
    }
    return 'changed by another program';
  }

  private get trustsTime(): boolean {
    return this.timeChanges < MAX_TIME_CHANGES_IN_A_ROW;
  }

  private look(): fs.Stats | undefined {
    try {
      return fs.statSync(this.path);
    } catch (error) {
      if (errorCode(error) !== 'EACCES') return undefined;
      // Root may have opened the file in a folder that the serving user cannot enter.
      const stats = fs.fstatSync(this.fd);
      return stats.nlink > 0 ? stats : undefined;
    }
  }
}
