import { ByteWriter } from '../../wire/byte-writer.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Message, Packet, RelayLayer } from './message.js';
import { Code } from './option-codes.js';
import { writeOptions } from './options.js';

const writer = new ByteWriter();

export const encodeMessage = ({ type, transactionId, options }: Message): Bytes =>
  writeOptions(writer.start().uint32((type << 24) | transactionId), options).end();

/** The Relay Message option comes last, as with ISC. */
export function encodeRelayLayer(layer: RelayLayer, inner: Bytes): Bytes {
  writer.start().uint8(layer.type).uint8(layer.hopCount).bytes(layer.linkAddress).bytes(layer.peerAddress);
  return writeOptions(writer, layer.options).uint16(Code.relayMessage).uint16(inner.length).bytes(inner).end();
}

export function encodePacket({ message, relays }: Packet): Bytes {
  let raw = encodeMessage(message);
  for (const layer of relays) raw = encodeRelayLayer(layer, raw);
  return raw;
}
