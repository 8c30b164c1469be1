import { encodeMessage, FULL_ROOM, MAX_MESSAGE_SIZE } from '../../src/dhcp4/packet/encode.js';
import { type Message, MessageType, messageTypeName } from '../../src/dhcp4/packet/message.js';
import { formatAddress, parseAddress } from '../../src/wire/address.js';
import { parseColonHex, uint8, uint32 } from '../../src/wire/bytes.js';

export const addressBytes = (text: string) => uint32(parseAddress(text));

/** Client number `n`'s hardware address. */
export const macOf = (n: number) => `02:00:${Buffer.from(uint32(n), 'latin1').toString('hex').match(/../g).join(':')}`;

export interface Fields {
  mac?: string;
  ciaddr?: string;
  giaddr?: string;
  /** Options 50 and 54. */
  requested?: string;
  server?: string;
  /** Bytes by code. */
  options?: Record<number, string>;
  header?: Partial<Message>;
}

export function request(type: keyof typeof MessageType, fields: Fields = {}): Message {
  const options = new Map<number, string>(type === 'BOOTP' ? [] : [[53, uint8(MessageType[type])]]);
  if (fields.requested) options.set(50, addressBytes(fields.requested));
  if (fields.server) options.set(54, addressBytes(fields.server));
  for (const [code, value] of Object.entries(fields.options ?? {})) options.set(Number(code), value);
  return {
    op: 1,
    htype: 1,
    hops: fields.giaddr ? 1 : 0,
    xid: 1,
    secs: 0,
    flags: 0,
    ciaddr: parseAddress(fields.ciaddr ?? '0.0.0.0'),
    yiaddr: 0,
    siaddr: 0,
    giaddr: parseAddress(fields.giaddr ?? '0.0.0.0'),
    chaddr: parseColonHex(fields.mac ?? macOf(1)) ?? '',
    sname: '',
    file: '',
    options,
    vendor: undefined,
    ...fields.header,
  };
}

export function encode(message: Message, room = FULL_ROOM) {
  const buffer = Buffer.alloc(MAX_MESSAGE_SIZE);
  return buffer.subarray(0, encodeMessage(message, buffer, room));
}

/** A reply with its most-asked facts as text. */
export function describeReply(message: Message) {
  const type = messageTypeName(message.options.get(53)?.charCodeAt(0) ?? 0);
  const server = message.options.has(54)
    ? [...message.options.get(54)].map((byte) => byte.charCodeAt(0)).join('.')
    : undefined;
  return { ...message, type, address: formatAddress(message.yiaddr), server };
}

export type Answer = ReturnType<typeof describeReply>;
