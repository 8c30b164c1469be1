import { basename, dirname } from 'node:path';
import { type Inode, LEASE_FOLDER, systemError } from './disk.js';
import { type Process, running } from './scheduler.js';

// The calls of node:fs that the product makes, on the disk of the running process.

interface OpenFile {
  readonly inode: Inode;
  position: number;
}

const O_CREAT = 0o100;
const openFiles = new WeakMap<Process, (OpenFile | undefined)[]>();
const disk = () => running.process.host.disk;

function descriptors() {
  if (!openFiles.has(running.process)) openFiles.set(running.process, []);
  return openFiles.get(running.process);
}

export function inodeOf(fd: number) {
  const file = descriptors()[fd];
  if (!file) throw systemError('EBADF');
  return file.inode;
}

const statsOf = ({ number, data, changes }: Inode) => ({
  dev: 1,
  ino: number,
  size: data.length,
  mtimeMs: changes,
  ctimeMs: changes,
  mode: 0o644,
  nlink: 1,
  isFile: () => true,
  isSymbolicLink: () => false,
});

function checkFolder(path = LEASE_FOLDER) {
  if (path !== LEASE_FOLDER || !disk().hasFolder) throw systemError('ENOENT');
  return path;
}

/** The call takes effect, and is answered, a moment later. */
function later<Result>(call: () => Result, delays = [0, 0, 1, 2]) {
  const { process } = running;
  const { scheduler } = process.host;
  return new Promise<Result>((resolve, reject) => {
    scheduler.after(scheduler.random.pick(delays), process, () => {
      try {
        resolve(call());
      } catch (error) {
        reject(error);
      }
    });
  });
}

const sync = (finish: () => void) =>
  later(() => {
    if (disk().failsSyncs) throw systemError('EIO');
    finish();
  }, [1, 2, 5, 10, 30, 150]);

function statSync(path: string, { throwIfNoEntry = true } = {}) {
  return throwIfNoEntry || disk().names.has(path) ? statsOf(disk().find(path)) : undefined;
}

function openSync(path: string, flags: number | string) {
  const creates = typeof flags === 'number' && flags & O_CREAT && !disk().names.has(path);
  return descriptors().push({ inode: creates ? disk().create(path) : disk().find(path), position: 0 }) - 1;
}

function closeSync(fd: number) {
  inodeOf(fd);
  descriptors()[fd] = undefined;
}

function readSync(fd: number, buffer: Buffer, offset = 0, length = buffer.length, position?: number) {
  const file = descriptors()[fd];
  const from = position ?? file.position;
  const count = buffer.write(file.inode.data.slice(from, from + length), offset, 'latin1');
  if (position === undefined) file.position += count;
  return count;
}

const writeSync = (fd: number, data: Buffer, at: number) => disk().append(inodeOf(fd), data.toString('latin1', at));
const ftruncateSync = (fd: number, size: number) =>
  disk().change(inodeOf(fd), inodeOf(fd).data.slice(0, size).padEnd(size, '\0'));
const linkSync = (from: string, to: string) => disk().rename(undefined, to, disk().find(from));

function copyFileSync(from: string, to: string) {
  const { data } = disk().find(from);
  if (disk().append(disk().create(to), data) < data.length) throw systemError('ENOSPC');
}

function fdatasync(fd: number) {
  const inode = inodeOf(fd);
  const { data } = inode;
  // What another program has overwritten meanwhile is gone.
  return sync(() => inode.data.startsWith(data) && Object.assign(inode, { synced: data }));
}

function syncFolder() {
  const covered = new Set(disk().unsyncedNames);
  return sync(() => {
    disk().unsyncedNames = disk().unsyncedNames.filter((names) => !covered.has(names));
  });
}

function openHandle(path: string) {
  if (path === LEASE_FOLDER) return checkFolder() && { sync: syncFolder, close: async () => {} };
  const fd = openSync(path, 'r');
  return {
    fd,
    stat: async () => statsOf(inodeOf(fd)),
    readFile: () => later(() => Buffer.from(inodeOf(fd).data, 'latin1')),
    close: async () => closeSync(fd),
  };
}

export const promises = {
  open: (path: string) => later(() => openHandle(path)),
  stat: async (path: string) => statSync(path),
  statfs: (path: string) =>
    later(() => {
      if (path === LEASE_FOLDER) checkFolder();
      const { freeBytes } = disk();
      return { type: 0, blocks: 1, bsize: 1, bfree: freeBytes, bavail: freeBytes };
    }),
  access: (path: string) => later(() => checkFolder(path)),
  readdir: (folder: string) =>
    later(() => [...disk().names.keys()].filter((path) => dirname(path) === folder).map((path) => basename(path))),
  rm: (path: string) => later(() => disk().names.has(path) && disk().rename(path, undefined)),
  rename: (from: string, to: string) => later(() => disk().rename(from, to)),
  link: (from: string, to: string) => later(() => linkSync(from, to)),
  copyFile: (from: string, to: string) => later(() => copyFileSync(from, to)),
};

const withCallback =
  (call: (...args: never[]) => Promise<unknown>) =>
  (...args: unknown[]) => {
    const callback = args.pop() as (error: unknown, result?: unknown) => void;
    call(...(args as never[])).then((result) => callback(null, result), callback);
  };

export const fs = {
  statSync,
  lstatSync: statSync,
  fstatSync: (fd: number) => statsOf(inodeOf(fd)),
  existsSync: (path: string) => disk().names.has(path),
  realpathSync: (path: string) => (disk().names.has(path) ? path : checkFolder(path)),
  openSync,
  closeSync,
  readSync,
  writeSync,
  ftruncateSync,
  linkSync,
  copyFileSync,
  fchmodSync() {},
  fchownSync() {},
  open: withCallback((path: string, flags: number) => later(() => openSync(path, flags))),
  close: withCallback((fd: number) => later(() => closeSync(fd))),
  write: withCallback((fd: number, data: Buffer, at: number) =>
    later(() => ({ bytesWritten: writeSync(fd, data, at) })),
  ),
  fdatasync: withCallback(fdatasync),
};
