import { createHmac, timingSafeEqual } from 'node:crypto';
import { type Bytes, readUint, readUint16, uint16, uint32 } from '../../wire/bytes.js';
import type { TsigAlgorithm } from '../../wire/tsig-algorithms.js';
import {
  ADDITIONAL_COUNT,
  entry,
  HEADER_SIZE,
  lastAdditional,
  RecordClass,
  RecordType,
  skipName,
  wireName,
} from './message.js';

// Transaction signatures (RFC 8945).

export interface TsigKey {
  readonly name: Bytes;
  readonly algorithm: TsigAlgorithm;
  readonly secret: Bytes;
}

export interface Signed {
  readonly message: Bytes;
  readonly mac: Bytes;
}

export interface TsigFault {
  readonly text: string;
  /** Whether the server says that it could not verify the request. It cannot sign such a reply. */
  readonly isRejection: boolean;
}

const FUDGE_SECONDS = 300;
const TIME_SIZE = 6;
const TIMERS_SIZE = 8;
/** No error, and no other data. */
const PLAIN_ENDING = uint32(0);
const REJECTIONS = new Map([
  [16, 'tsig indicates error (BADSIG: the server has another secret for this key)'],
  [17, 'tsig indicates error (BADKEY: the server has no key of this name and algorithm)'],
  [18, 'clocks are unsynchronized'],
]);

const buffer = (data: Bytes): Buffer => Buffer.from(data, 'latin1');
const counted = (data: Bytes): Bytes => uint16(data.length) + data;

const withAdditionals = (message: Bytes, change: number): Bytes =>
  message.slice(0, ADDITIONAL_COUNT) +
  uint16(readUint16(message, ADDITIONAL_COUNT) + change) +
  message.slice(HEADER_SIZE);

/** Section 4.3. */
function macOf({ name, algorithm, secret }: TsigKey, covered: Bytes, timers: Bytes, ending: Bytes): Bytes {
  const variables = wireName(name.toLowerCase()) + uint16(RecordClass.ANY) + uint32(0) + wireName(algorithm.name);
  return createHmac(algorithm.digest, buffer(secret))
    .update(buffer(covered + variables + timers + ending))
    .digest('binary');
}

/** A reply is signed together with the MAC of its request. */
export function sign(message: Bytes, key: TsigKey, now: number, requestMac?: Bytes): Signed {
  const timers = uint16(now / 2 ** 32) + uint32(now) + uint16(FUDGE_SECONDS);
  const mac = macOf(key, (requestMac === undefined ? '' : counted(requestMac)) + message, timers, PLAIN_ENDING);
  const data = wireName(key.algorithm.name) + timers + counted(mac) + message.slice(0, 2) + PLAIN_ENDING;
  const record = wireName(key.name) + entry(RecordType.TSIG, RecordClass.ANY, data);
  return { message: withAdditionals(message, 1) + record, mac };
}

/** Section 5.4. Undefined if the reply is the key holder's answer to this request. */
export function faultOfReply(reply: Bytes, request: Signed, key: TsigKey, now: number): TsigFault | undefined {
  const record = lastAdditional(reply);
  if (record?.type !== RecordType.TSIG) return { text: 'expected a TSIG or SIG(0)', isRejection: false };
  const fields = record.data.slice(skipName(record.data, 0));
  const timers = fields.slice(0, TIMERS_SIZE);
  const macEnd = TIMERS_SIZE + 2 + readUint16(fields, TIMERS_SIZE);
  const mac = fields.slice(TIMERS_SIZE + 2, macEnd);
  const [originalId, ending] = [fields.slice(macEnd, macEnd + 2), fields.slice(macEnd + 2)];
  const error = readUint16(ending);
  if (error) return { text: REJECTIONS.get(error) ?? `tsig indicates error (${error})`, isRejection: true };

  const unsigned = withAdditionals(originalId + reply.slice(2, record.start), -1);
  const expected = macOf(key, counted(request.mac) + unsigned, timers, ending);
  if (mac.length !== expected.length || !timingSafeEqual(buffer(mac), buffer(expected))) {
    return { text: 'tsig verify failure', isRejection: false };
  }
  const isTimely = Math.abs(now - readUint(timers, 0, TIME_SIZE)) <= readUint16(timers, TIME_SIZE);
  return isTimely ? undefined : { text: 'clocks are unsynchronized', isRejection: false };
}
