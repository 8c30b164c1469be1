import fs from 'node:fs';
import { dirname } from 'node:path';
import { errorCode } from '../../../linux/errors.js';
import type { Identity } from '../../../linux/process.js';

// The files of a history: the database, its write-ahead log (-wal), and the index of that log (-shm).

export interface FileSetting {
  /** Who the daemon will run as, if it drops root. */
  readonly owner: Identity | undefined;
  /** Absent if the leases are in PostgreSQL. */
  readonly leaseFile: string | undefined;
}

const PRIVATE = 0o600;
const MEGABYTE = 2 ** 20;
const RESERVE_BYTES = 64 * MEGABYTE;

const statOf = (path: string): fs.Stats | undefined => fs.statSync(path, { throwIfNoEntry: false });
const stamp = (): string => new Date().toISOString().replace(/[-:]|\.\d+/g, '');

/** SQLite gives the log and its index the mode and the owner of the database. */
export function createFile(path: string, setting: FileSetting): void {
  const link = fs.lstatSync(path, { throwIfNoEntry: false });
  // Root is about to write the file and give it away, so the daemon's user must not be able to choose it.
  if (link?.isSymbolicLink() && link.uid !== 0 && process.getuid?.() === 0)
    throw new Error('it is a symbolic link that root does not own');
  const [log, index] = [statOf(`${path}-wal`), statOf(`${path}-shm`)];
  try {
    fs.closeSync(fs.openSync(path, 'wx', PRIVATE));
  } catch (error) {
    if (errorCode(error) === 'EEXIST') return;
    throw errorCode(error) === 'ENOENT' ? new Error(`there is no folder ${dirname(path)}`) : error;
  }
  // These are of a database that has been moved away. Its log may hold its last rows, and SQLite would delete it.
  if (log?.size) fs.renameSync(`${path}-wal`, `${path}.moved-${stamp()}-wal`);
  else if (log) fs.rmSync(`${path}-wal`, { force: true });
  if (index) fs.rmSync(`${path}-shm`, { force: true });
  closeToOthers(path, setting);
}

/** Only for a file that is known to be a history. */
export function closeToOthers(path: string, { owner }: FileSetting): void {
  const real = fs.realpathSync(path);
  for (const file of [real, `${real}-wal`, `${real}-shm`]) {
    const stats = fs.lstatSync(file, { throwIfNoEntry: false });
    if (!stats?.isFile() || stats.nlink > 1) continue;
    if (stats.mode & 0o077) fs.chmodSync(file, PRIVATE);
    if (owner && process.getuid?.() === 0) fs.lchownSync(file, owner.uid ?? -1, owner.gid ?? -1);
  }
}

/** Returns the new name. The log goes with it, so that whatever can be read stays readable. */
export function setAside(path: string): string {
  const real = fs.realpathSync(path);
  let aside = `${real}.damaged-${stamp()}`;
  while (statOf(aside)) aside += '+';
  for (const suffix of ['-wal', '-shm', '']) if (statOf(real + suffix)) fs.renameSync(real + suffix, aside + suffix);
  return aside;
}

export function freeBytesOn(folder: string): number {
  try {
    const { bavail, bsize } = fs.statfsSync(folder);
    return bavail * bsize;
  } catch {
    return Number.POSITIVE_INFINITY;
  }
}

/** The history must never be what fills the disk of the lease file, which needs room for a copy of itself. */
export function lackOfRoom(path: string, leaseFile: string | undefined): string | undefined {
  const leases = leaseFile === undefined ? undefined : statOf(leaseFile);
  if (!leases || leases.dev !== statOf(path)?.dev) return undefined;
  const { blocks, bavail, bsize } = fs.statfsSync(path);
  const reserve = Math.max(2 * leases.size, Math.min(RESERVE_BYTES, (blocks * bsize) / 10));
  if (bavail * bsize >= reserve) return undefined;
  return `the disk is nearly full, and its last ${Math.ceil(reserve / MEGABYTE)} MB are left to the lease file`;
}
