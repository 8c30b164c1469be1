import { type Address6, formatAddress6, isMulticast, UNSPECIFIED6 } from '../../wire/address6.js';
import { type Bytes, readUint16 } from '../../wire/bytes.js';
import { decodeRelayLayer } from '../packet/decode.js';
import { CLIENT_PORT, type RelayLayer } from '../packet/message.js';
import { MessageType, messageTypeName } from '../packet/message-types.js';
import { Code } from '../packet/option-codes.js';
import { findOption } from '../packet/options.js';
import type { LowerLinks } from './lower-links.js';
import { type Drop, drop, dropType, type LowerLink, type Received, type RelayRules } from './model.js';

export interface Downward<Link> {
  readonly kind: 'down';
  readonly data: Bytes;
  readonly link: Link;
  readonly to: Address6;
  readonly port: number;
  readonly logLine: Bytes;
}

const SHORTEST_MESSAGE = 4;

const GOING_DOWN: ReadonlySet<number> = new Set([
  MessageType.advertise,
  MessageType.reply,
  MessageType.reconfigure,
  MessageType.relayReply,
  MessageType.leasequeryReply,
  MessageType.dhcpv4Response,
]);

function portFor(rules: RelayRules, layer: RelayLayer, innerType: number): number {
  if (innerType !== MessageType.relayReply) return CLIENT_PORT;
  const asked = findOption(layer.options, Code.relaySourcePort);
  return (asked?.length === 2 && readUint16(asked)) || rules.serverPort;
}

/** Takes the outer layer off a Relay-reply (RFC 8415 section 19.2). */
export function relayDown<Link extends LowerLink>(
  rules: RelayRules,
  links: LowerLinks<Link>,
  received: Received,
): Downward<Link> | Drop {
  const malformed = (why: string): Drop =>
    drop('malformed', `Dropping a packet from ${formatAddress6(received.source)} port ${received.sourcePort}: ${why}.`);
  const decoded = decodeRelayLayer(received.data);
  if (typeof decoded === 'string') return malformed(decoded);
  const { layer, inner } = decoded;
  if (inner.length < SHORTEST_MESSAGE) return malformed('too short');
  // Every relay agent in the group would pass the next layer on, so nested layers would multiply.
  if (isMulticast(layer.peerAddress) || layer.peerAddress === UNSPECIFIED6)
    return malformed('peer address not unicast');
  const interfaceId = findOption(layer.options, Code.interfaceId);
  if (interfaceId === undefined && rules.addsInterfaceId) return drop('unknown-link', 'No interface-id.');
  const link = links.find(interfaceId, layer.linkAddress);
  if (!link) return drop('unknown-link', "Can't find the down interface.");

  const type = inner.charCodeAt(0);
  const port = portFor(rules, layer, type);
  const way = `to ${formatAddress6(layer.peerAddress)} port ${port} down`;
  if (!GOING_DOWN.has(type)) return dropType(type, way);
  return {
    kind: 'down',
    data: inner,
    link,
    to: layer.peerAddress,
    port,
    logLine: `Relaying ${messageTypeName(type)} ${way}.`,
  };
}
