import { SERVER_PORT } from '../dhcp4/packet/message.js';
import { AGENT_MODES } from '../dhcp4/relay/model.js';
import type { RelayOptions } from '../relay-agent/relay-agent.js';
import type { InterfaceChoice, Role } from '../relay-agent/relay-links.js';
import { parseAddress } from '../wire/address.js';
import { type FlagSpec, type ParsedArguments, parsePort, UsageError } from './arguments.js';
import { SOCKET_FLAG, socketKindOf } from './socket-flag.js';

export const RELAY_USAGE = 'dhcrelay-ts [FLAG...] SERVER...';
export const RELAY_PID_FILE = process.env.PATH_DHCRELAY_PID ?? '/var/run/dhcrelay.pid';
const DEFAULT_HOPS = 10;
const DEFAULT_LENGTH = 576;
const MAX_LENGTH = 1500;
const MAX_INTERFACE_NAME = 15;

export const RELAY_FLAGS: readonly FlagSpec[] = [
  { name: '-4', help: 'relay DHCPv4 and BOOTP (the default)' },
  { name: '-i', value: 'INTERFACE', help: 'take requests and replies on INTERFACE; may be repeated' },
  { name: '-id', value: 'INTERFACE', help: 'take only requests on INTERFACE; may be repeated' },
  { name: '-iu', value: 'INTERFACE', help: 'take only replies on INTERFACE; may be repeated' },
  { name: '-a', help: 'add option 82 to requests, and take it off replies' },
  { name: '-A', value: 'LENGTH', help: `add no option 82 that makes a request longer than LENGTH (${DEFAULT_LENGTH})` },
  { name: '-m', value: AGENT_MODES.join('|'), help: 'with -a: what to do if a request has option 82 (replace)' },
  { name: '-D', help: 'with -a: drop replies that lack a circuit id of this relay' },
  { name: '-U', value: 'INTERFACE', help: "take giaddr from INTERFACE, and name the client's link in option 82" },
  { name: '-g', value: 'ADDRESS', help: 'put ADDRESS in the giaddr of replies' },
  { name: '-c', value: 'HOPS', help: `drop requests that have made HOPS hops (${DEFAULT_HOPS})` },
  { name: '-p', value: 'PORT', help: 'listen and send on PORT, and answer clients on PORT + 1' },
  { name: '-rp', value: 'PORT', help: 'send requests from PORT, and ask in option 82 for the replies there' },
  { name: '-d', help: 'stay in the foreground, and log each packet to standard error' },
  { name: '-f', help: 'stay in the foreground, and log to syslog only' },
  { name: '-q', help: 'print only errors' },
  { name: '-pf', value: 'FILE', help: `the PID file (${RELAY_PID_FILE})` },
  { name: '--no-pid', help: 'write no PID file' },
  { name: '-user', value: 'USER', help: 'run as USER once the sockets are open' },
  { name: '-group', value: 'GROUP', help: 'run as GROUP once the sockets are open' },
  SOCKET_FLAG,
  { name: '--version', help: 'print the version' },
  { name: '--help', help: 'print this help' },
];

/** The flags of ISC's dhcrelay that are for DHCPv6 alone. */
export const DHCPV6_RELAY_FLAGS: readonly string[] = ['-6', '-I', '-l', '-u', '-s'];

function numberOf(args: ParsedArguments, flag: string, highest: number): number | undefined {
  const text = args.get(flag);
  if (text !== undefined && (!/^\d+$/.test(text) || Number(text) > highest))
    throw new UsageError(`${flag} ${text}: not a number from 0 to ${highest}.`);
  return text === undefined ? undefined : Number(text);
}

function interfacesOf(args: ParsedArguments): InterfaceChoice {
  const uplinks = args.flags.get('-U') ?? [];
  if (uplinks.length > 1) throw new UsageError(`more than one uplink (-U) specified: ${uplinks.join(', ')}.`);
  const roles = new Map<string, Role>();
  for (const flag of ['-i', '-id', '-iu', '-U']) {
    for (const name of args.flags.get(flag) ?? []) {
      if (name === '' || Buffer.byteLength(name) > MAX_INTERFACE_NAME)
        throw new UsageError(`${flag} ${name}: an interface name has 1 to ${MAX_INTERFACE_NAME} characters.`);
      const earlier = roles.get(name);
      roles.set(name, {
        takesRequests: flag !== '-iu' || earlier?.takesRequests === true,
        takesReplies: flag !== '-id' || earlier?.takesReplies === true,
      });
    }
  }
  if (roles.size > 0 && ![...roles.values()].some(({ takesRequests }) => takesRequests))
    throw new UsageError('-iu needs an interface with clients beside it: add -i or -id.');
  return { roles, uplink: uplinks[0] };
}

export function relayOptionsOf(args: ParsedArguments): RelayOptions {
  const mode = args.get('-m') ?? 'replace';
  const agentMode = AGENT_MODES.find((each) => each === mode.toLowerCase());
  if (!agentMode) throw new UsageError(`-m ${mode}: write one of ${AGENT_MODES.join(', ')}.`);
  const gatewayText = args.get('-g');
  const gateway = gatewayText === undefined ? undefined : parseAddress(gatewayText);
  if (gatewayText !== undefined && gateway === undefined)
    throw new UsageError(`Invalid gateway address '${gatewayText}'.`);
  if (args.has('-p') && args.has('-rp')) throw new UsageError('-p and -rp exclude each other.');
  const relayPort = parsePort('-rp', args.get('-rp'));
  const rules = {
    maxHops: numberOf(args, '-c', 255) ?? DEFAULT_HOPS,
    maxLength: numberOf(args, '-A', MAX_LENGTH) ?? DEFAULT_LENGTH,
    addsAgentOption: args.has('-a') || args.has('-U') || relayPort !== undefined,
    agentMode,
    dropsMismatches: args.has('-D'),
    gateway,
    usesRelayPort: relayPort !== undefined,
  };
  const interfaces = interfacesOf(args);
  const port = parsePort('-p', args.get('-p')) ?? SERVER_PORT;
  if (args.operands.length === 0) throw new UsageError('No servers specified.');
  return {
    rules,
    interfaces,
    servers: args.operands,
    port,
    relayPort,
    socket: socketKindOf(args),
    traces: args.has('-d') && !args.has('-q'),
  };
}
