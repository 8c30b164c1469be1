import fs from 'node:fs';
import { basename, dirname } from 'node:path';
import { describeError } from '../../linux/errors.js';
import type { StoreLog } from '../backend.js';
import { discard } from './replacement.js';

// The backup and the other copies beside a lease file. They give way when the disk is short of room.

/** The least useful first. */
const SPARE_SUFFIXES = [/^\.torn$/, /^~$/, /^\.foreign$/, /^\.damaged-\d+$/];
const MIN_ROOM_BYTES = 64 * 1024;

/** Enough for a file of this size to grow and then be written anew. Copies are kept only beyond this. */
export const wantedRoom = (size: number): number => Math.max(2 * size, MIN_ROOM_BYTES);

/** Infinite if the file system does not tell. */
async function freeBytesBeside(path: string): Promise<number> {
  const disk = await fs.promises.statfs(dirname(path)).catch(() => undefined);
  if (!disk?.blocks) return Number.POSITIVE_INFINITY;
  return (process.geteuid?.() === 0 ? disk.bfree : disk.bavail) * disk.bsize;
}

/** Removes copies of the lease file until `bytes` are free. Returns how many are free then. */
export async function makeRoom(path: string, bytes: number, log: StoreLog): Promise<number> {
  let free = await freeBytesBeside(path);
  if (free >= bytes) return free;
  const name = basename(path);
  const names = await fs.promises.readdir(dirname(path)).catch(() => []);
  const suffixes = names.filter((each) => each.startsWith(name)).map((each) => each.slice(name.length));
  for (const suffix of SPARE_SUFFIXES.flatMap((pattern) => suffixes.filter((each) => pattern.test(each)).sort())) {
    try {
      await discard(path + suffix);
    } catch {
      continue;
    }
    log('error', `Removed ${path}${suffix}, because the disk is nearly full.`);
    free = await freeBytesBeside(path);
    if (free >= bytes) break;
  }
  return free;
}

export const hasRoom = async (path: string, size: number, log: StoreLog, moreBytes = 0): Promise<boolean> =>
  (await makeRoom(path, wantedRoom(size) + moreBytes, log)) >= wantedRoom(size) + moreBytes;

export async function keepDamagedCopy(path: string, size: number, suffix: string, log: StoreLog): Promise<void> {
  try {
    if (!(await hasRoom(path, size, log, size))) throw new Error('the disk is nearly full');
    await fs.promises.copyFile(path, `${path}.${suffix}`);
    log('error', `A copy of the damaged lease database is kept as ${path}.${suffix}.`);
  } catch (error) {
    log('error', `Can't keep a copy of the damaged lease database: ${describeError(error)}.`);
  }
}
