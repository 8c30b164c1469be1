import { type Bytes, readUint16, readUint32, untilNul } from '../../wire/bytes.js';
import { CodeMap } from '../../wire/code-map.js';
import { Code } from '../../wire/option-codes.js';
import { CHADDR_SIZE, MAGIC_COOKIE, type Message, Offset, Overload } from './message.js';

/** Why some bytes are not a message. */
export type Malformed = 'too short' | 'hardware address too long' | 'option runs past its field';

/** Never throws. The fixed header alone is a message: real senders stop short of 300 bytes. */
export function decodeMessage(raw: Bytes): Message | Malformed {
  if (raw.length < Offset.cookie) return 'too short';
  const hlen = raw.charCodeAt(Offset.hlen);
  if (hlen > CHADDR_SIZE) return 'hardware address too long';

  const options = new CodeMap<Bytes>();
  const hasCookie = raw.length >= Offset.options && readUint32(raw, Offset.cookie) === MAGIC_COOKIE;
  let overload = 0;
  if (hasCookie) {
    // Some clients leave garbage after their last option. What came before it stands if it names a message type.
    if (!readOptions(raw, Offset.options, raw.length, options) && !options.has(Code.messageType)) {
      return 'option runs past its field';
    }
    overload = options.get(Code.overload)?.charCodeAt(0) ?? 0;
    if (overload & Overload.file) readOptions(raw, Offset.file, Offset.cookie, options);
    if (overload & Overload.sname) readOptions(raw, Offset.sname, Offset.file, options);
    if (overload) options.delete(Code.overload);
  }
  return {
    op: raw.charCodeAt(Offset.op),
    htype: raw.charCodeAt(Offset.htype),
    hops: raw.charCodeAt(Offset.hops),
    xid: readUint32(raw, Offset.xid),
    secs: readUint16(raw, Offset.secs),
    flags: readUint16(raw, Offset.flags),
    ciaddr: readUint32(raw, Offset.ciaddr),
    yiaddr: readUint32(raw, Offset.yiaddr),
    siaddr: readUint32(raw, Offset.siaddr),
    giaddr: readUint32(raw, Offset.giaddr),
    chaddr: raw.slice(Offset.chaddr, Offset.chaddr + hlen),
    sname: overload & Overload.sname ? '' : textField(raw, Offset.sname, Offset.file),
    file: overload & Overload.file ? '' : textField(raw, Offset.file, Offset.cookie),
    options,
    vendor: hasCookie ? undefined : raw.slice(Offset.cookie),
  };
}

const textField = (raw: Bytes, start: number, end: number): Bytes =>
  raw.charCodeAt(start) === 0 ? '' : untilNul(raw.slice(start, end));

function readOptions(raw: Bytes, start: number, end: number, options: Map<number, Bytes>): boolean {
  let at = start;
  while (at < end) {
    const code = raw.charCodeAt(at++);
    if (code === Code.end) break;
    if (code === Code.pad) continue;
    if (at === end) return false;
    const valueEnd = at + 1 + raw.charCodeAt(at);
    if (valueEnd > end) return false;
    const value = raw.slice(at + 1, valueEnd);
    const earlier = options.get(code);
    options.set(code, earlier === undefined ? value : earlier + value);
    at = valueEnd;
  }
  return true;
}
