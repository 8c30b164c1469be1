import { type Address, formatAddress } from '../../wire/address.js';
import { type Bytes, readUint32, uint8, uint32 } from '../../wire/bytes.js';
import { AgentCode, Code } from '../../wire/option-codes.js';
import { AGENT_FRAMING, encodeSuboption } from '../../wire/suboptions.js';
import { Offset } from '../packet/message.js';
import {
  type Dropped,
  drop,
  malformed,
  type Note,
  type RelayLink,
  type RelayRules,
  type Topology,
  type ToServers,
} from './model.js';
import { clientOf, overwrite, padded, readOptionsField, withGiaddr } from './packet.js';

const END = uint8(Code.end);
const tagged = (code: number, value: Bytes): Bytes => encodeSuboption(code, value, AGENT_FRAMING);

const noAddress = (what: string): Dropped =>
  drop('no-address', 'info', `Discarding ${what} that has no IPv4 address assigned.`);

/** RFC 1542 section 4.1.1. */
export function relayRequest(
  rules: RelayRules,
  topology: Topology,
  link: RelayLink,
  packet: Bytes,
): ToServers | Dropped {
  const giaddr = readUint32(packet, Offset.giaddr);
  const hops = packet.charCodeAt(Offset.hops);
  const [address] = link.addresses;
  if (giaddr !== 0 && topology.withAddress(giaddr)) return drop('own-request');
  if (!link.takesRequests) return drop('wrong-direction', 'debug', `Dropping request received on ${link.name}`);
  if (address === undefined) return noAddress(`packet received on ${link.name} interface`);
  if (hops >= rules.maxHops)
    return drop('hop-limit', 'info', `Dropping request for ${clientOf(packet)} on ${link.name}: ${hops} hops.`);

  const stamped = overwrite(withGiaddr(packet, giaddr || address), Offset.hops, uint8(hops + 1));
  return rules.addsAgentOption
    ? addAgentOption(rules, link, stamped, giaddr === 0 ? { address, uplink: topology.uplink } : undefined)
    : forward(stamped);
}

const forward = (packet: Bytes, notes: Note[] = [], fromRelayPort = false): ToServers => ({
  kind: 'request',
  packet: padded(packet),
  fromRelayPort,
  notes,
});

/** RFC 3046 section 2.1. Only the relay next to the client gets the reply, so only that one says where to send it. */
function addAgentOption(
  rules: RelayRules,
  link: RelayLink,
  packet: Bytes,
  firstHop: { address: Address; uplink: RelayLink | undefined } | undefined,
): ToServers | Dropped {
  const field = readOptionsField(packet);
  if (field === 'bootp') return forward(packet);
  if (field === 'malformed') return malformed('packet with a truncated option', link);
  if (field.agentValues.length > 0 && rules.agentMode === 'forward') return forward(packet);
  if (field.agentValues.length > 0 && rules.agentMode === 'discard')
    return drop('has-agent-option', 'debug', `Dropping request with a relay agent option received on ${link.name}`);

  const uplinkAddress = firstHop?.uplink?.addresses[0];
  if (firstHop?.uplink && uplinkAddress === undefined)
    return noAddress(`packet for the ${firstHop.uplink.name} uplink`);
  const selected = uplinkAddress === undefined ? undefined : firstHop?.address;
  const fromRelayPort = rules.usesRelayPort && firstHop !== undefined;
  const value =
    tagged(AgentCode.circuitId, link.name) +
    (selected === undefined ? '' : tagged(AgentCode.linkSelection, uint32(selected))) +
    (fromRelayPort ? tagged(AgentCode.relayPort, '') : '');
  const tail = tagged(Code.agentInformation, value) + END;
  const head = rules.agentMode === 'replace' ? field.stripped : field.whole;
  if (head.length + tail.length > rules.maxLength) {
    const text = `No room in packet (used ${head.length} of ${rules.maxLength}) for ${tail.length}-byte relay agent option: omitted`;
    return forward(head + END, [{ level: 'error', text }]);
  }

  const notes: Note[] = [{ level: 'debug', text: `Adding ${tail.length}-byte relay agent option` }];
  if (selected !== undefined)
    notes.push({ level: 'debug', text: `Adding link selection suboption with addr: ${formatAddress(selected)}` });
  return forward((uplinkAddress === undefined ? head : withGiaddr(head, uplinkAddress)) + tail, notes, fromRelayPort);
}
