import { type Bytes, readUint16, uint16, uint32 } from '../../wire/bytes.js';
import { encodeDomainNames } from '../../wire/domain-names.js';

// The UPDATE message of RFC 2136.

export const RecordType = { A: 1, SOA: 6, PTR: 12, TXT: 16, AAAA: 28, DHCID: 49, TSIG: 250, ANY: 255 } as const;
export const RecordClass = { IN: 1, NONE: 254, ANY: 255 } as const;

export const HEADER_SIZE = 12;
export const ADDITIONAL_COUNT = 10;
const FLAGS = 2;
const ZONE_COUNT = 4;
const RECORD_COUNTS = [6, 8, ADDITIONAL_COUNT];
const UPDATE_REQUEST = 0x2800;
const UPDATE_RESPONSE = 0xa800;
const KIND_MASK = 0xf800;
const TRUNCATED = 0x0200;
const POINTER = 0xc000;
/** Type, class, time to live and the length of the data. */
const RECORD_FIELDS_SIZE = 10;

const RCODES = [
  'NOERROR',
  'FORMERR',
  'SERVFAIL',
  'NXDOMAIN',
  'NOTIMP',
  'REFUSED',
  'YXDOMAIN',
  'YXRRSET',
  'NXRRSET',
  'NOTAUTH',
  'NOTZONE',
] as const;
export type Rcode = (typeof RCODES)[number] | 'unknown rcode';

/** A record without its name. */
export type Entry = Bytes;

export const entry = (type: number, recordClass: number, data: Bytes = '', ttl = 0): Entry =>
  uint16(type) + uint16(recordClass) + uint32(ttl) + uint16(data.length) + data;

// Prerequisites (section 2.4).
export const exists = (type: number, data?: Bytes): Entry =>
  entry(type, data === undefined ? RecordClass.ANY : RecordClass.IN, data);
export const isAbsent = (type: number): Entry => entry(type, RecordClass.NONE);

// Changes (section 2.5). Without data, all records of the type are removed.
export const add = (type: number, data: Bytes, ttl: number): Entry => entry(type, RecordClass.IN, data, ttl);
export const remove = (type: number, data?: Bytes): Entry =>
  entry(type, data === undefined ? RecordClass.ANY : RecordClass.NONE, data);

/** An update of one name. */
export interface Update {
  readonly name: Bytes;
  readonly provided: readonly Entry[];
  readonly changes: readonly Entry[];
}

export const wireName = (name: Bytes): Bytes => encodeDomainNames([name], false);

export function encodeUpdate(id: number, zone: Bytes, { name, provided, changes }: Update): Bytes {
  const header = [id, UPDATE_REQUEST, 1, provided.length, changes.length, 0].map(uint16).join('');
  const head = header + wireName(zone) + uint16(RecordType.SOA) + uint16(RecordClass.IN);
  return head + wireName(name) + [...provided, ...changes].join(uint16(POINTER | head.length));
}

export const isResponseTo = (request: Bytes, reply: Bytes): boolean =>
  reply.length >= HEADER_SIZE &&
  readUint16(reply) === readUint16(request) &&
  (readUint16(reply, FLAGS) & KIND_MASK) === UPDATE_RESPONSE;

export const isTruncated = (reply: Bytes): boolean => (readUint16(reply, FLAGS) & TRUNCATED) !== 0;

export const rcodeOf = (reply: Bytes): Rcode => RCODES[readUint16(reply, FLAGS) & 15] ?? 'unknown rcode';

/** Where the name at `start` ends: past the end of `data`, if it is cut short. */
export function skipName(data: Bytes, start: number): number {
  let at = start;
  for (let length = data.charCodeAt(at); length > 0; length = data.charCodeAt(at)) {
    if (length >= POINTER >> 8) return at + 2;
    at += 1 + length;
  }
  return at + 1;
}

/** The last record of the additional section, which is where a signature is. */
export function lastAdditional(message: Bytes): { start: number; type: number; data: Bytes } | undefined {
  if (readUint16(message, ADDITIONAL_COUNT) === 0) return undefined;
  let at = HEADER_SIZE;
  for (let left = readUint16(message, ZONE_COUNT); left > 0 && at < message.length; left--) {
    at = skipName(message, at) + 4;
  }
  const records = RECORD_COUNTS.reduce((sum, offset) => sum + readUint16(message, offset), 0);
  for (let left = records; at < message.length; left--) {
    const start = at;
    const fields = skipName(message, start);
    const data = fields + RECORD_FIELDS_SIZE;
    at = data + readUint16(message, data - 2);
    if (left > 1) continue;
    return at === message.length ? { start, type: readUint16(message, fields), data: message.slice(data) } : undefined;
  }
  return undefined;
}
