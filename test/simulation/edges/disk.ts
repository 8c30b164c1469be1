import { dirname } from 'node:path';
import type { Random } from '../random.js';

export const LEASE_FOLDER = '/var/lib/dhcp';
export const LEASE_FILE = `${LEASE_FOLDER}/dhcpd.leases`;

export interface Inode {
  readonly number: number;
  data: string;
  /** What a power cut is sure to leave. */
  synced: string;
  changes: number;
  hasWriter?: boolean;
}

/** It has no stack, which would be costly. */
export const systemError = (code: string): Error =>
  Object.assign(Object.create(Error.prototype), { code, message: code });

/** A file system in memory that tells what has been synced from what has only been written. */
export class Disk {
  names = new Map<string, Inode>();
  /** Each state of the names since the folder was last synced, the oldest first. A power cut leaves one of them. */
  unsyncedNames: Map<string, Inode>[] = [];
  hasFolder = true;
  failsSyncs = false;
  /** Of the lease folder. */
  capacity = Number.POSITIVE_INFINITY;
  private inodes = 0;

  get isHealthy() {
    return this.hasFolder && !this.failsSyncs && this.capacity === Number.POSITIVE_INFINITY;
  }

  get usedBytes() {
    const inodes = new Set([...this.names].filter(([path]) => dirname(path) === LEASE_FOLDER).map(([, each]) => each));
    return [...inodes].reduce((sum, { data }) => sum + data.length, 0);
  }

  get freeBytes() {
    return this.capacity === Number.POSITIVE_INFINITY ? 2 ** 40 : Math.max(0, this.capacity - this.usedBytes);
  }

  /** Every text that a power cut could leave at the path, if it takes all that is not synced. */
  syncedVersions(path: string) {
    return new Set([...this.unsyncedNames, this.names].map((names) => names.get(path)?.synced ?? ''));
  }

  find(path: string) {
    const inode = this.names.get(path);
    if (!inode) throw systemError('ENOENT');
    return inode;
  }

  create(path: string) {
    const inode = { number: ++this.inodes, data: '', synced: '', changes: 0 };
    this.rename(undefined, path, inode);
    return inode;
  }

  /** One atomic change of the names. Without `from` it links, and without `to` it unlinks. */
  rename(from: string | undefined, to: string | undefined, inode = this.find(from)) {
    if (to?.startsWith(LEASE_FOLDER) && !this.hasFolder) throw systemError('ENOENT');
    this.unsyncedNames.push(new Map(this.names));
    this.names.delete(from);
    if (to) this.names.set(to, inode);
  }

  /** Returns how many bytes had room. */
  append(inode: Inode, text: string) {
    const written = text.slice(0, this.freeBytes);
    if (text && !written) throw systemError('ENOSPC');
    this.change(inode, inode.data + written);
    return written.length;
  }

  change(inode: Inode, data: string) {
    inode.data = data;
    inode.changes++;
  }

  /** Another program writes the file in place, and syncs it. */
  overwrite(path: string, text: string) {
    const inode = this.names.get(path) ?? this.create(path);
    this.change(inode, text);
    inode.synced = text;
    this.unsyncedNames = [];
    return inode;
  }

  /** Another program removes the file, and syncs its folder. */
  remove(path: string) {
    this.names.delete(path);
    this.unsyncedNames = [];
  }

  cutPower(random: Random) {
    this.names = random.pick([...this.unsyncedNames, this.names]);
    this.unsyncedNames = [];
    for (const inode of new Set(this.names.values())) {
      const { data, synced } = inode;
      if (data === synced) continue;
      const torn = data.slice(0, synced.length + random.below(Math.max(0, data.length - synced.length) + 1));
      const left = data.startsWith(synced) ? [synced, torn, torn.padEnd(data.length, '\0')] : [synced, data];
      inode.synced = random.pick(left);
      this.change(inode, inode.synced);
    }
  }
}
