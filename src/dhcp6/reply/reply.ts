import { MAX_DATAGRAM6 } from '../../wire/frame.js';
import type { Reason } from '../decision.js';
import type { Exchange } from '../exchange.js';
import { typeText } from '../log-text.js';
import { encodePacket } from '../packet/encode.js';
import { CLIENT_PORT, type Packet, type RelayLayer, SERVER_PORT } from '../packet/message.js';
import { MessageType } from '../packet/message-types.js';
import { Code } from '../packet/option-codes.js';
import { decodeCodeList, findOption, NO_OPTIONS, type Option, type Options } from '../packet/options.js';

const OPTION_HEADER_SIZE = 4;
const ALWAYS_ECHOED: readonly number[] = [Code.interfaceId, Code.relaySourcePort];

/** RFC 8415 section 19.3. A relay gets back its interface-id, its port (RFC 8357) and what it lists (RFC 4994). */
function relayReply({ hopCount, linkAddress, peerAddress, options }: RelayLayer): RelayLayer {
  const listed = findOption(options, Code.echoRequest);
  const wanted = listed === undefined ? undefined : new Set(decodeCodeList(listed));
  const echoed = options.filter(({ code }) => ALWAYS_ECHOED.includes(code) || wanted?.has(code));
  return { type: MessageType.relayReply, hopCount, linkAddress, peerAddress, options: echoed };
}

/** The message type picks the port, unless the relay has asked for its own source port. */
function portFor({ request, context }: Exchange): number {
  const relay = request.packet.relays.at(-1);
  if (!relay) return context.ports?.client ?? CLIENT_PORT;
  if (findOption(relay.options, Code.relaySourcePort) !== undefined) return request.sourcePort;
  return context.ports?.server ?? SERVER_PORT;
}

function thoseThatFit(exchange: Exchange, options: Options, room: number): Option[] {
  let left = room;
  return options.filter(({ code, value }) => {
    const fits = OPTION_HEADER_SIZE + value.length <= left;
    if (fits) left -= OPTION_HEADER_SIZE + value.length;
    else exchange.log(`No space for option ${code}`, 'debug');
    return fits;
  });
}

/** Concludes the exchange. An `optional` option that does not fit is left out. If the rest does not fit, nothing happens. */
export function sendReply(
  exchange: Exchange,
  reason: Reason,
  type: number,
  required: Options,
  optional = NO_OPTIONS,
): void {
  const { request, message, promised } = exchange;
  const relays = request.packet.relays.map(relayReply);
  const packetWith = (more: Options): Packet => ({
    message: { type, transactionId: message.transactionId, options: required.concat(more) },
    relays,
  });
  let packet = packetWith(optional);
  let raw = encodePacket(packet);
  if (raw.length > MAX_DATAGRAM6) {
    const room = MAX_DATAGRAM6 - encodePacket(packetWith(NO_OPTIONS)).length;
    if (room < 0) return abandonReply(exchange);
    packet = packetWith(thoseThatFit(exchange, optional, room));
    raw = encodePacket(packet);
  }
  const port = portFor(exchange);
  const logLine = `Sending ${typeText(relays[0]?.type ?? type)} to ${exchange.sourceText} port ${port}`;
  exchange.reply = { packet, raw, destination: { address: request.source, port }, logLine, promised };
  exchange.conclude(reason);
}

function abandonReply(exchange: Exchange): void {
  exchange.changes.length = 0;
  exchange.ias.length = 0;
  // Only the line that says what was received stays true.
  exchange.effects.length = 1;
  exchange.discard('too-large', '; the reply would not fit a datagram');
}
