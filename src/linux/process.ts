import { closeSync, openSync, readdirSync, readFileSync } from 'node:fs';
import { constants, getPriority, setPriority } from 'node:os';
import koffi from 'koffi';
import { orNothing } from './errors.js';
import { check, native } from './libc.js';

const chroot = native('int chroot(const char *)');
const dup2 = native('int dup2(int, int)');
const exit = native('void _exit(int)');
const prctl = native('int prctl(int, const char *, unsigned long, unsigned long, unsigned long)');
// Node's own refuse to run if libuv might use io_uring, as on Debian 13. These change every thread too.
const setgroups = native('int setgroups(size_t, const void *)');
const setgid = native('int setgid(uint32_t)');
const setuid = native('int setuid(uint32_t)');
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

/** Noted before a chroot hides /proc. */
let hadIoUringThread = false;

/** Undefined without /proc. */
const listThreads = (): string[] | undefined => orNothing(() => readdirSync('/proc/self/task'));

/** This kernel thread opens files for libuv, and keeps the user that started it (CVE-2024-22017). */
function hasIoUringThread(): boolean {
  const nameOf = (thread: string) => orNothing(() => readFileSync(`/proc/self/task/${thread}/comm`, 'latin1'));
  return listThreads()?.some((thread) => nameOf(thread)?.startsWith('iou-sqp')) ?? hadIoUringThread;
}

/** Changes every thread, or throws. Root's supplementary groups are replaced by `groups`. */
export function assumeIdentity({ uid, gid }: Identity, groups: readonly number[] = []): void {
  const changesGroup = gid !== undefined && gid !== process.getgid?.();
  const changesUser = uid !== undefined && uid !== process.getuid?.();
  if ((changesGroup || changesUser) && hasIoUringThread())
    throw new Error("Node's io_uring thread would keep its privileges. Set UV_USE_IO_URING=0 in the environment");
  if (gid !== undefined && process.getuid?.() === 0)
    check(setgroups(groups.length, new Uint8Array(Uint32Array.from(groups).buffer)), 'setgroups');
  if (changesGroup) check(setgid(gid), 'setgid');
  if (changesUser) check(setuid(uid), 'setuid');
}

/** Linux has a priority for each thread, and Node's compiler runs on threads of its own. A refusal is ignored. */
export function lowerPriority(steps: number): void {
  const priority = Math.min(getPriority() + steps, constants.priority.PRIORITY_LOW);
  for (const thread of listThreads() ?? [process.pid]) orNothing(() => setPriority(Number(thread), priority));
}

/** The name that `pidof`, `pgrep` and `ps -C` go by. `process.title` would also hide the arguments. */
export function nameProcess(name: string): void {
  prctl(PR_SET_NAME, name, 0, 0, 0);
}

export function changeRoot(path: string): void {
  hadIoUringThread = hasIoUringThread();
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
