import { SERVER_PORT } from '../../dhcp4/packet/message.js';
import { AGENT_MODES } from '../../dhcp4/relay/model.js';
import type { RelayOptions } from '../../relay-agent/agent4.js';
import type { InterfaceChoice, Role } from '../../relay-agent/links4.js';
import { parseAddress } from '../../wire/address.js';
import { type FlagSpec, type ParsedArguments, parseArguments, parsePort, UsageError } from '../arguments.js';
import { SOCKET_FLAG, socketKindOf } from '../socket-flag.js';

export const RELAY_USAGE = 'dhcrelay-ts [FLAG...] [SERVER...]';
export const RELAY_PID_FILE = process.env.PATH_DHCRELAY_PID ?? '/var/run/dhcrelay.pid';
export const RELAY6_PID_FILE = process.env.PATH_DHCRELAY6_PID ?? '/var/run/dhcrelay6.pid';
const DEFAULT_HOPS = 10;
const DEFAULT_LENGTH = 576;
const MAX_LENGTH = 1500;
const MAX_INTERFACE_NAME = 15;

const DHCPV4_FLAGS: readonly FlagSpec[] = [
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
  SOCKET_FLAG,
];

const DHCPV6_FLAGS: readonly FlagSpec[] = [
  { name: '-6', help: 'relay DHCPv6' },
  { name: '-l', value: '[ADDRESS%]INTERFACE[#ID]', help: 'with -6: take requests on INTERFACE; may be repeated' },
  { name: '-u', value: '[ADDRESS%]INTERFACE', help: 'with -6: send requests to ADDRESS (ff05::1:3); may be repeated' },
  { name: '-I', help: 'with -6: add an interface-id, also if there is only one -l' },
  { name: '-s', value: 'TEXT', help: 'with -6: add TEXT as the subscriber-id' },
  { name: '--link-layer-address', help: "with -6: add the client's Ethernet address, as option 79" },
  { name: '--prefix-routes', help: 'with -6: route each delegated prefix to its client' },
];

export const RELAY_FLAGS: readonly FlagSpec[] = [
  ...DHCPV4_FLAGS,
  ...DHCPV6_FLAGS,
  { name: '-c', value: 'HOPS', help: `drop requests that have made HOPS hops (${DEFAULT_HOPS})` },
  { name: '-p', value: 'PORT', help: 'listen and send on PORT, and answer DHCPv4 clients on PORT + 1' },
  { name: '-rp', value: 'PORT', help: 'send requests from PORT, and ask for the replies there' },
  { name: '-d', help: 'stay in the foreground, and log each packet to standard error' },
  { name: '-f', help: 'stay in the foreground, and log to syslog only' },
  { name: '-q', help: 'print only errors' },
  { name: '-pf', value: 'FILE', help: `the PID file (${RELAY_PID_FILE}, or ${RELAY6_PID_FILE})` },
  { name: '--no-pid', help: 'write no PID file' },
  { name: '-user', value: 'USER', help: 'run as USER once the sockets are open' },
  { name: '-group', value: 'GROUP', help: 'run as GROUP once the sockets are open' },
  { name: '--version', help: 'print the version' },
  { name: '--help', help: 'print this help' },
];

/** As with ISC, any flag of DHCPv6 selects it. A variable does not: it may be set for the agents of both protocols. */
export function choosesDhcpv6(argv: readonly string[]): boolean {
  const args = parseArguments(argv, RELAY_FLAGS);
  const [four, six] = [DHCPV4_FLAGS, DHCPV6_FLAGS].map((flags) => flags.find(({ name }) => args.has(name))?.name);
  if (four && six) throw new UsageError(`${four} is for DHCPv4 and ${six} for DHCPv6. Run one agent for each.`);
  return six !== undefined;
}

function numberOf(args: ParsedArguments, flag: string, highest: number): number | undefined {
  const text = args.get(flag);
  if (text !== undefined && (!/^\d+$/.test(text) || Number(text) > highest))
    throw new UsageError(`${flag} ${text}: not a number from 0 to ${highest}.`);
  return text === undefined ? undefined : Number(text);
}

export const maxHopsOf = (args: ParsedArguments): number => numberOf(args, '-c', 255) ?? DEFAULT_HOPS;

export function portsOf(args: ParsedArguments): { port: number | undefined; relayPort: number | undefined } {
  if (args.has('-p') && args.has('-rp')) throw new UsageError('-p and -rp exclude each other.');
  return { port: parsePort('-p', args.get('-p')), relayPort: parsePort('-rp', args.get('-rp')) };
}

export function checkInterfaceName(flag: string, name: string): void {
  if (name === '' || Buffer.byteLength(name) > MAX_INTERFACE_NAME)
    throw new UsageError(`${flag} ${name}: an interface name has 1 to ${MAX_INTERFACE_NAME} characters.`);
}

function interfacesOf(args: ParsedArguments): InterfaceChoice {
  const uplinks = args.flags.get('-U') ?? [];
  if (uplinks.length > 1) throw new UsageError(`more than one uplink (-U) specified: ${uplinks.join(', ')}.`);
  const roles = new Map<string, Role>();
  for (const flag of ['-i', '-id', '-iu', '-U']) {
    for (const name of args.flags.get(flag) ?? []) {
      checkInterfaceName(flag, name);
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
  const { port = SERVER_PORT, relayPort } = portsOf(args);
  const rules = {
    maxHops: maxHopsOf(args),
    maxLength: numberOf(args, '-A', MAX_LENGTH) ?? DEFAULT_LENGTH,
    addsAgentOption: args.has('-a') || args.has('-U') || relayPort !== undefined,
    agentMode,
    dropsMismatches: args.has('-D'),
    gateway,
    usesRelayPort: relayPort !== undefined,
  };
  const interfaces = interfacesOf(args);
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
