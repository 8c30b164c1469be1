import { existsSync } from 'node:fs';
import { ADMIN_FLAGS } from '../services/admin/entry.js';
import { OMAPI_FLAGS } from '../services/omapi/entry.js';
import type { FlagSpec } from './arguments.js';
import { SOCKET_FLAG } from './socket-flag.js';

/** Each system builds ISC dhcpd with its own paths. Missing its lease file would give addresses out twice. */
const firstThere = (usual: string, ...others: string[]): string => [usual, ...others].find(existsSync) ?? usual;

export const DEFAULT_PATHS = {
  config: process.env.PATH_DHCPD_CONF ?? firstThere('/etc/dhcp/dhcpd.conf', '/etc/dhcpd.conf'),
  leases:
    process.env.PATH_DHCPD_DB ??
    firstThere(
      '/var/lib/dhcp/dhcpd.leases',
      '/var/lib/dhcpd/dhcpd.leases',
      '/var/lib/dhcp/db/dhcpd.leases',
      '/var/db/dhcpd.leases',
    ),
  pid: process.env.PATH_DHCPD_PID ?? '/var/run/dhcpd.pid',
};

export const STORE_FLAGS: readonly FlagSpec[] = [
  { name: '--lease-store', value: 'URL', help: 'keep the leases in PostgreSQL: postgres://USER@HOST/DATABASE' },
  { name: '--lease-store-password-file', value: 'FILE', help: "the database's password (or set PGPASSWORD)" },
];

/** Flags that the daemon hands to its services. */
export const SERVICE_FLAGS: readonly FlagSpec[] = [...STORE_FLAGS, ...ADMIN_FLAGS, ...OMAPI_FLAGS];

export const DHCPD_FLAGS: readonly FlagSpec[] = [
  { name: '-4', help: 'serve DHCPv4 (the default)' },
  { name: '-cf', value: 'FILE', help: `the config (${DEFAULT_PATHS.config})` },
  { name: '-lf', value: 'FILE', help: `the lease file (${DEFAULT_PATHS.leases})` },
  { name: '-pf', value: 'FILE', help: `the PID file (${DEFAULT_PATHS.pid})` },
  { name: '--no-pid', help: 'write no PID file' },
  { name: '-f', help: 'stay in the foreground' },
  { name: '-d', help: 'stay in the foreground, and also log to standard error' },
  { name: '-q', help: 'print only errors while starting' },
  { name: '-p', value: 'PORT', help: 'listen on PORT, and answer clients on PORT + 1' },
  { name: '-s', value: 'SERVER', help: 'send to SERVER what would be broadcast' },
  { name: '-user', value: 'USER', help: 'run as USER once the sockets are open' },
  { name: '-group', value: 'GROUP', help: 'run as GROUP once the sockets are open' },
  { name: '-chroot', value: 'FOLDER', help: 'change the root to FOLDER once the config is read' },
  { name: '-t', help: 'check the config, and exit' },
  { name: '-T', help: 'check the config and the lease file, and exit' },
  { name: '--strict', help: 'with -t or -T: warnings fail too' },
  { name: '--format', value: 'text|json', help: 'with -t: how to print the findings' },
  { name: '--no-watch', help: 'reload on SIGHUP only, not when a file is saved' },
  { name: '--execute-parallel', value: 'N', help: 'run N execute commands at a time, and let no reply wait for them' },
  SOCKET_FLAG,
  ...SERVICE_FLAGS,
  { name: '--relay', help: 'run as a relay agent, with the flags of dhcrelay-ts' },
  { name: '--version', help: 'print the version' },
  { name: '--help', help: 'print this help' },
];

/** Flags of ISC dhcpd that have no counterpart. */
export const REFUSED_FLAGS: ReadonlyMap<string, string> = new Map([
  ['-6', 'DHCPv6 is not supported. Keep ISC dhcpd, or another server, for it.'],
  ['-4o6', 'DHCPv4 over DHCPv6 is not supported.'],
  ['-tf', 'trace files are not supported. Capture packets with tcpdump instead.'],
  ['-play', 'trace files are not supported, and cannot be played back.'],
]);
