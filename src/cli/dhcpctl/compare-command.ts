import { UsageError } from '../arguments.js';
import { DEFAULT_PATHS } from '../dhcpd-flags.js';
import { type Command, integerFlag, JSON_FLAG, LEASE_FILE_FLAG } from './command.js';

export const COMPARE: Command = {
  summary: "show where dhcpd-ts would answer otherwise than the running server, on that server's traffic",
  operands: [],
  flags: [
    { name: '-4', help: 'DHCPv4 (the default, unless the config has a subnet6)' },
    { name: '-6', help: 'DHCPv6' },
    { name: '-cf', value: 'FILE', help: `the config (${DEFAULT_PATHS.config})` },
    LEASE_FILE_FLAG,
    { name: '--interface', value: 'NAME', help: 'watch the requests on this interface; may be repeated' },
    { name: '--seconds', value: 'N', help: 'how long to watch (until Ctrl-C)' },
    { name: '--pcap', value: 'FILE', help: 'read a pcap or pcapng file, or - for standard input' },
    {
      name: '--server',
      value: 'ADDRESS',
      help: "the running server's address (worked out from the traffic); may be repeated",
    },
    { name: '--all', help: 'list every subnet, class and host that the traffic never touched' },
    JSON_FLAG,
  ],
  async run(args) {
    if (args.has('--pcap') === args.has('--interface'))
      throw new UsageError('Say where the traffic is, with either --interface NAME or --pcap FILE.');
    const seconds = integerFlag(args, '--seconds');
    if (seconds === 0) throw new UsageError('--seconds must be at least 1.');
    if (seconds && args.has('--pcap')) throw new UsageError('--seconds is only for --interface.');
    return (await import('./compare/run.js')).runCompare(args, seconds);
  },
};
