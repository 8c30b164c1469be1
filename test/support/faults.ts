import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect } from 'vitest';
import type { Lab } from './lab.js';

// Disks, system calls and clocks that misbehave.

export function mount(lab: Lab, ...args: string[]) {
  execFileSync('mount', args);
  lab.defer(() => execFileSync('umount', ['--lazy', args.at(-1)]));
}

export function smallDisk(lab: Lab, size = '256k') {
  fs.mkdirSync(lab.path('disk'));
  mount(lab, '-t', 'tmpfs', '-o', `size=${size}`, 'disk', lab.path('disk'));
  return {
    name: 'disk/dhcpd',
    fill: () => expect(() => fs.writeFileSync(lab.path('disk/filler'), Buffer.alloc(1 << 20))).toThrow('ENOSPC'),
    free: () => fs.rmSync(lab.path('disk/filler')),
  };
}

/** Changes what a system call does in the daemon, until the returned program is stopped. */
export async function tamper(server, daemon, call: string, how: string, ...more: string[]) {
  const strace = server.start([
    'strace',
    '-f',
    '-e',
    `trace=${call}`,
    '-e',
    `inject=${call}:${how}`,
    ...more,
    '-p',
    daemon.pid,
  ]);
  await strace.waitFor('attached');
  return strace;
}

const LIBFAKETIME = '/usr/$LIB/faketime/libfaketimeMT.so.1';

/** Not the `faketime` wrapper: killed, it leaves a semaphore that stops a later one with the same process id. */
export const withClockOffset = (offset: string, program: string[]) => [
  'env',
  `LD_PRELOAD=${LIBFAKETIME}`,
  `FAKETIME=${offset}`,
  'FAKETIME_DONT_FAKE_MONOTONIC=1',
  ...program,
];

export const fakeClock = (lab: Lab) => ({
  LD_PRELOAD: LIBFAKETIME,
  FAKETIME_TIMESTAMP_FILE: lab.write('clock', '+0'),
  FAKETIME_CACHE_DURATION: '1',
  FAKETIME_DONT_FAKE_MONOTONIC: '1',
  NO_FAKE_STAT: '1',
});

export async function setClock(lab: Lab, daemon, days: number, leases = 1) {
  const rewrites = daemon.output.split(`Wrote ${leases} leases`).length;
  fs.renameSync(lab.write('clock.new', `${days > 0 ? '+' : ''}${days}d`), lab.path('clock'));
  await daemon.waitFor(`The clock was set ${Math.abs(days) * 86400} seconds ${days > 0 ? 'forward' : 'back'}.`);
  await daemon.waitFor(`Wrote ${leases} leases`, rewrites);
}
