import type { Bytes } from '../../wire/bytes.js';
import { UDP, UDP_HEADER } from '../../wire/frame.js';
import { onReadable, type Watch } from '../libc.js';
import { ARPHRD_ETHER } from './interfaces.js';
import { MessageBatch } from './message-batch.js';
import { openFiltered, PacketType } from './packet-socket.js';
import { Ancillary, type FilterProgram, Op } from './socket-filter.js';
import { close, enlargeBuffers } from './sockets.js';
import type { Datagram6 } from './udp6-socket.js';

const ETHERTYPE_IPV6 = 0x86dd;
const Ipv6Offset = { nextHeader: 6, source: 8, destination: 24, payload: 40 } as const;
const Fragment = { protocol: 44, size: 8, offsetBits: 0xfff8 } as const;
/** A message's type and transaction id tell it from others of the same sender. */
const KEY_BYTES = 4;
const SLOT_BYTES = Ipv6Offset.payload + Fragment.size + UDP_HEADER + KEY_BYTES;
const BATCH = 64;
const BUFFER_BYTES = 8 << 20;
/** More than a UDP socket's queue holds. */
const GENERATION_SIZE = 1 << 15;

/** Passes the start of each incoming Ethernet frame with a datagram for the port, or with its first fragment. */
const filterFor = (port: number): FilterProgram => [
  [Op.loadWord, Ancillary.etherType],
  [Op.ifEqual, ETHERTYPE_IPV6, { no: 'drop' }],
  [Op.loadWord, Ancillary.hardwareType],
  [Op.ifEqual, ARPHRD_ETHER, { no: 'drop' }],
  [Op.loadWord, Ancillary.packetType],
  [Op.ifGreater, PacketType.multicast, { yes: 'drop' }],
  [Op.loadByte, Ipv6Offset.nextHeader],
  [Op.ifEqual, UDP, { no: 'fragment' }],
  [Op.loadHalf, Ipv6Offset.payload + 2],
  [Op.ifEqual, port, { yes: 'accept', no: 'drop' }],
  'fragment',
  [Op.ifEqual, Fragment.protocol, { no: 'drop' }],
  [Op.loadHalf, Ipv6Offset.payload + 2],
  [Op.ifAnyBit, Fragment.offsetBits, { yes: 'drop' }],
  [Op.loadHalf, Ipv6Offset.payload + Fragment.size + 2],
  [Op.ifEqual, port, { no: 'drop' }],
  'accept',
  [Op.return, SLOT_BYTES],
  'drop',
  [Op.return, 0],
];

/**
 * Tells which Ethernet address a datagram came from, which a UDP socket cannot. The kernel gives a frame to a packet
 * socket first, so it is here by the time that the datagram is read. Needs CAP_NET_RAW.
 */
export class FrameSources6 {
  private readonly fd: number;
  private readonly batch = new MessageBatch(BATCH, SLOT_BYTES);
  private readonly watch: Watch;
  private recent = new Map<string, Bytes>();
  private older = new Map<string, Bytes>();

  constructor(port: number) {
    this.fd = openFiltered(filterFor(port));
    enlargeBuffers(this.fd, BUFFER_BYTES);
    this.watch = onReadable(this.fd, () => this.read());
  }

  sourceOf({ source, data, interfaceIndex }: Datagram6): Bytes | undefined {
    const key = source + data.slice(0, KEY_BYTES) + interfaceIndex;
    // Bounded, so that a flood cannot hold up the search for a frame that was lost.
    for (let frames = 0; !this.recent.has(key) && frames < GENERATION_SIZE; frames += BATCH) {
      if (this.read() < BATCH || this.older.has(key)) break;
    }
    return this.recent.get(key) ?? this.older.get(key);
  }

  close(): void {
    this.watch.close();
    close(this.fd);
  }

  private read(): number {
    const { batch } = this;
    if (this.recent.size >= GENERATION_SIZE) [this.older, this.recent] = [this.recent, new Map()];
    const count = batch.receive(this.fd);
    for (let index = 0; index < count; index++) {
      const packet = batch.slots[index] as Buffer;
      const data = Ipv6Offset.payload + (packet[Ipv6Offset.nextHeader] === UDP ? 0 : Fragment.size) + UDP_HEADER;
      const source = packet.toString('latin1', Ipv6Offset.source, Ipv6Offset.destination);
      const key = source + packet.toString('latin1', data, data + KEY_BYTES) + batch.frameInterface(index);
      this.recent.set(key, batch.frameSource(index));
    }
    return count;
  }
}
