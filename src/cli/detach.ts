import { spawn } from 'node:child_process';
import { closeSync, writeSync } from 'node:fs';
import { prepareSilence } from '../linux/process.js';

const MARK = 'DHCPD_TS_DETACHED_CHILD';
const READY_FD = 3;

/** Whether this process is the one that goes on in the background. */
export const isDetachedChild = process.env[MARK] === '1';
delete process.env[MARK];

/** Node cannot fork, so the same command is started again. Resolves to 0 once that is serving, or to its exit status. */
export function startInBackground(): Promise<number> {
  const child = spawn(process.execPath, [...process.execArgv, ...process.argv.slice(1)], {
    detached: true,
    stdio: ['ignore', 'inherit', 'inherit', 'pipe'],
    env: { ...process.env, [MARK]: '1' },
  });
  return new Promise((resolve, reject) => {
    child.stdio[READY_FD]?.once('data', () => resolve(0));
    child.once('close', (status) => resolve(status || 1));
    child.once('error', reject);
  });
}

/** In the background process: returns the function to call once it is serving. */
export function prepareToDetach(): () => void {
  const fallSilent = prepareSilence();
  return () => {
    fallSilent();
    process.chdir('/');
    try {
      writeSync(READY_FD, 'ready');
      closeSync(READY_FD);
    } catch {
      // Whoever started the daemon has stopped waiting.
    }
  };
}
