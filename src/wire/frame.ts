import type { Address } from './address.js';
import { IP_AND_UDP_HEADERS } from './message.js';

const IP_HEADER = 20;
const UDP = 17;
const LOW_DELAY = 0x10;
const TIME_TO_LIVE = 128;

export interface Endpoint {
  readonly address: Address;
  readonly port: number;
}

/** RFC 1071. `sum` carries the pseudo-header, if any. */
export function internetChecksum(data: Uint8Array, sum = 0): number {
  let total = sum;
  for (let at = 0; at < data.length; at += 2) total += ((data[at] ?? 0) << 8) | (data[at + 1] ?? 0);
  while (total > 0xffff) total = (total & 0xffff) + (total >>> 16);
  return ~total & 0xffff;
}

/** An IPv4 packet around `payload`, with both checksums finished: no network card will do it for a raw frame. */
export function udpPacket(from: Endpoint, to: Endpoint, payload: Uint8Array): Buffer {
  const packet = Buffer.alloc(IP_AND_UDP_HEADERS + payload.length);
  packet.set([0x45, LOW_DELAY]);
  packet.writeUInt16BE(packet.length, 2);
  packet.set([TIME_TO_LIVE, UDP], 8);
  packet.writeUInt32BE(from.address, 12);
  packet.writeUInt32BE(to.address, 16);
  packet.writeUInt16BE(internetChecksum(packet.subarray(0, IP_HEADER)), 10);

  const udp = packet.subarray(IP_HEADER);
  udp.writeUInt16BE(from.port, 0);
  udp.writeUInt16BE(to.port, 2);
  udp.writeUInt16BE(udp.length, 4);
  packet.set(payload, IP_AND_UDP_HEADERS);
  const halves = (address: Address): number => (address >>> 16) + (address & 0xffff);
  const pseudoHeader = halves(from.address) + halves(to.address) + UDP + udp.length;
  udp.writeUInt16BE(internetChecksum(udp, pseudoHeader) || 0xffff, 6);
  return packet;
}
