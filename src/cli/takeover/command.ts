import type { Command } from '../dhcpctl/command.js';

export const TAKEOVER: Command = {
  summary: "replace this machine's running ISC services with dhcpd-ts, or go back",
  operands: [],
  flags: [
    { name: '--dry-run', help: 'check, and print the plan, but change nothing' },
    { name: '--yes', help: 'do not ask before carrying out the plan' },
    { name: '--undo', help: 'go back to ISC, with the current leases' },
  ],
  async run(args) {
    const { run } = await import('./main.js');
    return run({ isDryRun: args.has('--dry-run'), isConfirmed: args.has('--yes'), isUndo: args.has('--undo') });
  },
};
