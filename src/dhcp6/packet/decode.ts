import { readAddress6 } from '../../wire/address6.js';
import { type Bytes, readUint32 } from '../../wire/bytes.js';
import { MAX_RELAY_LAYERS, type Message, type Packet, type RelayLayer } from './message.js';
import { isRelayType } from './message-types.js';
import { Code } from './option-codes.js';
import { decodeOptions } from './options.js';

/** Why some bytes are not a packet. */
export type Malformed =
  | 'too short'
  | 'option runs past its field'
  | 'relay message missing'
  | 'too many relay layers'
  | 'relay layers of both directions';

const MESSAGE_HEADER = 4;
const RelayOffset = { hopCount: 1, linkAddress: 2, peerAddress: 18, options: 34 } as const;
const NOT_RELAYED: readonly RelayLayer[] = [];

/** For any type but the two of relay agents. What is inside an option, such as an IA, is not looked at. */
export function decodeMessage(raw: Bytes): Message | Malformed {
  if (raw.length < MESSAGE_HEADER) return 'too short';
  const options = decodeOptions(raw, MESSAGE_HEADER);
  if (!options) return 'option runs past its field';
  return { type: raw.charCodeAt(0), transactionId: readUint32(raw) & 0xffffff, options };
}

/** The outermost layer of a Relay-forward or Relay-reply, and the bytes that it carries. */
export function decodeRelayLayer(raw: Bytes): { layer: RelayLayer; inner: Bytes } | Malformed {
  if (raw.length < RelayOffset.options) return 'too short';
  const options = decodeOptions(raw, RelayOffset.options);
  if (!options) return 'option runs past its field';
  let inner: Bytes | undefined;
  let kept = 0;
  for (const option of options) {
    if (option.code === Code.relayMessage) inner ??= option.value;
    else options[kept++] = option;
  }
  options.length = kept;
  if (inner === undefined) return 'relay message missing';
  const layer = {
    type: raw.charCodeAt(0),
    hopCount: raw.charCodeAt(RelayOffset.hopCount),
    linkAddress: readAddress6(raw, RelayOffset.linkAddress),
    peerAddress: readAddress6(raw, RelayOffset.peerAddress),
    options,
  };
  return { layer, inner };
}

/** Never throws. */
export function decodePacket(raw: Bytes): Packet | Malformed {
  let relays: RelayLayer[] | undefined;
  let rest = raw;
  while (isRelayType(rest.charCodeAt(0))) {
    relays ??= [];
    if (relays.length === MAX_RELAY_LAYERS) return 'too many relay layers';
    if (rest.charCodeAt(0) !== raw.charCodeAt(0)) return 'relay layers of both directions';
    const decoded = decodeRelayLayer(rest);
    if (typeof decoded === 'string') return decoded;
    relays.push(decoded.layer);
    rest = decoded.inner;
  }
  const message = decodeMessage(rest);
  return typeof message === 'string' ? message : { message, relays: relays?.reverse() ?? NOT_RELAYED };
}
