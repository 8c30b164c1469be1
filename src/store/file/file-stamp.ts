import fs from 'node:fs';
import { errorCode } from '../../linux/errors.js';
import type { StoreLog } from '../backend.js';
import { isSameFile } from './open-lease-file.js';

/** Some network file systems set a file's time again after each sync. */
const MAX_TIME_CHANGES_IN_A_ROW = 5;

/** What the file looked like after this server's last write, to tell whether the path still leads to just that. */
export class FileStamp {
  private stats!: fs.Stats;
  private fd = -1;
  private timeChanges = 0;

  constructor(
    private readonly path: string,
    private readonly log: StoreLog,
  ) {}

  /** `size` is what the file must have if nobody else has written to it. */
  take(fd: number, size?: number): void {
    this.fd = fd;
    this.stats = fs.fstatSync(fd);
    if (size !== undefined) this.stats.size = size;
  }

  /** What somebody else has done to the file, if anything. */
  change(): string | undefined {
    const found = this.look();
    if (!found || !isSameFile(this.stats, found)) return 'removed or replaced';
    if (found.size === this.stats.size) {
      if (found.mtimeMs === this.stats.mtimeMs || !this.trustsTime) return undefined;
      if (++this.timeChanges === MAX_TIME_CHANGES_IN_A_ROW)
        this.log('error', `The time of ${this.path} keeps changing. An overwrite of the same size will go unnoticed.`);
    }
    return 'changed by another program';
  }

  /** After a batch that found the file as it was left, both before and after. */
  confirm(): void {
    if (this.trustsTime) this.timeChanges = 0;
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
