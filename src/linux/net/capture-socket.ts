import type { Bytes } from '../../wire/bytes.js';
import { FRAGMENT_OFFSET, IpOffset, UDP } from '../../wire/frame.js';
import { native, onReadable, POINTER_SIZE, type Watch } from '../libc.js';
import { ETHERTYPE_IP, MessageBatch } from './message-batch.js';
import { openFiltered } from './packet-socket.js';
import { Ancillary, type FilterProgram, Op } from './socket-filter.js';
import * as sockets from './sockets.js';

const ioctl = native('int ioctl(int, unsigned long, void *)');

const SIOCGSTAMP = 0x8906;
const PACKETS_PER_TURN = 64;
const SLOT_BYTES = 9400;
const BUFFER_BYTES = 32 << 20;
const PACKET_STATISTICS = 6;
const ETHERTYPE_IP6 = 0x86dd;
const Ip6Offset = { nextHeader: 6, payload: 40 } as const;
/** Hop-by-hop options, routing, fragment and destination options. */
const EXTENSION_HEADERS = [0, 43, 44, 60];

export interface CapturedPacket {
  /** Seconds since 1970, with a fraction. */
  readonly time: number;
  readonly interfaceIndex: number;
  readonly vlanTag: number;
  readonly packetType: number;
  readonly sender: Bytes;
  readonly etherType: number;
  /** From the IP header on. It is valid only during the call. */
  readonly packet: Buffer;
}

/** Passes UDP from or to the port, and what may hide such a datagram: later fragments and extension headers. */
function filterFor(ipVersion: 4 | 6, port: number): FilterProgram {
  const eitherPort = (load: number, at: number): FilterProgram => [
    [load, at],
    [Op.ifEqual, port, { yes: 'accept' }],
    [load, at + 2],
    [Op.ifEqual, port, { no: 'drop' }],
  ];
  const tests: FilterProgram =
    ipVersion === 4
      ? [
          [Op.loadByte, IpOffset.protocol],
          [Op.ifEqual, UDP, { no: 'drop' }],
          [Op.loadHalf, IpOffset.fragment],
          [Op.ifAnyBit, FRAGMENT_OFFSET, { yes: 'accept' }],
          [Op.skipIpHeader, 0],
          ...eitherPort(Op.loadPayloadHalf, 0),
        ]
      : [
          [Op.loadByte, Ip6Offset.nextHeader],
          ...EXTENSION_HEADERS.map((header) => [Op.ifEqual, header, { yes: 'accept' }] as const),
          [Op.ifEqual, UDP, { no: 'drop' }],
          ...eitherPort(Op.loadHalf, Ip6Offset.payload),
        ];
  return [
    [Op.loadWord, Ancillary.etherType],
    [Op.ifEqual, ipVersion === 4 ? ETHERTYPE_IP : ETHERTYPE_IP6, { no: 'drop' }],
    ...tests,
    'accept',
    [Op.return, SLOT_BYTES],
    'drop',
    [Op.return, 0],
  ];
}

/** Copies of what all interfaces receive and send on a UDP port. It binds no port, and never sends. Needs CAP_NET_RAW. */
export class CaptureSocket {
  private readonly fd: number;
  private readonly batch = new MessageBatch(1, SLOT_BYTES);
  /** A `struct timeval`. */
  private readonly stamp = Buffer.alloc(2 * POINTER_SIZE);
  private watch: Watch | undefined;

  constructor(ipVersion: 4 | 6, port: number) {
    this.fd = openFiltered(filterFor(ipVersion, port));
    sockets.enlargeBuffers(this.fd, BUFFER_BYTES);
    // The first call makes the kernel note the times.
    this.timeOfLast();
  }

  listen(take: (packet: CapturedPacket) => void): void {
    this.watch = onReadable(this.fd, () => this.read(take));
  }

  /** Reads some packets, and returns whether more may be waiting. */
  read(take: (packet: CapturedPacket) => void): boolean {
    const { batch } = this;
    for (let count = 0; count < PACKETS_PER_TURN; count++) {
      if (batch.receive(this.fd) === 0) return false;
      take({
        time: this.timeOfLast(),
        interfaceIndex: batch.frameInterface(0),
        vlanTag: batch.vlanTag(0),
        packetType: batch.packetType(0),
        sender: batch.frameSource(0),
        etherType: batch.etherType(0),
        packet: batch.data.subarray(0, batch.receivedLength(0)),
      });
    }
    return true;
  }

  /** How many packets the kernel had no room for since the last call. */
  takeDrops(): number {
    const counts = new Uint32Array(2);
    const length = new Uint8Array(Uint32Array.of(counts.byteLength).buffer);
    sockets.getsockopt(this.fd, sockets.Level.packet, PACKET_STATISTICS, new Uint8Array(counts.buffer), length);
    return counts[1] ?? 0;
  }

  close(): void {
    this.watch?.close();
    sockets.close(this.fd);
  }

  /** The kernel's time, since a packet may have waited for seconds in the socket. */
  private timeOfLast(): number {
    const { stamp } = this;
    if (ioctl(this.fd, SIOCGSTAMP, stamp) !== 0) return Date.now() / 1000;
    return stamp.readUInt32LE(0) + stamp.readUInt32LE(POINTER_SIZE) / 1e6;
  }
}
