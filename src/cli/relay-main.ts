import { UsageError } from './arguments.js';

export function runRelay(_argv: readonly string[]): Promise<number> {
  throw new UsageError('the relay agent is not implemented yet.');
}
