import { closeSync, openSync } from 'node:fs';
import koffi from 'koffi';
import { check, native } from './libc.js';

const chroot = native('int chroot(const char *)');
const dup2 = native('int dup2(int, int)');
const exit = native('void _exit(int)');
const prctl = native('int prctl(int, const char *, unsigned long, unsigned long, unsigned long)');
const getpwnam = native('void *getpwnam(const char *)');
const getgrnam = native('void *getgrnam(const char *)');

const PR_SET_NAME = 15;
const ACCOUNT = koffi.struct({ name: 'void *', password: 'void *', id: 'uint32_t', groupId: 'uint32_t' });

export interface Identity {
  readonly uid: number | undefined;
  readonly gid: number | undefined;
}

function lookUp(find: typeof getpwnam, name: string): { id: number; groupId: number } | undefined {
  const entry: unknown = find(name);
  if (entry) return koffi.decode(entry, ACCOUNT) as { id: number; groupId: number };
  return /^\d+$/.test(name) ? { id: Number(name), groupId: Number(name) } : undefined;
}

/** Without a group, the user's own is taken. Throws if a name is unknown. */
export function resolveIdentity(user: string | undefined, group: string | undefined): Identity {
  const account = user === undefined ? undefined : lookUp(getpwnam, user);
  const gid = group === undefined ? account?.groupId : lookUp(getgrnam, group)?.id;
  if (user !== undefined && !account) throw new Error(`no such user: ${user}`);
  if (group !== undefined && gid === undefined) throw new Error(`no such group: ${group}`);
  return { uid: account?.id, gid };
}

export function assumeIdentity({ uid, gid }: Identity): void {
  if (gid !== undefined && process.getuid?.() === 0) process.setgroups?.([]);
  if (gid !== undefined && gid !== process.getgid?.()) process.setgid?.(gid);
  if (uid !== undefined && uid !== process.getuid?.()) process.setuid?.(uid);
}

/** The name that `pidof`, `pgrep` and `ps -C` go by. `process.title` would also hide the arguments. */
export function nameProcess(name: string): void {
  prctl(PR_SET_NAME, name, 0, 0, 0);
}

export function changeRoot(path: string): void {
  check(chroot(path), `chroot ${path}`);
  process.chdir('/');
}

/** Returns a function that lets go of standard output and error. It works after a chroot too. */
export function prepareSilence(): () => void {
  const nowhere = openSync('/dev/null', 'r+');
  return () => {
    for (const fd of [1, 2]) dup2(nowhere, fd);
    closeSync(nowhere);
  };
}

/** `process.exit` would wait for threads that are stuck in a name lookup. */
export function exitNow(status: number): never {
  exit(status);
  throw new Error('still running');
}

/** Lets another thread that waits for this core run first. */
export const yieldCore = native('int sched_yield()');
