import type { Request } from '../../dhcp4/decision.js';
import { decodeMessage } from '../../dhcp4/packet/decode.js';
import { BOOTREQUEST, type Message, MessageType, Offset } from '../../dhcp4/packet/message.js';
import type { Datagram } from '../../linux/net/udp-socket.js';
import { formatAddress } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import type { PacketCounters } from '../counters.js';
import type { DeferredDiscovers } from './deferred-discovers.js';
import type { Links, ServedLink } from './links.js';

export interface ServedRequest extends Request {
  readonly link: ServedLink;
}

export const typeOf = ({ options }: Message): number =>
  options.get(Code.messageType)?.charCodeAt(0) || MessageType.BOOTP;

/** Guesses from fixed offsets, cheap enough for a flood. */
const isNoRequest = (data: Bytes): boolean => data.length < Offset.cookie || data.charCodeAt(Offset.op) !== BOOTREQUEST;
const isUsualDiscover = (data: Bytes): boolean => data.startsWith('\x35\x01\x01', Offset.options);

/** The request in a datagram, or undefined if it has been deferred, or dropped and counted. */
export function admit(
  datagram: Datagram,
  isOverloaded: boolean,
  links: Links,
  counters: PacketCounters,
  deferred: DeferredDiscovers,
): ServedRequest | undefined {
  const { data, source, sourcePort, interfaceIndex } = datagram;
  deferred.countArrival();
  // When more comes than can be answered, clients that have or are taking a lease go first.
  if (isOverloaded && isNoRequest(data)) return void counters.count('overloaded');
  if (isOverloaded && isUsualDiscover(data)) return void deferred.add(datagram);
  const link = links.at(interfaceIndex);
  if (!link) {
    if (data.charCodeAt(Offset.op) === BOOTREQUEST) links.logDrop(interfaceIndex);
    return void counters.count('unserved-interface');
  }
  const message = decodeMessage(data);
  if (typeof message === 'string') {
    counters.drop('malformed', () => `Malformed packet from ${formatAddress(source)} via ${link.name}: ${message}.`);
    return undefined;
  }
  const type = typeOf(message);
  if (isOverloaded && type === MessageType.DISCOVER) return void deferred.add(datagram);
  counters.countReceived(type);
  return { message, raw: data, link, source, sourcePort };
}
