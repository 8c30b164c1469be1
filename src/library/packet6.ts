import { decodePacket } from '../dhcp6/packet/decode.js';
import { encodePacket } from '../dhcp6/packet/encode.js';
import { MAX_RELAY_LAYERS, type RelayLayer } from '../dhcp6/packet/message.js';
import { isRelayType, MessageType } from '../dhcp6/packet/message-types.js';
import { Code } from '../dhcp6/packet/option-codes.js';
import type { Options } from '../dhcp6/packet/options.js';
import { formatAddress6, parseAddress6 } from '../wire/address6.js';
import { fromBytes, refuse, toBytes, wholeNumber } from './values.js';

export interface Option6 {
  code: number;
  value: Uint8Array;
}

/** A Relay-forward or a Relay-reply, without its Relay Message option. */
export interface Relay6 {
  /** 12 for a Relay-forward, 13 for a Relay-reply. */
  type: number;
  hopCount: number;
  linkAddress: string;
  peerAddress: string;
  options: Option6[];
}

/** A DHCPv6 message, with the field names of RFC 8415. */
export interface Packet6 {
  type: number;
  transactionId: number;
  /** In wire order. A code may repeat. */
  options: Option6[];
  /** The relay agent nearest the client first. */
  relays: Relay6[];
}

/** The longest UDP payload that needs no jumbogram. */
const MAX_PACKET_BYTES = 65_527;

const publish = (options: Options): Option6[] => options.map(({ code, value }) => ({ code, value: fromBytes(value) }));

/** Throws if the bytes are no message. */
export function decodePacket6(data: Uint8Array): Packet6 {
  const packet = decodePacket(toBytes(data));
  if (typeof packet === 'string') throw new Error(`Not a DHCPv6 message: ${packet}.`);
  const relays = packet.relays.map((relay) => ({
    ...relay,
    linkAddress: formatAddress6(relay.linkAddress),
    peerAddress: formatAddress6(relay.peerAddress),
    options: publish(relay.options),
  }));
  return { ...packet.message, options: publish(packet.message.options), relays };
}

const checkedOptions = (options: readonly Option6[] = []): Options =>
  options.map(({ code, value }) => ({
    code: wholeNumber('An option code', code, 16) || refuse('An option code', code, 'above 0'),
    value: toBytes(value),
  }));

function checkedRelay(relay: Partial<Relay6>): RelayLayer {
  const { type = MessageType.relayForward, hopCount = 0, linkAddress = '::', peerAddress = '::' } = relay;
  if (relay.options?.some(({ code }) => code === Code.relayMessage))
    refuse("A relay's option code", Code.relayMessage, 'another: the Relay Message option is made from the packet');
  return {
    type: isRelayType(type) ? type : refuse("A relay's type", type, '12 or 13'),
    hopCount: wholeNumber('hopCount', hopCount, 8),
    linkAddress: parseAddress6(linkAddress) ?? refuse('linkAddress', linkAddress, 'an IPv6 address'),
    peerAddress: parseAddress6(peerAddress) ?? refuse('peerAddress', peerAddress, 'an IPv6 address'),
    options: checkedOptions(relay.options),
  };
}

/** Fields that are left out are zero or empty, but a relay's `type` is 12. Throws if a value does not fit. */
export function encodePacket6(packet: {
  type: number;
  transactionId?: number;
  options?: readonly Option6[];
  relays?: readonly Partial<Relay6>[];
}): Uint8Array {
  const { type, transactionId = 0, relays = [] } = packet;
  if (isRelayType(type)) refuse('type', type, "that of a client's or a server's message");
  if (relays.length > MAX_RELAY_LAYERS) refuse('The number of relays', relays.length, `at most ${MAX_RELAY_LAYERS}`);
  const message = {
    type: wholeNumber('type', type, 8),
    transactionId: wholeNumber('transactionId', transactionId, 24),
    options: checkedOptions(packet.options),
  };
  const encoded = encodePacket({ message, relays: relays.map(checkedRelay) });
  if (encoded.length > MAX_PACKET_BYTES)
    throw new RangeError(`The options do not fit into a message of ${MAX_PACKET_BYTES} bytes.`);
  return fromBytes(encoded);
}
