import { FRAGMENT_OFFSET, IpOffset, MORE_FRAGMENTS, UDP, UDP_HEADER, udpOffset } from '../../wire/frame.js';
import { Reassembler } from '../../wire/reassembly.js';
import { check, onReadable, type Watch } from '../libc.js';
import { ARPHRD_ETHER } from './interfaces.js';
import { ETHERTYPE_IP, MessageBatch } from './message-batch.js';
import { Ancillary, attachFilter, type FilterProgram, Op } from './socket-filter.js';
import * as sockets from './sockets.js';
import type { Datagram } from './udp-socket.js';

const BATCH = 64;
/** A message of 4096 bytes, as the UDP socket takes, behind the longest headers. */
const SLOT_BYTES = 4096 + 72;
const BUFFER_BYTES = 8 << 20;
const ALL_ETHERTYPES = 3;
const PACKET_AUXDATA = 8;
const VLAN_ID = 0xfff;

/** Whom a frame is addressed to. */
export const PacketType = { host: 0, broadcast: 1, multicast: 2, otherHost: 3, outgoing: 4 } as const;

export interface Frame extends Datagram {
  readonly packetType: number;
}

export interface FrameHandler {
  frame(frame: Frame, isOverloaded: boolean): void;
  endOfBatch(): void;
}

/** Passes IPv4 with UDP to one of the ports: either whole datagrams, or fragments that may belong to one. */
function filterFor(ports: readonly number[], takes: 'whole' | 'fragments'): FilterProgram {
  const fragmentTest: FilterProgram =
    takes === 'whole'
      ? [[Op.ifAnyBit, MORE_FRAGMENTS | FRAGMENT_OFFSET, { yes: 'drop' }]]
      : [
          [Op.ifAnyBit, MORE_FRAGMENTS | FRAGMENT_OFFSET, { no: 'drop' }],
          [Op.and, FRAGMENT_OFFSET],
          [Op.ifGreater, SLOT_BYTES / 8, { yes: 'drop' }],
          // Only the first fragment has the port.
          [Op.ifEqual, 0, { no: 'direction' }],
        ];
  return [
    [Op.loadWord, Ancillary.etherType],
    [Op.ifEqual, ETHERTYPE_IP, { no: 'drop' }],
    [Op.loadByte, IpOffset.protocol],
    [Op.ifEqual, UDP, { no: 'drop' }],
    [Op.loadHalf, IpOffset.fragment],
    ...fragmentTest,
    [Op.skipIpHeader, 0],
    [Op.loadPayloadHalf, 2],
    ...ports.map((port, index) => {
      return [Op.ifEqual, port, { yes: 'direction', ...(index === ports.length - 1 && { no: 'drop' }) }] as const;
    }),
    // Of what this machine sends, only an Ethernet broadcast is also meant for itself.
    'direction',
    [Op.loadWord, Ancillary.packetType],
    [Op.ifEqual, PacketType.outgoing, { no: 'vlan' }],
    [Op.loadWord, Ancillary.hardwareType],
    [Op.ifEqual, ARPHRD_ETHER, { no: 'drop' }],
    [Op.loadWord, Ancillary.linkHeader],
    [Op.ifEqual, 0xffffffff, { no: 'drop' }],
    // A tagged frame comes again, untagged, on its VLAN's interface. VLAN 0 only carries a priority.
    'vlan',
    [Op.loadWord, Ancillary.hasVlanTag],
    [Op.ifEqual, 0, { yes: 'accept' }],
    [Op.loadWord, Ancillary.vlanTag],
    [Op.ifAnyBit, VLAN_ID, { yes: 'drop' }],
    'accept',
    [Op.return, SLOT_BYTES],
    'drop',
    [Op.return, 0],
  ];
}

export function openFiltered(filter: FilterProgram): number {
  // With protocol 0 it receives nothing until the filter is in place.
  const fd = sockets.openSocket(sockets.Family.packet, sockets.SocketType.datagram);
  try {
    attachFilter(fd, filter);
    sockets.setIntegerOption(fd, sockets.Level.packet, PACKET_AUXDATA, 1);
    const name = Buffer.alloc(sockets.LINK_ADDRESS_SIZE);
    name.writeUInt16LE(sockets.Family.packet, 0);
    name.writeUInt16BE(ALL_ETHERTYPES, 2);
    check(sockets.bind(fd, name, name.length), 'bind');
    return fd;
  } catch (error) {
    sockets.close(fd);
    throw error;
  }
}

/**
 * Hears UDP datagrams on every interface, before the firewall and the routing code do. A frame is heard on each
 * interface that it passes, such as a port and then its bridge. Needs CAP_NET_RAW.
 */
export class PacketSocket {
  private readonly whole: number;
  /** Fragments cannot be told from other programs' traffic, so they have a queue of their own to overrun. */
  private readonly fragments: number;
  private readonly batch = new MessageBatch(BATCH, SLOT_BYTES);
  private readonly reassembler = new Reassembler(SLOT_BYTES);
  private watches: Watch[] = [];

  constructor(ports: readonly number[]) {
    this.whole = openFiltered(filterFor(ports, 'whole'));
    this.fragments = openFiltered(filterFor(ports, 'fragments'));
    sockets.enlargeBuffers(this.whole, BUFFER_BYTES);
  }

  /** One batch for each turn of the event loop, so that a flood cannot starve syncs and timers. */
  listen(handler: FrameHandler): void {
    this.watches = [
      onReadable(this.whole, () => this.readWhole(handler)),
      onReadable(this.fragments, () => this.readFragments(handler)),
    ];
  }

  stopListening(): void {
    for (const watch of this.watches.splice(0)) watch.close();
  }

  close(): void {
    this.stopListening();
    sockets.close(this.whole);
    sockets.close(this.fragments);
  }

  private readWhole(handler: FrameHandler): void {
    const { batch } = this;
    const count = batch.receive(this.whole);
    const isOverloaded = count === BATCH && sockets.isHalfFull(this.whole);
    for (let index = 0; index < count; index++) {
      const packet = batch.slots[index] as Buffer;
      const frame = this.frameOf(index, packet, batch.receivedLength(index), batch.isChecksumOffloaded(index));
      if (frame) handler.frame(frame, isOverloaded);
    }
    handler.endOfBatch();
  }

  private readFragments(handler: FrameHandler): void {
    const { batch } = this;
    const count = batch.receive(this.fragments);
    for (let index = 0; index < count; index++) {
      const fragment = (batch.slots[index] as Buffer).subarray(0, batch.receivedLength(index));
      const packet = this.reassembler.add(batch.frameInterface(index), fragment, performance.now());
      const frame = packet && this.frameOf(index, packet, packet.length, false);
      if (frame) handler.frame(frame, false);
    }
    handler.endOfBatch();
  }

  private frameOf(index: number, packet: Buffer, length: number, isChecksumOffloaded: boolean): Frame | undefined {
    const udp = udpOffset(packet, length, isChecksumOffloaded);
    if (udp === undefined) return undefined;
    return {
      data: packet.toString('latin1', udp + UDP_HEADER, udp + packet.readUInt16BE(udp + 4)),
      source: packet.readUInt32BE(IpOffset.source),
      sourcePort: packet.readUInt16BE(udp),
      destination: packet.readUInt32BE(IpOffset.destination),
      interfaceIndex: this.batch.frameInterface(index),
      packetType: this.batch.packetType(index),
    };
  }
}
