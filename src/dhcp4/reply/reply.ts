import type { Evaluation } from '../../policy/evaluation.js';
import { Parameter } from '../../policy/parameter-slots.js';
import type { Address } from '../../wire/address.js';
import { type Bytes, readUint16, readUint32 } from '../../wire/bytes.js';
import { IP_AND_UDP_HEADERS } from '../../wire/frame.js';
import { AgentCode, Code } from '../../wire/option-codes.js';
import type { Reply, Route } from '../decision.js';
import type { Exchange } from '../exchange.js';
import { MAX_MESSAGE_SIZE } from '../packet/encode.js';
import { BOOTREPLY, BROADCAST_FLAG, type Message, MessageType, MIN_MESSAGE_SIZE } from '../packet/message.js';

// The parts that every kind of reply has.

/** Every DHCP client takes this much (RFC 2131 section 2). */
const MIN_DATAGRAM = 576;

export type BootNames = Pick<Message, 'file' | 'sname'>;

const NO_BOOT_NAMES: BootNames = { file: '', sname: '' };

export const bootNames = (evaluation: Evaluation): BootNames => ({
  file: evaluation.data(Parameter.filename) ?? '',
  sname: evaluation.data(Parameter['server-name']) ?? '',
});

export const nextServer = (evaluation: Evaluation): Address | undefined => evaluation.uint32(Parameter['next-server']);

export function replyMessage(
  { message }: Exchange,
  options: Map<number, Bytes>,
  names = NO_BOOT_NAMES,
  siaddr = 0,
): Message {
  return {
    op: BOOTREPLY,
    htype: message.htype,
    hops: message.hops,
    xid: message.xid,
    secs: message.secs,
    flags: message.flags,
    ciaddr: message.ciaddr,
    yiaddr: 0,
    siaddr,
    giaddr: message.giaddr,
    chaddr: message.chaddr,
    sname: names.sname,
    file: names.file,
    options,
    vendor: undefined,
  };
}

export function serverIdentifier({ request }: Exchange, evaluation: Evaluation): Address {
  const configured = evaluation.data(Code.serverIdentifier);
  return configured?.length === 4 ? readUint32(configured) : request.link.address;
}

/** The bytes that the client can take, by option 57 or else by its kind. */
export function replySize({ message, client, request }: Exchange, evaluation?: Evaluation): number {
  const stated = message.options.get(Code.maxMessageSize) ?? evaluation?.data(Code.maxMessageSize);
  const limit = stated?.length === 2 ? readUint16(stated) : 0;
  if (!limit && client.type === MessageType.BOOTP) return Math.max(request.raw.length, MIN_MESSAGE_SIZE);
  return Math.min(Math.max(limit, MIN_DATAGRAM) - IP_AND_UDP_HEADERS, MAX_MESSAGE_SIZE);
}

/** A reply that promises no lease, and has no options in `file` or `sname`. */
export function plainReply(exchange: Exchange, message: Message, route: Route, logLine: Bytes): Reply {
  return { message, room: { size: replySize(exchange), overload: false }, route, logLine, promised: [] };
}

export function relayRoute(exchange: Exchange): Route {
  const usesOwnPort = exchange.agentOption(AgentCode.relayPort) !== undefined;
  return {
    kind: 'relay',
    address: exchange.message.giaddr,
    port: usesOwnPort ? exchange.request.sourcePort : undefined,
  };
}

/** For a client that may not answer ARP yet. */
export function routeToNewClient(exchange: Exchange, reply: Message, source: Address): Route {
  if (reply.giaddr) return relayRoute(exchange);
  return { kind: reply.flags & BROADCAST_FLAG ? 'broadcast' : 'unicast', source };
}
