import { type Bytes, readUint, readUint16, readUint32, uint, uint16, uint32 } from '../../../wire/bytes.js';

// The wire format of draft-ietf-dhc-failover-12, with the numbers that ISC dhcpd 4.4 uses.

export const Type = {
  POOLREQ: 1,
  POOLRESP: 2,
  BNDUPD: 3,
  BNDACK: 4,
  CONNECT: 5,
  CONNECTACK: 6,
  UPDREQALL: 7,
  UPDDONE: 8,
  UPDREQ: 9,
  STATE: 10,
  CONTACT: 11,
  DISCONNECT: 12,
} as const;

/** Each option's code, and the width of those that hold a number. */
const OPTIONS = {
  transferred: [1, 4],
  address: [2, 4],
  status: [3, 1],
  uid: [4],
  hardware: [5],
  cltt: [6, 4],
  buckets: [11],
  ipFlags: [12, 2],
  ends: [13, 4],
  maxUnacked: [14, 4],
  mclt: [15, 4],
  text: [16],
  potential: [18, 4],
  receiveTimer: [19, 4],
  version: [20, 1],
  rejection: [21, 1],
  name: [22],
  serverFlags: [23, 1],
  serverState: [24, 1],
  starts: [25, 4],
  tlsReply: [26, 1],
  tlsRequest: [27, 1],
  vendor: [28],
} as const;

type OptionName = keyof typeof OPTIONS;
export type Options = {
  -readonly [Name in OptionName]?: ((typeof OPTIONS)[Name]['length'] extends 2 ? number : Bytes) | undefined;
};

export interface Message {
  readonly type: number;
  /** The sender's clock. */
  readonly time: number;
  readonly xid: number;
  /** Never empty. An update and its acknowledgement have one for each address. */
  readonly parts: readonly [Options, ...Options[]];
}

export const HEADER_BYTES = 12;
export const MAX_MESSAGE_BYTES = 2048;

const BY_CODE: { name: OptionName; width: number | undefined }[] = [];
for (const [name, [code, width]] of Object.entries(OPTIONS)) BY_CODE[code] = { name: name as OptionName, width };

/** In the order of the object's keys. */
export function encodeOptions(options: Options): Bytes {
  let data = '';
  for (const name in options) {
    const value = options[name as OptionName];
    if (value === undefined) continue;
    const [code, width = 0] = OPTIONS[name as OptionName];
    const bytes = typeof value === 'string' ? value : uint(value, width);
    data += String.fromCharCode(0, code, bytes.length >> 8, bytes.length & 255) + bytes;
  }
  return data;
}

export const encodeMessage = (type: number, time: number, xid: number, payload: Bytes = ''): Bytes =>
  uint16(HEADER_BYTES + payload.length) +
  String.fromCharCode(type, HEADER_BYTES) +
  uint32(time) +
  uint32(xid) +
  payload;

/** Returns what is wrong with it, if anything is. */
function decodeMessage(data: Bytes, start: number, end: number): Message | string {
  let part: Options = {};
  const parts: [Options, ...Options[]] = [part];
  let at = start + data.charCodeAt(start + 3);
  if (at < start + HEADER_BYTES || at > end) return 'the payload offset is outside the message';
  while (at < end) {
    const length = readUint16(data, at + 2);
    const option = BY_CODE[readUint16(data, at)];
    at += 4 + length;
    if (at > end) return 'an option runs past the end of the message';
    if (!option) continue;
    const { name, width } = option;
    if (width !== undefined && width !== length) return `option ${OPTIONS[name][0]} has ${length} bytes, not ${width}`;
    if (name === 'address' && part.address !== undefined) {
      part = {};
      parts.push(part);
    }
    const value = width === undefined ? data.slice(at - length, at) : readUint(data, at - length, width);
    (part as Record<OptionName, number | Bytes>)[name] = value;
  }
  return {
    type: data.charCodeAt(start + 2),
    time: readUint32(data, start + 4),
    xid: readUint32(data, start + 8),
    parts,
  };
}

/** Cuts a connection's bytes into messages. */
export class MessageReader {
  private pending: Bytes = '';

  /** A string is a fault, after which nothing more can be read. */
  *read(piece: Bytes): Generator<Message | string> {
    const data = this.pending + piece;
    let at = 0;
    while (at + 2 <= data.length) {
      const length = readUint16(data, at);
      if (length < HEADER_BYTES || length > MAX_MESSAGE_BYTES) return yield `a message claims to have ${length} bytes`;
      if (at + length > data.length) break;
      yield decodeMessage(data, at, at + length);
      at += length;
    }
    this.pending = data.slice(at);
  }
}
