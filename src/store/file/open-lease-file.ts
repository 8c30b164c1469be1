import fs from 'node:fs';
import { basename, dirname, join, resolve } from 'node:path';
import { describeError, errorCode } from '../../linux/errors.js';
import { tryLock } from '../../linux/files.js';
import type { Identity } from '../../linux/process.js';
import type { StoreLog } from '../backend.js';

const { O_APPEND, O_CREAT, O_RDWR } = fs.constants;

export const isSameFile = (a: fs.Stats, b: fs.Stats | undefined): boolean => a.ino === b?.ino && a.dev === b.dev;

const ADVICE: Readonly<Record<string, (path: string) => string>> = {
  ENOENT: (path) => `Create the folder ${dirname(path)}, or name another file with -lf.`,
  EACCES: () => 'Run as root, or name a file that this user can write with -lf.',
  EROFS: () => 'Name a file on a writable file system with -lf.',
};

/** Where the path leads, even if no file is there. Throws if the folder is missing. */
export function resolveLinks(path: string): string {
  try {
    return fs.realpathSync(path);
  } catch (error) {
    if (errorCode(error) !== 'ENOENT') throw error;
  }
  const folder = fs.realpathSync(dirname(path));
  const isLink = fs.lstatSync(path, { throwIfNoEntry: false })?.isSymbolicLink();
  return isLink ? resolveLinks(resolve(folder, fs.readlinkSync(path))) : join(folder, basename(path));
}

/** Puts the backup in the place of a missing lease file, if it is worth it. Returns whether it did. */
export function recoverFromBackup(path: string, isWorthIt: (backup: string) => boolean, log: StoreLog): boolean {
  if (fs.existsSync(path)) return false;
  let target: string;
  try {
    target = resolveLinks(path);
  } catch {
    // Opening the file will fail too, and say why.
    return false;
  }
  const backup = `${target}~`;
  try {
    if (!fs.statSync(backup, { throwIfNoEntry: false })?.isFile() || !isWorthIt(backup)) return false;
    try {
      fs.linkSync(backup, target);
    } catch {
      fs.copyFileSync(backup, target, fs.constants.COPYFILE_EXCL);
    }
  } catch (error) {
    throw new Error(
      `Lease database ${path} is missing, and can't be recovered from ${backup}: ${describeError(error)}. Copy it there, or remove it to start with no leases.`,
    );
  }
  log(
    'error',
    `Lease database ${path} did not exist, and has been recovered from ${backup}. Leases given since that backup are unknown.`,
  );
  return true;
}

/** Throws if what is at `path`, in place of the file `own`, must not be replaced. */
export function checkReplaceable(path: string, own: fs.Stats): void {
  const found = fs.statSync(path, { throwIfNoEntry: false });
  if (!found || isSameFile(own, found)) return;
  if (!found.isFile()) throw new Error('not a file');
  let fd: number;
  try {
    fd = fs.openSync(path, 'r');
  } catch {
    // A file that this user cannot read may still be renamed over.
    return;
  }
  const isFree = tryLock(fd);
  fs.closeSync(fd);
  if (!isFree) throw new Error('another DHCP server is running on it');
}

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
