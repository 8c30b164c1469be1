import { access, constants } from 'node:fs/promises';
import type { Bytes } from '../wire/bytes.js';
import { native, POINTER_SIZE, pinnedBuffer, SystemError, writePointer } from './libc.js';

const posixSpawn = native(
  'int posix_spawnp(void *, const void *, const void *, const void *, const void *, const void *)',
);
const initAttributes = native('int posix_spawnattr_init(void *)');
const setFlags = native('int posix_spawnattr_setflags(void *, short)');
const setDefaultSignals = native('int posix_spawnattr_setsigdefault(void *, const void *)');
const fillSignals = native('int sigfillset(void *)');
const waitpid = native('int waitpid(int, void *, int)');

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
export async function runProgram(argv: readonly Bytes[]): Promise<number> {
  const [program = ''] = argv;
  // A chroot may have no shell.
  const status = await spawn([...LAUNCHER, ...argv]).catch(() => spawn(argv));
  if (LAUNCH_FAILURES.includes(status) && program.includes('/'))
    await access(Buffer.from(program, 'latin1'), constants.X_OK);
  return status;
}

/** Node's own `spawn` would copy a large daemon's page tables on the main thread, and passes nothing but UTF-8. */
function spawn(argv: readonly Bytes[]): Promise<number> {
  if (!process.listeners('SIGCHLD').includes(reap)) process.on('SIGCHLD', reap);
  const [pid, attributes, signals] = [pinnedBuffer(4), pinnedBuffer(1024), pinnedBuffer(128)];
  initAttributes(attributes);
  fillSignals(signals);
  setDefaultSignals(attributes, signals);
  setFlags(attributes, RESET_SIGNAL_HANDLERS_AND_MASK);
  const args = stringList(argv.map((argument) => Buffer.from(argument, 'latin1')));
  const variables = Object.entries(process.env).filter(
    ([name]) => !/^(DHCPD_TS_|NOTIFY_SOCKET$|PGPASSWORD$)/.test(name),
  );
  const environment = stringList(variables.map(([name, value]) => Buffer.from(`${name}=${value}`)));
  const program = args.subarray((argv.length + 1) * POINTER_SIZE);
  const memory = [pid, attributes, args, environment];
  inUse.add(memory);
  return new Promise((resolve, reject) => {
    posixSpawn.async(pid, program, null, attributes, args, environment, (error, failure) => {
      inUse.delete(memory);
      if (error || failure) return reject(error ?? new SystemError('spawn', failure));
      running.set(pid.readInt32LE(), resolve);
      reap();
    });
  });
}
