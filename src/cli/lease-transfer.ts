import { UsageError } from './arguments.js';

/** `dhcpctl-ts import` and `export`. Resolves to the exit status. */
export function runLeaseTransfer(command: 'import' | 'export', _argv: readonly string[]): Promise<number> {
  throw new UsageError(`${command} is not implemented yet.`);
}
