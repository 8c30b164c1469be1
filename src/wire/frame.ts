import type { Address } from './address.js';

/** The longest DHCPv6 datagram that is read or sent: a jumbo frame. */
export const MAX_DATAGRAM6 = 9216;

export const IpOffset = {
  totalLength: 2,
  identification: 4,
  fragment: 6,
  timeToLive: 8,
  protocol: 9,
  checksum: 10,
  source: 12,
  destination: 16,
} as const;
export const MORE_FRAGMENTS = 0x2000;
/** In units of 8 bytes. */
export const FRAGMENT_OFFSET = 0x1fff;
export const IP_HEADER = 20;
export const UDP_HEADER = 8;
export const IP_AND_UDP_HEADERS = IP_HEADER + UDP_HEADER;
export const UDP = 17;
const VERSION_AND_LENGTH = 0x45;
const LOW_DELAY = 0x10;
const TIME_TO_LIVE = 128;

export interface Endpoint {
  readonly address: Address;
  readonly port: number;
}

function sumOf(data: Uint8Array, start: number, end: number): number {
  let sum = 0;
  let at = start;
  for (; at + 1 < end; at += 2) sum += ((data[at] as number) << 8) | (data[at + 1] as number);
  return at < end ? sum + ((data[at] as number) << 8) : sum;
}

/** RFC 1071. `sum` carries the pseudo-header, if any. It is 0 for data that includes its right checksum. */
export function internetChecksum(data: Uint8Array, start = 0, end = data.length, sum = 0): number {
  let total = sum + sumOf(data, start, end);
  while (total > 0xffff) total = (total & 0xffff) + (total >>> 16);
  return ~total & 0xffff;
}

const udpChecksum = (packet: Buffer, udp: number, length: number): number =>
  internetChecksum(packet, udp, udp + length, sumOf(packet, IpOffset.source, IP_HEADER) + UDP + length);

/** Fills in what depends on the total length. */
export function finishIpHeader(packet: Buffer, totalLength: number): void {
  packet.writeUInt8(VERSION_AND_LENGTH, 0);
  packet.writeUInt16BE(totalLength, IpOffset.totalLength);
  packet.writeUInt16BE(0, IpOffset.checksum);
  packet.writeUInt16BE(internetChecksum(packet, 0, IP_HEADER), IpOffset.checksum);
}

/** An IPv4 packet around `payload`, with both checksums finished: no network card will do it for a raw frame. */
export function writeUdpPacket(packet: Buffer, from: Endpoint, to: Endpoint, payload: Uint8Array): void {
  packet.fill(0, 0, IP_AND_UDP_HEADERS);
  packet.writeUInt8(LOW_DELAY, 1);
  packet.writeUInt8(TIME_TO_LIVE, IpOffset.timeToLive);
  packet.writeUInt8(UDP, IpOffset.protocol);
  packet.writeUInt32BE(from.address, IpOffset.source);
  packet.writeUInt32BE(to.address, IpOffset.destination);
  finishIpHeader(packet, IP_AND_UDP_HEADERS + payload.length);

  const length = UDP_HEADER + payload.length;
  packet.writeUInt16BE(from.port, IP_HEADER);
  packet.writeUInt16BE(to.port, IP_HEADER + 2);
  packet.writeUInt16BE(length, IP_HEADER + 4);
  packet.set(payload, IP_AND_UDP_HEADERS);
  packet.writeUInt16BE(udpChecksum(packet, IP_HEADER, length) || 0xffff, IP_HEADER + 6);
}

/** Where the payload starts, or undefined if the IPv4 header is damaged or fewer bytes were received than it claims. */
export function ipPayloadOffset(packet: Buffer, received: number): number | undefined {
  if (received < IP_HEADER || packet.readUInt8(0) >> 4 !== 4) return undefined;
  const header = (packet.readUInt8(0) & 15) * 4;
  const total = packet.readUInt16BE(IpOffset.totalLength);
  const fits = header >= IP_HEADER && header <= total && total <= received;
  return fits && internetChecksum(packet, 0, header) === 0 ? header : undefined;
}

/** Where the UDP header starts, or undefined if the kernel's own UDP code would discard the packet. */
export function udpOffset(packet: Buffer, received: number, isChecksumOffloaded: boolean): number | undefined {
  const udp = ipPayloadOffset(packet, received);
  if (udp === undefined) return undefined;
  const room = packet.readUInt16BE(IpOffset.totalLength) - udp;
  const length = room < UDP_HEADER ? 0 : packet.readUInt16BE(udp + 4);
  if (length < UDP_HEADER || length > room) return undefined;
  const hasChecksum = !isChecksumOffloaded && packet.readUInt16BE(udp + 6) !== 0;
  return hasChecksum && udpChecksum(packet, udp, length) !== 0 ? undefined : udp;
}
