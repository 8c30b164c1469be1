import type { Bytes } from '../../wire/bytes.js';
import { IP_AND_UDP_HEADERS } from '../../wire/frame.js';
import { Code } from '../../wire/option-codes.js';
import { FILE_SIZE, MAGIC_COOKIE, type Message, MIN_MESSAGE_SIZE, Offset, Overload, SNAME_SIZE } from './message.js';

/** The largest message that fits an Ethernet frame. */
export const MAX_MESSAGE_SIZE = 1500 - IP_AND_UDP_HEADERS;

/** What the receiver can take. Options that do not fit are left out. */
export interface Room {
  /** Bytes of the message, without option 82, which the relay takes off again. */
  readonly size: number;
  /** Whether options may spill into an unused `file` or `sname` (RFC 2132 section 9.3). */
  readonly overload: boolean;
  /** For a receiver that needs no padding to the size of a BOOTP message. */
  readonly unpadded?: boolean;
}

export const FULL_ROOM: Room = { size: MAX_MESSAGE_SIZE, overload: true };

const OPTION_HEADER = 2;
const MAX_PIECE = 255;
/** Option 52 and the end mark. */
const MAIN_AREA_RESERVE = 4;

interface Area {
  at: number;
  readonly start: number;
  readonly end: number;
  readonly overloadBit: number;
}

/** Writes the message to the start of `out`, which holds at least `MAX_MESSAGE_SIZE` bytes, and returns its length. */
export function encodeMessage(message: Message, out: Uint8Array, room: Room = FULL_ROOM): number {
  out.fill(0, 0, MIN_MESSAGE_SIZE);
  out[Offset.op] = message.op;
  out[Offset.htype] = message.htype;
  out[Offset.hlen] = message.chaddr.length;
  out[Offset.hops] = message.hops;
  putUint32(out, Offset.xid, message.xid);
  putUint32(out, Offset.secs, (message.secs << 16) | message.flags);
  putUint32(out, Offset.ciaddr, message.ciaddr);
  putUint32(out, Offset.yiaddr, message.yiaddr);
  putUint32(out, Offset.siaddr, message.siaddr);
  putUint32(out, Offset.giaddr, message.giaddr);
  putBytes(out, Offset.chaddr, message.chaddr);
  putBytes(out, Offset.sname, message.sname.slice(0, SNAME_SIZE));
  putBytes(out, Offset.file, message.file.slice(0, FILE_SIZE));
  if (message.vendor !== undefined) {
    const end = putBytes(out, Offset.cookie, message.vendor.slice(0, MAX_MESSAGE_SIZE - Offset.cookie));
    return Math.max(end, MIN_MESSAGE_SIZE);
  }
  putUint32(out, Offset.cookie, MAGIC_COOKIE);
  return Math.max(putOptions(message, out, room), room.unpadded ? 0 : MIN_MESSAGE_SIZE);
}

function putOptions(message: Message, out: Uint8Array, room: Room): number {
  const agent = message.options.get(Code.agentInformation);
  const agentSize = agent === undefined ? 0 : agent.length + OPTION_HEADER * Math.ceil((agent.length || 1) / MAX_PIECE);
  const agentFits = Offset.options + MAIN_AREA_RESERVE + agentSize <= MAX_MESSAGE_SIZE;
  const size = Math.min(room.size, MAX_MESSAGE_SIZE - (agentFits ? agentSize : 0));
  const spill = room.overload && (message.file === '' || message.sname === '');
  const main = area(Offset.options, size - MAIN_AREA_RESERVE, 0);
  const areas = [main];
  if (spill && message.file === '') areas.push(area(Offset.file, Offset.cookie - 2, Overload.file));
  if (spill && message.sname === '') areas.push(area(Offset.sname, Offset.file - 2, Overload.sname));

  message.options.forEach((value, code) => {
    if (code === Code.agentInformation || code === Code.overload) return;
    if (!putWhole(out, areas, code, value)) putSplit(out, areas, code, value);
  });

  let overload = 0;
  for (const { at, start, overloadBit } of areas) {
    if (overloadBit === 0 || at === start) continue;
    out[at] = Code.end;
    overload |= overloadBit;
  }
  let at = main.at;
  if (overload) at = putPiece(out, at, Code.overload, String.fromCharCode(overload));
  if (agent !== undefined && agentFits) {
    for (let from = 0; from === 0 || from < agent.length; from += MAX_PIECE) {
      at = putPiece(out, at, Code.agentInformation, agent.slice(from, from + MAX_PIECE));
    }
  }
  if (at === size + (agentFits ? agentSize : 0)) return at;
  out[at] = Code.end;
  return at + 1;
}

const area = (start: number, end: number, overloadBit: number): Area => ({ at: start, start, end, overloadBit });

function putWhole(out: Uint8Array, areas: readonly Area[], code: number, value: Bytes): boolean {
  if (value.length > MAX_PIECE) return false;
  for (const candidate of areas) {
    if (candidate.at + OPTION_HEADER + value.length > candidate.end) continue;
    candidate.at = putPiece(out, candidate.at, code, value);
    return true;
  }
  return false;
}

/** RFC 3396: pieces fill the areas in the order that the receiver joins them. All of the value is written, or none. */
function putSplit(out: Uint8Array, areas: readonly Area[], code: number, value: Bytes): void {
  const pieces: [Area, Bytes][] = [];
  let from = 0;
  for (const candidate of areas) {
    // A piece may also take the byte of the end mark, which a full area can do without.
    let free = candidate.end + 1 - candidate.at - OPTION_HEADER;
    while (free > 1 && from < value.length) {
      const piece = value.slice(from, from + Math.min(free, MAX_PIECE));
      pieces.push([candidate, piece]);
      from += piece.length;
      free -= piece.length + OPTION_HEADER;
    }
  }
  if (from < value.length) return;
  for (const [target, piece] of pieces) target.at = putPiece(out, target.at, code, piece);
}

function putPiece(out: Uint8Array, at: number, code: number, value: Bytes): number {
  out[at] = code;
  out[at + 1] = value.length;
  return putBytes(out, at + OPTION_HEADER, value);
}

function putBytes(out: Uint8Array, at: number, data: Bytes): number {
  for (let i = 0; i < data.length; i++) out[at + i] = data.charCodeAt(i);
  return at + data.length;
}

function putUint32(out: Uint8Array, at: number, value: number): void {
  out[at] = value >>> 24;
  out[at + 1] = value >>> 16;
  out[at + 2] = value >>> 8;
  out[at + 3] = value;
}
