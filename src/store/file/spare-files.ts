import fs from 'node:fs';
import { basename, dirname } from 'node:path';
import type { StoreLog } from '../backend.js';
import { discard } from './replacement.js';

// The backup and the other copies beside a lease file. They give way when the disk is short of room.

/** The least useful first. */
const SPARE_SUFFIXES = [/^\.torn$/, /^~$/, /^\.foreign$/, /^\.damaged-\d+$/];

/** Infinite if the file system does not tell. */
export async function freeBytesBeside(path: string): Promise<number> {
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
