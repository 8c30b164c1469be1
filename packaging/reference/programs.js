// What the manual pages, the completion and docs/flags.md are made of. The flags come from each program's --help.
import { execFileSync } from 'node:child_process';
import { join } from 'node:path';

const SERVER_FILES = [
  ['/etc/dhcp/dhcpd.conf', 'the config, as in dhcpd.conf(5); if it is missing, /etc/dhcpd.conf'],
  [
    '/var/lib/dhcp/dhcpd.leases',
    'the leases, as in dhcpd.leases(5); if it is missing, a dhcpd.leases that is in /var/lib/dhcpd, /var/lib/dhcp/db or /var/db',
  ],
];
const SYSLOG_VARIABLE = ['DHCPD_TS_SYSLOG_SOCKET', 'the socket of syslog (/dev/log)'];
const NOTIFY_VARIABLE = ['NOTIFY_SOCKET, WATCHDOG_USEC', "systemd's readiness socket and watchdog"];

const PROGRAMS = [
  {
    name: 'dhcpd-ts',
    section: 8,
    summary: 'DHCP server',
    description:
      "Serves DHCPv4 and BOOTP, or with -6 DHCPv6, with ISC dhcpd's config, lease file, flags and log lines. Flags and interfaces may " +
      'stand in any order. With no interface named, it serves every broadcast interface that has a subnet declaration. ' +
      "Without -f or -d it detaches once it is serving. ISC's -4o6, -tf and -play are refused.",
    tables: {
      Environment: [
        ['DHCPD_TS_*', 'each long flag, such as DHCPD_TS_NO_WATCH=1 for --no-watch; the flag itself wins'],
        ['PATH_DHCPD_CONF, PATH_DHCPD_DB, PATH_DHCPD_PID', 'the defaults of -cf, -lf and -pf'],
        ['PATH_DHCPD6_DB, PATH_DHCPD6_PID', 'the defaults of -lf and -pf with -6'],
        SYSLOG_VARIABLE,
        NOTIFY_VARIABLE,
      ],
      Signals: [
        ['SIGHUP', 'reload the config'],
        ['SIGTERM, SIGINT', 'store the pending leases, and exit'],
      ],
      'Exit status': [
        ['0', 'it has detached or been stopped, or the check has passed'],
        ['1', 'it could not start, or the check has failed'],
      ],
      Files: [...SERVER_FILES, ['/etc/pam.d/dhcpd-ts', "the rules for the console's login"]],
    },
  },
  {
    name: 'dhcrelay-ts',
    section: 8,
    summary: 'DHCP relay agent',
    description:
      "Forwards DHCPv4 and BOOTP requests to each SERVER, and the replies to the clients, as ISC's dhcrelay does. " +
      'With no interface named, it takes requests on every broadcast interface. Without -f or -d it detaches once it ' +
      'is relaying. With -6 it forwards DHCPv6 instead, from the interfaces of -l to the servers of -u.',
    tables: {
      Environment: [
        ['PATH_DHCRELAY_PID, PATH_DHCRELAY6_PID', 'the default of -pf, without and with -6'],
        SYSLOG_VARIABLE,
        NOTIFY_VARIABLE,
      ],
      Signals: [
        ['SIGHUP', "look the servers' names up again"],
        ['SIGTERM, SIGINT', 'exit'],
      ],
      'Exit status': [
        ['0', 'it has detached or been stopped'],
        ['1', 'it could not start'],
      ],
    },
  },
  {
    name: 'dhcpctl-ts',
    section: 1,
    summary: 'inspect and control a DHCP server',
    description:
      'Talks to dhcpd-ts over its control socket, which is closed to other users. Commands that only read also work ' +
      'from the config and the lease file, with no daemon.',
    hasSubcommands: true,
    tables: {
      Environment: [['DHCPD_TS_CONTROL_SOCKET', 'the default of --control-socket']],
      'Exit status': [
        ['0', 'done'],
        ['1', 'the answer is no, such as a failed reload'],
        ['2', 'a mistake on the command line, or other trouble'],
        ['0 to 3', 'of check: OK, warning, critical or unknown'],
      ],
      Files: [...SERVER_FILES, ['/var/lib/dhcp/dhcpd.leases.sock', 'the control socket']],
    },
  },
  {
    name: 'omshell-ts',
    section: 1,
    summary: 'OMAPI command shell',
    description:
      "Reads commands from standard input, and carries them out on the OMAPI port of dhcpd-ts or ISC dhcpd, as ISC's " +
      'omshell does. Name the server and the key, connect, make a local object with new and set, then create it on ' +
      'the server or open the one that is there.',
    tables: {},
  },
];

function helpOf(name, ...subcommand) {
  const script = join(import.meta.dirname, '../../dist/cli', name.replace(/-ts$/, '.js'));
  // The variables of whoever builds must not show as defaults.
  const text = execFileSync(process.execPath, [script, ...subcommand, '--help'], { encoding: 'utf8', env: {} });
  const rows = [...text.matchAll(/^ {2}(\S.*?)(?: {2,}(.*))?$/gm)].map(([, head, help = '']) => [head, help]);
  return { usage: /^Usage: (.*)/.exec(text)[1], rows };
}

/** Each has a `usage`, and `rows` of a flag or command with its help. Subcommands have the same. */
export const describePrograms = () =>
  PROGRAMS.map((program) => {
    const help = helpOf(program.name);
    const subcommands = program.hasSubcommands
      ? help.rows.map(([name, summary]) => ({ name, summary, ...helpOf(program.name, name) }))
      : [];
    return { ...program, ...help, subcommands };
  });

export const sentence = (text) => `${text[0].toUpperCase()}${text.slice(1)}.`;
export const listsFlags = ({ rows }) => rows.every(([head]) => head.startsWith('-'));
