import { execFileSync } from 'node:child_process';
import type { HistoryPage } from '../../src/inspect/history/shapes.js';
import { dhcpctl } from './admin.js';
import type { Lab } from './lab.js';

export const HISTORY = ['--history', 'history.db'];

/** The process that writes a daemon's history. */
export const helperOf = ({ pid }) => Number(execFileSync('ps', ['-o', 'pid=', '--ppid', String(pid)]));

/** What dhcpctl-ts reads from the lab's history.db, or from the history that `words` name, with no daemon. */
export async function historyIn(lab: Lab, ...words: string[]): Promise<HistoryPage> {
  const { status, output } = await dhcpctl(lab, 'history', '--json', ...HISTORY, ...words);
  if (status === 2) throw new Error(output);
  return JSON.parse(output);
}
