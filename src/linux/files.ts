import { closeSync, constants, openSync } from 'node:fs';
import { Errno, errno, native } from './libc.js';

const flock = native('int flock(int, int)');
const fcntl = native('int fcntl(int, int, long)');

const LOCK_EXCLUSIVE_NONBLOCKING = 2 | 4;
const F_SETSIG = 10;
const F_SETLEASE = 1024;
const READ_LEASE = 0;
const SIGURG = 23;

/** False if another process has the lock. It ends when the file is closed. A file system without locks counts as free. */
export const tryLock = (fd: number): boolean => flock(fd, LOCK_EXCLUSIVE_NONBLOCKING) === 0 || errno() !== Errno.EAGAIN;

/** Whether some process has the file open for writing. The kernel tells only its owner and those with CAP_LEASE. */
export function isBeingWritten(path: string): boolean {
  let fd: number;
  try {
    fd = openSync(path, constants.O_RDONLY | constants.O_NONBLOCK);
  } catch {
    return false;
  }
  // A writer that comes during the lease raises a signal, which must be a harmless one.
  fcntl(fd, F_SETSIG, SIGURG);
  const isBusy = fcntl(fd, F_SETLEASE, READ_LEASE) < 0 && errno() === Errno.EAGAIN;
  closeSync(fd);
  return isBusy;
}
