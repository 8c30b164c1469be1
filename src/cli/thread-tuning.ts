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
  const { argv0, execPath, execArgv, argv, env, channel } = process;
  const nodeFlags = [env.NODE_OPTIONS, ...execArgv].join(' ');
  if (threads >= NODES_POOL_SIZE || /--v8[-_]pool[-_]size/.test(nodeFlags)) return;
  // A debugger, or a parent that has used `fork`, would lose its connection.
  if (nodeFlags.includes('--inspect') || channel) return;
  const { replaceProcess } = await import('../linux/exec.js');
  replaceProcess(execPath, [argv0, `${POOL_SIZE_FLAG}=${threads}`, ...execArgv, ...argv.slice(1)]);
}
