import { FRAGMENT_OFFSET, finishIpHeader, IP_HEADER, IpOffset, ipPayloadOffset, MORE_FRAGMENTS } from './frame.js';

const MAX_PENDING = 256;
const MAX_FRAGMENTS = 128;
const TIMEOUT_MS = 2000;

interface Piece {
  readonly offset: number;
  readonly payload: Buffer;
  readonly isLast: boolean;
}

interface Pending {
  readonly started: number;
  /** Payloads by their offset. */
  readonly pieces: Map<number, Buffer>;
  /** Known once the last fragment has come. */
  length?: number;
}

/** Puts fragmented IPv4 packets together (RFC 791), in bounded memory. Fragments that overlap never make a packet. */
export class Reassembler {
  private readonly pending = new Map<string, Pending>();

  constructor(private readonly maxLength: number) {}

  /** The whole packet, once this fragment completes it. */
  add(interfaceIndex: number | string, fragment: Buffer, nowMs: number): Buffer | undefined {
    const start = ipPayloadOffset(fragment, fragment.length);
    if (start === undefined) return undefined;
    const payload = fragment.subarray(start, fragment.readUInt16BE(IpOffset.totalLength));
    const field = fragment.readUInt16BE(IpOffset.fragment);
    const offset = (field & FRAGMENT_OFFSET) * 8;
    const addresses = fragment.toString('hex', IpOffset.source, IP_HEADER);
    const key = `${interfaceIndex} ${addresses} ${fragment.readUInt16BE(IpOffset.identification)}`;
    const whole = this.addPiece(key, { offset, payload, isLast: !(field & MORE_FRAGMENTS) }, nowMs);
    if (!whole) return undefined;
    const packet = Buffer.concat([fragment.subarray(0, IP_HEADER), whole]);
    packet.writeUInt16BE(0, IpOffset.fragment);
    finishIpHeader(packet, packet.length);
    return packet;
  }

  /** For either IP version: the whole payload, once this piece completes it. `key` tells packets apart. */
  addPiece(key: string, { offset, payload, isLast }: Piece, nowMs: number): Buffer | undefined {
    if (payload.length === 0 || offset + payload.length > this.maxLength) return undefined;
    const entry = this.entryFor(key, nowMs);
    const { pieces } = entry;
    pieces.set(offset, Buffer.from(payload));
    if (isLast) entry.length = offset + payload.length;

    const inOrder: Buffer[] = [];
    let end = 0;
    for (let piece = pieces.get(0); piece; piece = pieces.get(end)) {
      inOrder.push(piece);
      end += piece.length;
    }
    const held = [...pieces.values()].reduce((sum, piece) => sum + piece.length, 0);
    if (end === entry.length || held > this.maxLength || pieces.size > MAX_FRAGMENTS) this.pending.delete(key);
    return end === entry.length && held === end ? Buffer.concat(inOrder) : undefined;
  }

  private entryFor(key: string, nowMs: number): Pending {
    const { pending } = this;
    for (const [oldest, { started }] of pending) {
      if (pending.size <= MAX_PENDING && nowMs - started < TIMEOUT_MS) break;
      pending.delete(oldest);
    }
    const entry = pending.get(key) ?? { started: nowMs, pieces: new Map() };
    pending.set(key, entry);
    return entry;
  }
}
