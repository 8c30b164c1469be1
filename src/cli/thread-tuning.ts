import { availableParallelism } from 'node:os';

const POOL_SIZE_FLAG = '--v8-pool-size';
const NODES_POOL_SIZE = 4;

/**
 * Node has four threads that compile code and collect garbage. With fewer cores to spare they push the serving thread
 * aside, for tens of milliseconds after a start or a reload. Only a flag of Node's own changes their number, so this
 * starts Node again in the same process.
 */
export async function leaveCoreForServing(): Promise<void> {
  const threads = Math.max(1, availableParallelism() - 1);
  const isChosen = /--v8[-_]pool[-_]size/.test([process.env.NODE_OPTIONS, ...process.execArgv].join(' '));
  // A parent's `fork` has set up a channel that the second Node would not find.
  if (threads >= NODES_POOL_SIZE || isChosen || process.channel) return;
  const { replaceProcess } = await import('../linux/exec.js');
  const { argv0, execPath, execArgv, argv } = process;
  replaceProcess(execPath, [argv0, `${POOL_SIZE_FLAG}=${threads}`, ...execArgv, ...argv.slice(1)]);
}
