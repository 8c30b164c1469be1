import { readdirSync, readlinkSync } from 'node:fs';
import { fcntl } from './files.js';
import { native } from './libc.js';

const execv = native('int execv(const char *, const char **)') as unknown as (
  program: string,
  argv: readonly (string | null)[],
) => number;

const [F_GETFD, F_SETFD, F_GETFL] = [1, 2, 3];
const O_ACCMODE = 3;
const LAST_STANDARD_FD = 2;

/**
 * What the parent has left open, such as a lock or the pipe behind `-cf /dev/fd/3`. Node marks all of it close-on-exec.
 * Node's own descriptors have no file, or are /dev/null, or both ends of a pipe.
 */
function inheritedDescriptors(): number[] {
  const open = readdirSync('/proc/self/fd')
    .map(Number)
    .filter((fd) => fcntl(fd, F_GETFD, 0) >= 0)
    .map((fd) => ({ fd, target: readlinkSync(`/proc/self/fd/${fd}`), access: fcntl(fd, F_GETFL, 0) & O_ACCMODE }));
  const isNodes = ({ target, access }: (typeof open)[number]): boolean =>
    target.startsWith('anon_inode:') ||
    target === '/dev/null' ||
    (target.startsWith('pipe:') && open.some((other) => other.target === target && other.access !== access));
  return open.filter((each) => each.fd <= LAST_STANDARD_FD || !isNodes(each)).map(({ fd }) => fd);
}

/** Runs another program as this process. Call it before any file is opened. It returns only if that cannot be done. */
export function replaceProcess(program: string, argv: readonly string[]): void {
  let kept: number[];
  try {
    kept = inheritedDescriptors();
  } catch {
    // There is no /proc.
    return;
  }
  const flags = kept.map((fd) => fcntl(fd, F_GETFD, 0));
  for (const fd of kept) fcntl(fd, F_SETFD, 0);
  execv(program, [...argv, null]);
  for (const [index, fd] of kept.entries()) fcntl(fd, F_SETFD, flags[index] ?? 0);
}
