import type { Bytes } from '../../wire/bytes.js';
import { FRAGMENT_OFFSET, IP_HEADER, IpOffset, MORE_FRAGMENTS, UDP, UDP_HEADER } from '../../wire/frame.js';
import { Reassembler } from '../../wire/reassembly.js';
import { EtherType, type Frame } from './frames.js';

const Ip6Offset = { payloadLength: 4, nextHeader: 6, hopLimit: 7, source: 8, destination: 24, payload: 40 } as const;
const Header6 = { hopByHop: 0, routing: 43, fragment: 44, authentication: 51, destination: 60 } as const;
const OPTION_HEADERS: readonly number[] = [Header6.hopByHop, Header6.routing, Header6.destination];
const MAX_PAYLOAD = 65_535;

export interface Datagram extends Omit<Frame, 'etherType' | 'packet'> {
  /** Four bytes, or sixteen. */
  readonly source: Bytes;
  readonly destination: Bytes;
  readonly sourcePort: number;
  readonly destinationPort: number;
  readonly hopLimit: number;
  readonly wasFragmented: boolean;
  /** Whether the capture kept only the start of it. */
  readonly isSnapped: boolean;
  readonly data: Bytes;
}

type IpFields = Pick<Datagram, 'source' | 'destination' | 'hopLimit' | 'wasFragmented' | 'isSnapped'>;

/** Finds the UDP datagrams of some ports. It checks no checksum: network cards fill them in after the capture. */
export class DatagramReader {
  private readonly reassembler = new Reassembler(MAX_PAYLOAD);

  constructor(private readonly ports: readonly number[]) {}

  read(frame: Frame): Datagram | undefined {
    if (frame.etherType === EtherType.ip4) return this.readIp4(frame);
    return frame.etherType === EtherType.ip6 ? this.readIp6(frame) : undefined;
  }

  private readIp4(frame: Frame): Datagram | undefined {
    const { packet } = frame;
    if (packet.length < IP_HEADER || packet[IpOffset.protocol] !== UDP) return undefined;
    const length = packet.readUInt16BE(IpOffset.totalLength);
    const field = packet.readUInt16BE(IpOffset.fragment);
    const ip: IpFields = {
      source: packet.toString('latin1', IpOffset.source, IpOffset.destination),
      destination: packet.toString('latin1', IpOffset.destination, IP_HEADER),
      hopLimit: packet.readUInt8(IpOffset.timeToLive),
      wasFragmented: (field & (MORE_FRAGMENTS | FRAGMENT_OFFSET)) !== 0,
      isSnapped: packet.length < length,
    };
    const payload = packet.subarray((packet.readUInt8(0) & 15) * 4, length);
    if (!ip.wasFragmented) return this.readUdp(frame, ip, payload);
    const piece = { offset: (field & FRAGMENT_OFFSET) * 8, payload, isLast: !(field & MORE_FRAGMENTS) };
    return this.readUdp(frame, ip, this.join(frame, ip, packet.readUInt16BE(IpOffset.identification), piece));
  }

  private readIp6(frame: Frame): Datagram | undefined {
    const { packet } = frame;
    if (packet.length < Ip6Offset.payload) return undefined;
    const length = Ip6Offset.payload + packet.readUInt16BE(Ip6Offset.payloadLength);
    const ip = {
      source: packet.toString('latin1', Ip6Offset.source, Ip6Offset.destination),
      destination: packet.toString('latin1', Ip6Offset.destination, Ip6Offset.payload),
      hopLimit: packet.readUInt8(Ip6Offset.hopLimit),
      wasFragmented: false,
      isSnapped: packet.length < length,
    };
    let header = packet.readUInt8(Ip6Offset.nextHeader);
    let rest: Buffer | undefined = packet.subarray(Ip6Offset.payload, length);
    while (header !== UDP) {
      if (!rest || rest.length < 8) return undefined;
      const next = rest.readUInt8(0);
      if (OPTION_HEADERS.includes(header)) rest = rest.subarray((rest.readUInt8(1) + 1) * 8);
      else if (header === Header6.authentication) rest = rest.subarray((rest.readUInt8(1) + 2) * 4);
      else if (header === Header6.fragment) {
        const field: number = rest.readUInt16BE(2);
        ip.wasFragmented = true;
        rest = this.join(frame, ip, rest.readUInt32BE(4), {
          offset: field & ~7,
          payload: rest.subarray(8),
          isLast: !(field & 1),
        });
      } else return undefined;
      header = next;
    }
    return this.readUdp(frame, ip, rest);
  }

  /** A snapped first fragment is returned as it is, so that its ports tell whether it is missed. */
  private join(frame: Frame, ip: IpFields, id: number, piece: Parameters<Reassembler['addPiece']>[1]) {
    if (ip.isSnapped) return piece.offset === 0 ? piece.payload : undefined;
    return this.reassembler.addPiece(`${frame.segment} ${id} ${ip.source}${ip.destination}`, piece, frame.time * 1000);
  }

  private readUdp(frame: Frame, ip: IpFields, udp: Buffer | undefined): Datagram | undefined {
    if (!udp || udp.length < UDP_HEADER) return undefined;
    const [sourcePort, destinationPort, length] = [udp.readUInt16BE(0), udp.readUInt16BE(2), udp.readUInt16BE(4)];
    if (!this.ports.includes(sourcePort) && !this.ports.includes(destinationPort)) return undefined;
    if (length > udp.length && !ip.isSnapped) return undefined;
    const { time, segment, isOutgoing, sender } = frame;
    const { source, destination, hopLimit, wasFragmented, isSnapped } = ip;
    const data = udp.toString('latin1', UDP_HEADER, length);
    return {
      time,
      segment,
      isOutgoing,
      sender,
      source,
      destination,
      sourcePort,
      destinationPort,
      hopLimit,
      wasFragmented,
      isSnapped,
      data,
    };
  }
}
