import fs from 'node:fs';
import { dirname } from 'node:path';
import { promisify } from 'node:util';
import { tryLock } from '../../linux/files.js';
import type { Bytes } from '../../wire/bytes.js';

const { O_APPEND, O_CREAT, O_EXCL, O_RDWR } = fs.constants;
export const closeFile = promisify(fs.close);
const openFile = promisify(fs.open);
const write = promisify(fs.write);
const syncData = promisify(fs.fdatasync);

/** Syncing as it goes keeps the journal short, so that the syncs of new leases do not queue behind a large one. */
const SYNC_EVERY_BYTES = 4 << 20;
const WRITE_BYTES = 256 << 10;
const DISCARD_STEP_BYTES = 2 << 20;

export async function syncDirectoryOf(path: string): Promise<void> {
  const directory = await fs.promises.open(dirname(path));
  await directory.sync().finally(() => directory.close());
}

/** Freeing a large file at once holds up the syncs of other files. */
export async function discard(path: string): Promise<void> {
  const file = await fs.promises.open(path, O_RDWR | fs.constants.O_NOFOLLOW).catch(() => undefined);
  await fs.promises.rm(path, { force: true });
  try {
    const { size = 0, nlink = 1 } = (await file?.stat()) ?? {};
    for (let left = size - DISCARD_STEP_BYTES; left > 0 && nlink === 0; left -= DISCARD_STEP_BYTES)
      await file?.truncate(left);
  } finally {
    await file?.close();
  }
}

export async function appendTo(fd: number, text: Bytes): Promise<void> {
  const data = Buffer.from(text, 'latin1');
  for (let at = 0; at < data.length; ) at += (await write(fd, data, at)).bytesWritten;
}

/** A new lease file, written beside the old one and then renamed over it. */
export class Replacement {
  size = 0;
  private syncedSize = 0;

  private constructor(
    readonly fd: number,
    private readonly path: string,
    private readonly target: string,
  ) {}

  /** Removes the unfinished file that a crash may have left. */
  static discardLeftover(target: string): Promise<void> {
    return discard(`${target}.new`);
  }

  /** It gets the mode and owner of `like`. Its name starts with the old one's, as Debian's AppArmor profile demands. */
  static async create(target: string, like: fs.Stats): Promise<Replacement> {
    const path = `${target}.new`;
    await discard(path);
    const fd = await openFile(path, O_RDWR | O_APPEND | O_CREAT | O_EXCL, 0o600);
    tryLock(fd);
    fs.fchmodSync(fd, like.mode & 0o777);
    for (const uid of [like.uid, -1]) {
      try {
        fs.fchownSync(fd, uid, like.gid);
        break;
      } catch {
        // Only root may give a file away. The group may still be kept.
      }
    }
    return new Replacement(fd, path, target);
  }

  async append(text: Bytes): Promise<void> {
    await appendTo(this.fd, text);
    this.size += text.length;
    if (this.size - this.syncedSize >= SYNC_EVERY_BYTES) await this.sync();
  }

  /** Small texts share a write, and many take several, since joining them all would hold up packets. */
  async appendAll(texts: readonly Bytes[]): Promise<void> {
    let joined = '';
    for (const text of texts) {
      joined += text;
      if (joined.length < WRITE_BYTES) continue;
      await this.append(joined);
      joined = '';
    }
    await this.append(joined);
  }

  async sync(): Promise<void> {
    this.syncedSize = this.size;
    await syncData(this.fd);
  }

  /** Gives the old file a second name, so that there is a lease file at every moment. */
  async backUpTarget(suffix = '~'): Promise<void> {
    const backup = this.target + suffix;
    if (!fs.existsSync(this.target)) return;
    await discard(backup);
    await fs.promises.link(this.target, backup).catch(() => fs.promises.copyFile(this.target, backup));
  }

  takePlace(): Promise<void> {
    return fs.promises.rename(this.path, this.target);
  }

  async abandon(): Promise<void> {
    await closeFile(this.fd);
    await discard(this.path);
  }
}
