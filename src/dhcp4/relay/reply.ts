import { formatAddress } from '../../wire/address.js';
import { type Bytes, readUint16, readUint32, uint8 } from '../../wire/bytes.js';
import { AgentCode, Code } from '../../wire/option-codes.js';
import { BROADCAST_FLAG, Offset } from '../packet/message.js';
import {
  type Dropped,
  drop,
  malformed,
  type RelayLink,
  type RelayRules,
  type ToClient,
  type Topology,
} from './model.js';
import { clientOf, hardwareAddressOf, OPTION_HEADER, padded, readOptionsField, withGiaddr } from './packet.js';

const ETHERNET_ADDRESS_SIZE = 6;

/** RFC 1542 section 4.1.2 and RFC 3046 section 2.2. */
export function relayReply<Link extends RelayLink>(
  rules: RelayRules,
  topology: Topology<Link>,
  arrival: RelayLink,
  received: Bytes,
): ToClient<Link> | Dropped {
  if (!arrival.takesReplies) return drop('wrong-direction', 'info', `Dropping reply received on ${arrival.name}`);
  const giaddr = readUint32(received, Offset.giaddr);
  let link = topology.withAddress(giaddr);
  let packet = received;

  const field = rules.addsAgentOption ? readOptionsField(received) : 'bootp';
  if (field === 'malformed') return malformed('reply with a truncated option', arrival);
  if (field !== 'bootp') {
    const circuits = field.agentValues.map((value) => circuitOf(value, topology));
    if (rules.dropsMismatches && (circuits.length === 0 || circuits.includes(undefined)))
      return drop('agent-mismatch', 'info', `Dropping reply for ${clientOf(received)}: it has no circuit ID of ours.`);
    link = circuits.findLast(Boolean) ?? link;
    if (circuits.length > 0) packet = field.stripped + field.padding + uint8(Code.end);
  }

  const source = link?.addresses[0];
  if (!link || source === undefined)
    return drop('bogus-giaddr', 'error', `Packet to bogus giaddr ${formatAddress(giaddr)}.`);
  if (rules.gateway !== undefined) packet = withGiaddr(packet, rules.gateway);
  const notes = [{ level: 'debug', text: `BOOTREPLY giaddr: ${formatAddress(giaddr)}` } as const];
  return { kind: 'reply', packet: padded(packet), link, source, unicast: unicastTarget(packet), notes };
}

/**
 * The link that the last circuit id names. One that faces only the servers cannot be meant: that id is from another
 * relay, whose interface has the same name.
 */
function circuitOf<Link extends RelayLink>(value: Bytes, topology: Topology<Link>): Link | undefined {
  let link: Link | undefined;
  for (let at = 0; at < value.length; ) {
    const next = at + OPTION_HEADER + (value.charCodeAt(at + 1) || 0);
    if (next > value.length) return undefined;
    if (value.charCodeAt(at) === AgentCode.circuitId) link = topology.named(value.slice(at + OPTION_HEADER, next));
    at = next;
  }
  return link?.takesRequests ? link : undefined;
}

function unicastTarget(packet: Bytes): ToClient['unicast'] {
  // The answer to a DHCPINFORM has no `yiaddr`.
  const address = readUint32(packet, Offset.yiaddr) || readUint32(packet, Offset.ciaddr);
  const hardwareAddress = hardwareAddressOf(packet);
  const wantsBroadcast = (readUint16(packet, Offset.flags) & BROADCAST_FLAG) !== 0;
  if (wantsBroadcast || address === 0 || hardwareAddress.length !== ETHERNET_ADDRESS_SIZE) return undefined;
  return { address, hardwareAddress };
}
