import type { Bytes } from '../wire/bytes.js';
import { check } from './libc.js';
import { close, enlargeBuffers, Family, openSocket, SocketType, sendto } from './sockets.js';

export const ETHERNET_BROADCAST: Bytes = '\xff'.repeat(6);
const ETHERTYPE_IP = 0x0800;

/** Sends IP packets straight to a hardware address, for clients that cannot answer ARP yet. Needs CAP_NET_RAW. */
export class FrameSocket {
  // With protocol 0 it receives nothing.
  private readonly fd = openSocket(Family.packet, SocketType.datagram);

  constructor() {
    enlargeBuffers(this.fd, 4 << 20);
  }

  send(interfaceIndex: number, hardwareAddress: Bytes, packet: Uint8Array): void {
    const to = Buffer.alloc(20);
    to.writeUInt16LE(Family.packet, 0);
    to.writeUInt16BE(ETHERTYPE_IP, 2);
    to.writeInt32LE(interfaceIndex, 4);
    to.writeUInt8(hardwareAddress.length, 11);
    to.write(hardwareAddress, 12, 'latin1');
    check(sendto(this.fd, packet, packet.length, 0, to, to.length), 'send');
  }

  close(): void {
    close(this.fd);
  }
}
