import { ALL_SERVERS, SERVER_PORT } from '../../dhcp6/packet/message.js';
import type { RelayOptions6 } from '../../relay-agent/agent6.js';
import type { LowerInterface, Upstream } from '../../relay-agent/links6.js';
import { type Address6, parseAddress6, UNSPECIFIED6 } from '../../wire/address6.js';
import { type Bytes, uint32, utf8Bytes } from '../../wire/bytes.js';
import { type ParsedArguments, UsageError } from '../arguments.js';
import { checkInterfaceName, maxHopsOf, portsOf } from './flags.js';

/** Four bytes in the order of a little-endian machine, as ISC sends them. */
const interfaceIdOf = (id: number): Bytes => [...uint32(id)].reverse().join('');

/** `[ADDRESS%]INTERFACE`, and for `-l` also `[#ID]`. */
function parseInterface(
  flag: string,
  text: string,
): { address: Address6 | undefined; name: string; id: string | undefined } {
  const [, addressText, name = '', id] =
    (flag === '-l' ? /^(?:([^%]*)%)?([^#]*)(?:#(.*))?$/s : /^(?:([^%]*)%)?(.*)$/s).exec(text) ?? [];
  const address = addressText === undefined ? undefined : parseAddress6(addressText);
  if (addressText !== undefined && address === undefined)
    throw new UsageError(`${flag} ${text}: '${addressText}' is not an IPv6 address.`);
  if (parseAddress6(name) !== undefined)
    throw new UsageError(`${flag} ${text}: name the interface too, as in ${name}%eth0.`);
  checkInterfaceName(flag, name);
  if (id !== undefined && !(/^\d+$/.test(id) && Number(id) < 2 ** 32))
    throw new UsageError(`${flag} ${text}: the id after # is not a number from 0 to ${2 ** 32 - 1}.`);
  return { address, name, id };
}

/** ISC numbers the interfaces of `-l` and `-u` together, from the last that is named. Servers may match on these ids. */
function defaultIds(argv: readonly string[], args: ParsedArguments): string[] {
  const names = argv.flatMap((text, at) => {
    const flag = argv[at - 1] ?? '';
    return (flag === '-l' || flag === '-u') && args.flags.get(flag)?.includes(text)
      ? [parseInterface(flag, text).name]
      : [];
  });
  return [...new Set(names)].reverse();
}

export function relayOptions6Of(argv: readonly string[], args: ParsedArguments): RelayOptions6 {
  if (args.operands.length > 0)
    throw new UsageError(`${args.operands[0]}: a DHCPv6 server is named with -u ADDRESS%INTERFACE.`);
  const numbered = defaultIds(argv, args);
  const lowerInterfaces: LowerInterface[] = [];
  for (const text of args.flags.get('-l') ?? []) {
    const { address, name, id } = parseInterface('-l', text);
    if (lowerInterfaces.some((each) => each.name === name))
      throw new UsageError(`Down interface '${name}' declared twice.`);
    const interfaceId = interfaceIdOf(Number(id ?? numbered.indexOf(name)));
    lowerInterfaces.push({ name, interfaceId, linkAddress: address === UNSPECIFIED6 ? undefined : address });
  }
  const upstreams = (args.flags.get('-u') ?? []).map((text): Upstream => {
    const { address = ALL_SERVERS, name } = parseInterface('-u', text);
    return { address, name };
  });
  if (lowerInterfaces.length === 0 || upstreams.length === 0)
    throw new UsageError('Must specify at least one lower and one upper interface, with -l and -u.');
  const { port = SERVER_PORT, relayPort } = portsOf(args);
  const subscriberId = args.get('-s');
  const rules = {
    maxHops: maxHopsOf(args),
    serverPort: port,
    addsInterfaceId: args.has('-I') || lowerInterfaces.length > 1,
    subscriberId: subscriberId === undefined ? undefined : utf8Bytes(subscriberId),
    usesRelayPort: relayPort !== undefined,
  };
  return {
    rules,
    lowerInterfaces,
    upstreams,
    relayPort: relayPort === port ? undefined : relayPort,
    addsLinkLayerAddress: args.has('--link-layer-address'),
    routesPrefixes: args.has('--prefix-routes'),
  };
}
