import { Errno, errno, native } from './libc.js';

const flock = native('int flock(int, int)');
export const fcntl = native('int fcntl(int, int, long)');

const LOCK_EXCLUSIVE_NONBLOCKING = 2 | 4;
const F_SETSIG = 10;
const F_SETLEASE = 1024;
const READ_LEASE = 0;
const NO_LEASE = 2;
const SIGURG = 23;

/** False if another process has the lock. It ends when the file is closed. A file system without locks counts as free. */
export const tryLock = (fd: number): boolean => flock(fd, LOCK_EXCLUSIVE_NONBLOCKING) === 0 || errno() !== Errno.EAGAIN;

/**
 * Whether some process has this file open for writing. Undefined if the kernel does not tell: it tells only the
 * file's owner and those with CAP_LEASE. It asks no file server, so it cannot hang.
 */
export function isBeingWritten(fd: number): boolean | undefined {
  // A writer that comes during the lease raises a signal, which must be a harmless one.
  fcntl(fd, F_SETSIG, SIGURG);
  if (fcntl(fd, F_SETLEASE, READ_LEASE) < 0) return errno() === Errno.EAGAIN ? true : undefined;
  fcntl(fd, F_SETLEASE, NO_LEASE);
  return false;
}

const NFS = 0x6969;
const CIFS = 0xff534d42;
const SMB2 = 0xfe534d42;

/** By the type from `statfs`. These say that a file is being written whenever their server has not delegated it. */
export const misreportsWriters = (type: number): boolean => [NFS, CIFS, SMB2].includes(type >>> 0);
