import { closeSync, writeSync } from 'node:fs';
import { access, constants } from 'node:fs/promises';
import type { Bytes } from '../wire/bytes.js';
import { check, native, POINTER_SIZE, pinnedBuffer, SystemError, writePointer } from './libc.js';

const posixSpawn = native(
  'int posix_spawnp(void *, const void *, const void *, const void *, const void *, const void *)',
);
const initAttributes = native('int posix_spawnattr_init(void *)');
const setFlags = native('int posix_spawnattr_setflags(void *, short)');
const setDefaultSignals = native('int posix_spawnattr_setsigdefault(void *, const void *)');
const fillSignals = native('int sigfillset(void *)');
const waitpid = native('int waitpid(int, void *, int)');
const initActions = native('int posix_spawn_file_actions_init(void *)');
const addDup2 = native('int posix_spawn_file_actions_adddup2(void *, int, int)');
const destroyActions = native('int posix_spawn_file_actions_destroy(void *)');
const createMemoryFile = native('int memfd_create(const char *, unsigned int)');

export interface RunOptions {
  /** Added to its environment. */
  readonly variables?: Readonly<Record<string, string>>;
  readonly input?: string;
  /** Kills the program and all that it has started. */
  readonly signal?: AbortSignal;
}

const OWN_PROCESS_GROUP = 0x02;
const MFD_CLOEXEC = 1;
const RESET_SIGNAL_HANDLERS_AND_MASK = 0x04 | 0x08;
const WNOHANG = 1;
/** The shell only replaces itself with the program. It reads none of the arguments as code. */
const LAUNCHER = ['/bin/sh', '-c', 'exec "$@"', 'dhcpd'];
/** How the shell exits if it cannot start the program. */
const LAUNCH_FAILURES = [126 << 8, 127 << 8];

/** A list of C strings and its pointers, in one piece of memory. */
function stringList(strings: readonly Buffer[]): Buffer {
  let at = (strings.length + 1) * POINTER_SIZE;
  const list = pinnedBuffer(strings.reduce((size, { length }) => size + length + 1, at));
  for (const [index, string] of strings.entries()) {
    writePointer(list, index * POINTER_SIZE, list, at);
    at += string.copy(list, at) + 1;
  }
  return list;
}

const running = new Map<number, (status: number) => void>();
/** What the C library is still reading on another thread. */
const inUse = new Set<Buffer[]>();

function reap(): void {
  const status = Buffer.alloc(4);
  for (const [pid, done] of running) {
    if (waitpid(pid, status, WNOHANG) === 0) continue;
    running.delete(pid);
    done(status.readInt32LE());
  }
}

/**
 * Runs a program as execvp(3) does, and resolves to its wait status.
 *
 * Starting it directly would block a thread of the pool that syncs leases for as long as the program's file system
 * hangs. With a launcher in between, only the child waits. It also runs a script that has no `#!` line.
 */
export async function runProgram(argv: readonly Bytes[], options: RunOptions = {}): Promise<number> {
  const [program = ''] = argv;
  // A chroot may have no shell.
  const status = await spawn([...LAUNCHER, ...argv], options).catch(() => spawn(argv, options));
  if (LAUNCH_FAILURES.includes(status) && program.includes('/'))
    await access(Buffer.from(program, 'latin1'), constants.X_OK);
  return status;
}

/** A file in memory takes any amount at once, where a pipe would wait for its reader. */
function inputFrom(text: string): { actions: Buffer; release(): void } {
  const fd = check(createMemoryFile('input', MFD_CLOEXEC), 'memfd_create');
  const actions = pinnedBuffer(256);
  initActions(actions);
  addDup2(actions, fd, 0);
  const release = (): void => {
    destroyActions(actions);
    closeSync(fd);
  };
  try {
    writeSync(fd, text, 0);
  } catch (error) {
    release();
    throw error;
  }
  return { actions, release };
}

/** Returns what to call once the process has ended, since its number may then go to another. */
function killOnAbort(pid: number, signal: AbortSignal | undefined): () => void {
  const kill = (): void => {
    try {
      process.kill(-pid, 'SIGKILL');
    } catch {
      // It has ended by itself, or become another user.
    }
  };
  if (signal?.aborted) kill();
  signal?.addEventListener('abort', kill);
  return () => signal?.removeEventListener('abort', kill);
}

/** Node's own `spawn` would copy a large daemon's page tables on the main thread, and passes nothing but UTF-8. */
async function spawn(argv: readonly Bytes[], { variables: added, input, signal }: RunOptions): Promise<number> {
  if (!process.listeners('SIGCHLD').includes(reap)) process.on('SIGCHLD', reap);
  const [pid, attributes, signals] = [pinnedBuffer(4), pinnedBuffer(1024), pinnedBuffer(128)];
  initAttributes(attributes);
  fillSignals(signals);
  setDefaultSignals(attributes, signals);
  setFlags(attributes, RESET_SIGNAL_HANDLERS_AND_MASK | (signal ? OWN_PROCESS_GROUP : 0));
  const args = stringList(argv.map((argument) => Buffer.from(argument, 'latin1')));
  const variables = Object.entries({ ...process.env, ...added }).filter(
    ([name]) => !/^(DHCPD_TS_|NOTIFY_SOCKET$|PGPASSWORD$)/.test(name),
  );
  const environment = stringList(variables.map(([name, value]) => Buffer.from(`${name}=${value}`)));
  const program = args.subarray((argv.length + 1) * POINTER_SIZE);
  const memory = [pid, attributes, args, environment];
  const stdin = input === undefined ? undefined : inputFrom(input);
  inUse.add(memory);
  return new Promise((resolve, reject) => {
    posixSpawn.async(pid, program, stdin?.actions ?? null, attributes, args, environment, (error, failure) => {
      inUse.delete(memory);
      stdin?.release();
      if (error || failure) return reject(error ?? new SystemError('spawn', failure));
      const forget = killOnAbort(pid.readInt32LE(), signal);
      running.set(pid.readInt32LE(), (status) => {
        forget();
        resolve(status);
      });
      reap();
    });
  });
}
