import { dhcpctl } from './admin.js';
import type { Lab } from './lab.js';
import { macOf } from './messages.js';

/** dhcpctl-ts for the daemon on the lab's `NAME.leases`. A command is one string, split at spaces. */
export const ctlOf =
  (lab: Lab, name = 'dhcpd', ...flags: string[]) =>
  (command: string, ...more: string[]) =>
    dhcpctl(lab, ...flags, ...command.split(' '), ...more, '-cf', `${name}.conf`, '-lf', `${name}.leases`);

/** Rows that reserve addresses of `LARGE_SUBNET`. */
export const largeSheet = (rows: number) =>
  `name,mac,address\n${Array.from({ length: rows }, (_, n) => `pc${n},${macOf(500_000 + n)},198.19.${n >> 8}.${n & 255}\n`).join('')}`;
