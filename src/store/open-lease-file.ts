import fs from 'node:fs';
import { dirname } from 'node:path';
import { tryLock } from '../linux/files.js';
import type { Identity } from '../linux/process.js';
import { describeError, errorCode, type StoreLog } from './store.js';

const { O_APPEND, O_CREAT, O_RDWR } = fs.constants;

export const isSameFile = (a: fs.Stats, b: fs.Stats | undefined): boolean => a.ino === b?.ino && a.dev === b.dev;

const ADVICE: Readonly<Record<string, (path: string) => string>> = {
  ENOENT: (path) => `Create the folder ${dirname(path)}, or name another file with -lf.`,
  EACCES: () => 'Run as root, or name a file that this user can write with -lf.',
  EROFS: () => 'Name a file on a writable file system with -lf.',
};

/** Opens and locks the lease file, creating it for `owner` if it is missing. Throws an error that says what to do. */
export function openLeaseFile(path: string, owner: Identity | undefined, log: StoreLog): number {
  for (;;) {
    const existed = fs.existsSync(path);
    let fd: number;
    try {
      fd = fs.openSync(path, O_RDWR | O_APPEND | O_CREAT, 0o644);
      if (!existed && owner) fs.fchownSync(fd, owner.uid ?? -1, owner.gid ?? -1);
    } catch (error) {
      const advice = ADVICE[errorCode(error) ?? '']?.(path) ?? '';
      throw new Error(`Can't open lease database ${path}: ${describeError(error)}. ${advice}`.trimEnd());
    }
    if (!existed) log('info', `Lease database ${path} did not exist, and has been created.`);
    if (!tryLock(fd)) {
      fs.closeSync(fd);
      throw new Error(`There's already a DHCP server running on ${path}. Stop it, or name another file with -lf.`);
    }
    // The other server may have replaced the file between the open and the lock.
    if (isSameFile(fs.fstatSync(fd), fs.statSync(path, { throwIfNoEntry: false }))) return fd;
    fs.closeSync(fd);
  }
}
