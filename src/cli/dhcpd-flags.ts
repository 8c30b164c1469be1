import { existsSync } from 'node:fs';
import { ADMIN_FLAGS } from '../services/admin/entry.js';
import { ALERT_FLAGS } from '../services/alerts/entry.js';
import { HISTORY_FLAGS } from '../services/history/settings.js';
import { OMAPI_FLAGS } from '../services/omapi/flags.js';
import { type FlagSpec, type ParsedArguments, UsageError } from './arguments.js';
import { SOCKET_FLAG } from './socket-flag.js';

/** Each system builds ISC dhcpd with its own paths. Missing its lease file would give addresses out twice. */
const firstThere = (usual: string, ...others: string[]): string => [usual, ...others].find(existsSync) ?? usual;

const leaseFileNamed = (name: string): string =>
  firstThere(`/var/lib/dhcp/${name}`, `/var/lib/dhcpd/${name}`, `/var/lib/dhcp/db/${name}`, `/var/db/${name}`);

export const DEFAULT_PATHS = {
  config: process.env.PATH_DHCPD_CONF ?? firstThere('/etc/dhcp/dhcpd.conf', '/etc/dhcpd.conf'),
  leases: process.env.PATH_DHCPD_DB ?? leaseFileNamed('dhcpd.leases'),
  pid: process.env.PATH_DHCPD_PID ?? '/var/run/dhcpd.pid',
};

/** As in ISC dhcpd, both protocols have the same default config. */
const DEFAULT_PATHS6 = {
  config: DEFAULT_PATHS.config,
  leases: process.env.PATH_DHCPD6_DB ?? leaseFileNamed('dhcpd6.leases'),
  pid: process.env.PATH_DHCPD6_PID ?? '/var/run/dhcpd6.pid',
};

export const defaultPaths = (ipVersion: 4 | 6): typeof DEFAULT_PATHS =>
  ipVersion === 6 ? DEFAULT_PATHS6 : DEFAULT_PATHS;

export function ipVersionOf(args: ParsedArguments): 4 | 6 {
  if (args.has('-4') && args.has('-6'))
    throw new UsageError('Server cannot run in both IPv4 and IPv6 mode at the same time. Start one for each.');
  return args.has('-6') ? 6 : 4;
}

export const STORE_FLAGS: readonly FlagSpec[] = [
  { name: '--lease-store', value: 'URL', help: 'keep the leases in PostgreSQL: postgres://USER@HOST/DATABASE' },
  { name: '--lease-store-password-file', value: 'FILE', help: "the database's password (or set PGPASSWORD)" },
];

/** Flags that the daemon hands to its services. */
export const SERVICE_FLAGS: readonly FlagSpec[] = [
  ...STORE_FLAGS,
  ...ADMIN_FLAGS,
  ...ALERT_FLAGS,
  ...HISTORY_FLAGS,
  ...OMAPI_FLAGS,
];

export const DHCPD_FLAGS: readonly FlagSpec[] = [
  { name: '-4', help: 'serve DHCPv4 (the default)' },
  { name: '-6', help: 'serve DHCPv6' },
  { name: '-cf', value: 'FILE', help: `the config (${DEFAULT_PATHS.config})` },
  { name: '-lf', value: 'FILE', help: `the lease file (${DEFAULT_PATHS.leases}, or dhcpd6.leases with -6)` },
  { name: '-pf', value: 'FILE', help: `the PID file (${DEFAULT_PATHS.pid}, or dhcpd6.pid with -6)` },
  { name: '--no-pid', help: 'write no PID file' },
  { name: '-f', help: 'stay in the foreground' },
  { name: '-d', help: 'stay in the foreground, and also log to standard error' },
  { name: '-q', help: 'print only errors while starting' },
  { name: '-p', value: 'PORT', help: 'listen on PORT, and answer DHCPv4 clients on PORT + 1' },
  { name: '-s', value: 'SERVER', help: 'send to SERVER what DHCPv4 would broadcast' },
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
  ['-4o6', 'DHCPv4 over DHCPv6 is not supported.'],
  ['-tf', 'trace files are not supported. Capture packets with tcpdump instead.'],
  ['-play', 'trace files are not supported, and cannot be played back.'],
]);
