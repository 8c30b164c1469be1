import { type Bytes, uint32 } from '../../wire/bytes.js';
import type { Message, Packet, RelayLayer } from './message.js';
import { Code } from './option-codes.js';
import { encodeOption, encodeOptions } from './options.js';

export const encodeMessage = ({ type, transactionId, options }: Message): Bytes =>
  uint32((type << 24) | transactionId) + encodeOptions(options);

/** The Relay Message option comes last, as with ISC. */
export const encodeRelayLayer = (layer: RelayLayer, inner: Bytes): Bytes =>
  String.fromCharCode(layer.type, layer.hopCount) +
  layer.linkAddress +
  layer.peerAddress +
  encodeOptions(layer.options) +
  encodeOption(Code.relayMessage, inner);

export function encodePacket({ message, relays }: Packet): Bytes {
  let raw = encodeMessage(message);
  for (const layer of relays) raw = encodeRelayLayer(layer, raw);
  return raw;
}
