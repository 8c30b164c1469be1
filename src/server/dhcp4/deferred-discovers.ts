import { Offset } from '../../dhcp4/packet/message.js';
import type { Datagram, DatagramHandler } from '../../linux/net/udp-socket.js';
import type { Bytes } from '../../wire/bytes.js';

/** Room for about 120,000, or less in a small container. Read now, because a chroot hides the container's limit. */
const CAPACITY = Math.floor(Math.min(16 << 20, (process.constrainedMemory() || Number.POSITIVE_INFINITY) / 16));
const FIRST_WAIT_SECONDS = 4;
const LONGEST_WAIT_SECONDS = 64;
/** With the packets that have arrived in the same turn of the event loop. */
const PACKETS_PER_TURN = 64;
const BLOCKED_MS = 5;
const Field = {
  deadline: 0,
  interfaceIndex: 8,
  source: 16,
  destination: 20,
  sourcePort: 24,
  length: 26,
  zeros: 28,
  data: 29,
} as const;
/** Two thirds of a usual DISCOVER are the zeros between its hardware address and its options. They are left out. */
const ZEROS_AT = Offset.chaddr + 6;
const ZEROS = '\0'.repeat(Offset.cookie - ZEROS_AT);
const MAX_ENTRY = Field.data + 0xffff;

export interface DeferredWork {
  /** Whether a DISCOVER would only be dropped now. */
  isBlocked(): boolean;
  dropped(): void;
}

/**
 * DISCOVERs that came faster than they could be answered, as they do when the power returns. They get the time that
 * other packets leave. They wait in a ring outside the JavaScript heap, so that a flood takes no more memory than that.
 */
export class DeferredDiscovers {
  /** An entry that begins near the end runs on past `CAPACITY`. */
  private ring: Buffer | undefined;
  private bytesAdded = 0;
  private bytesTaken = 0;
  private arrivals = 0;
  private handler: DatagramHandler | undefined;

  constructor(private readonly work: DeferredWork) {}

  start(handler: DatagramHandler): void {
    this.handler = handler;
  }

  stop(): void {
    this.handler = undefined;
  }

  /** Call for each packet that is received. */
  countArrival(): void {
    this.arrivals++;
  }

  add({ data: whole, source, sourcePort, destination, interfaceIndex }: Datagram): void {
    if (this.isEmpty) setImmediate(() => this.takeTurn());
    const data =
      whole.slice(ZEROS_AT, Offset.cookie) === ZEROS ? whole.slice(0, ZEROS_AT) + whole.slice(Offset.cookie) : whole;
    const at = this.bytesAdded % CAPACITY;
    if (this.bytesAdded - this.bytesTaken + Field.data + data.length > CAPACITY) return this.work.dropped();
    this.ring ??= Buffer.alloc(CAPACITY + MAX_ENTRY);
    const { ring } = this;
    ring.writeDoubleLE(performance.now() + 1000 * secondsUntilRetry(whole), at + Field.deadline);
    ring.writeDoubleLE(interfaceIndex, at + Field.interfaceIndex);
    ring.writeUInt32LE(source, at + Field.source);
    ring.writeUInt32LE(destination, at + Field.destination);
    ring.writeUInt16LE(sourcePort, at + Field.sourcePort);
    ring.writeUInt16LE(data.length, at + Field.length);
    ring.writeUInt8(whole.length - data.length, at + Field.zeros);
    this.bytesAdded += Field.data + ring.write(data, at + Field.data, 'latin1');
  }

  private get isEmpty(): boolean {
    return this.bytesTaken === this.bytesAdded;
  }

  private takeTurn(): void {
    const { ring, handler, work } = this;
    if (!ring || !handler) return;
    const now = performance.now();
    while (!this.isEmpty) {
      const at = this.bytesTaken % CAPACITY;
      const isStale = ring.readDoubleLE(at + Field.deadline) < now;
      if (!isStale && (this.arrivals >= PACKETS_PER_TURN || work.isBlocked())) break;
      this.bytesTaken += Field.data + ring.readUInt16LE(at + Field.length);
      if (isStale) work.dropped();
      else handler.datagram(datagramAt(ring, at), false);
    }
    handler.endOfBatch();
    this.arrivals = 0;
    // Only the part of the ring that has been written takes memory.
    if (this.isEmpty) [this.bytesAdded, this.bytesTaken] = [0, 0];
    else if (work.isBlocked()) setTimeout(() => this.takeTurn(), BLOCKED_MS);
    else setImmediate(() => this.takeTurn());
  }
}

/** RFC 2131 section 4.1: a client doubles its wait each time, so the next is as long as all before it and the first. */
function secondsUntilRetry(data: Bytes): number {
  const secs = (data.charCodeAt(Offset.secs) << 8) | data.charCodeAt(Offset.secs + 1);
  return Math.min(secs + FIRST_WAIT_SECONDS, LONGEST_WAIT_SECONDS);
}

function datagramAt(ring: Buffer, at: number): Datagram {
  const data = ring.toString('latin1', at + Field.data, at + Field.data + ring.readUInt16LE(at + Field.length));
  return {
    data: ring[at + Field.zeros] ? data.slice(0, ZEROS_AT) + ZEROS + data.slice(ZEROS_AT) : data,
    source: ring.readUInt32LE(at + Field.source),
    sourcePort: ring.readUInt16LE(at + Field.sourcePort),
    destination: ring.readUInt32LE(at + Field.destination),
    interfaceIndex: ring.readDoubleLE(at + Field.interfaceIndex),
  };
}
