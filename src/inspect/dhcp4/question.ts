import type { Link, Request } from '../../dhcp4/decision.js';
import { encodeMessage, MAX_MESSAGE_SIZE, type Room } from '../../dhcp4/packet/encode.js';
import {
  BOOTREQUEST,
  CHADDR_SIZE,
  CLIENT_PORT,
  type Message,
  MessageType,
  SERVER_PORT,
} from '../../dhcp4/packet/message.js';
import type { OptionRegistry } from '../../language/option-registry.js';
import { type Address, parseAddress } from '../../wire/address.js';
import { type Bytes, uint8, uint16, uint32, utf8Bytes } from '../../wire/bytes.js';
import { AgentCode, Code } from '../../wire/option-codes.js';
import { linkNamed } from '../explanation.js';
import { bytesFrom, OptionSet, within } from '../option-set.js';
import type { Question } from '../shapes.js';
import { hardwareFrom, Refusal, refuseFields } from '../text.js';
import { addressFrom } from './addresses.js';

// From a description of a client to the DISCOVER that it would send.

export const ARCHITECTURE = 93;
/** Stands in where the server's interfaces are not known. */
export const UNKNOWN_LINK: Link = { name: 'unknown', address: 0, network: undefined };

export const newRequestMessage = (hardware: Bytes, options: Map<number, Bytes>): Message => ({
  op: BOOTREQUEST,
  htype: hardware.charCodeAt(0),
  hops: 0,
  xid: 0,
  secs: 0,
  flags: 0,
  ciaddr: 0,
  yiaddr: 0,
  siaddr: 0,
  giaddr: 0,
  chaddr: hardware.slice(1),
  sname: '',
  file: '',
  options,
  vendor: undefined,
});

export function discoverFrom(question: Omit<Question, 'via' | 'interface'>, registry: OptionRegistry): Message {
  refuseFields(question, ['duid', 'messageType', 'ias', 'interfaceId', 'relayOptions'], 6);
  if (question.mac === undefined) throw new Refusal('The request lacks the field mac.');
  const { dhcp, agent } = registry;
  const { hostname, architecture, requestedAddress, requestList, hardwareType = 1, secs = 0 } = question;
  const options = new OptionSet(registry, dhcp);
  options.set(dhcp, Code.messageType, uint8(MessageType.DISCOVER));
  for (const [space, code, text] of [
    [dhcp, Code.clientIdentifier, question.clientId],
    [dhcp, Code.vendorClass, question.vendorClass],
    [dhcp, Code.userClass, question.userClass],
    [agent, AgentCode.circuitId, question.circuitId],
    [agent, AgentCode.remoteId, question.remoteId],
  ] as const)
    if (text !== undefined) options.set(space, code, bytesFrom(text));
  if (hostname !== undefined) options.set(dhcp, Code.hostName, utf8Bytes(hostname));
  if (architecture !== undefined)
    options.set(dhcp, ARCHITECTURE, uint16(within(architecture, 0, 65535, 'The architecture')));
  if (requestedAddress) options.set(dhcp, Code.requestedAddress, uint32(addressFrom(requestedAddress)));
  if (requestList)
    options.set(dhcp, Code.parameterRequestList, requestList.map((name) => uint8(options.codeOf(name))).join(''));
  for (const [name, text] of Object.entries(question.options ?? {})) options.setFromText(name, text);
  const values = options.in(dhcp);
  if (values.get(Code.messageType) !== uint8(MessageType.DISCOVER))
    throw new Refusal('The message type is always DISCOVER.');
  // InfiniBand clients send no hardware address (RFC 4390).
  const chaddr = question.mac === '' && hardwareType !== 1 ? '' : hardwareFrom(question.mac);
  if (hardwareType === 1 ? chaddr.length !== 6 : chaddr.length > CHADDR_SIZE)
    throw new Refusal(
      `${question.mac} has ${chaddr.length} octets. Ethernet takes 6, and other types up to ${CHADDR_SIZE}.`,
    );
  const message = newRequestMessage(uint8(within(hardwareType, 0, 255, 'The hardware type')) + chaddr, values);
  return { ...message, secs: within(secs, 0, 65535, 'secs') };
}

const scratch = Buffer.alloc(MAX_MESSAGE_SIZE);

export const encoded = (message: Message, room?: Room): Bytes =>
  scratch.toString('latin1', 0, encodeMessage(message, scratch, room));

/** A relay of 0 is none. */
export function arriving(sent: Message, link: Link, relay: Address): Request {
  const message = { ...sent, giaddr: relay, hops: relay ? 1 : 0 };
  return { message, raw: encoded(message), link, source: relay, sourcePort: relay ? SERVER_PORT : CLIENT_PORT };
}

export function placeOf({ via, interface: name }: Question, links: readonly Link[]): { link: Link; relay: Address } {
  const named = (wanted: string | undefined): Link =>
    links.find(({ address }) => address === parseAddress(wanted ?? '')) ?? linkNamed(wanted, links);
  const relay = parseAddress(via ?? '');
  if (relay && !links.some(({ address }) => address === relay))
    return { link: name ? named(name) : (links[0] ?? UNKNOWN_LINK), relay };
  return { link: named(via || name), relay: 0 };
}
