import { randomInt } from 'node:crypto';
import type { Address } from '../../wire/address.js';
import { internetChecksum } from '../../wire/frame.js';
import { onReadable, type Watch } from '../libc.js';
import * as sockets from './sockets.js';

const { Family, Level, SocketType, INET_ADDRESS_SIZE } = sockets;
const ICMP = 1;
const ICMP_FILTER = 1;
const ECHO_REPLY = 0;
const ECHO_REQUEST = 8;
const READS_PER_TURN = 64;

/** ICMP echo. Without CAP_NET_RAW it works only where net.ipv4.ping_group_range allows. */
export class PingSocket {
  private readonly fd: number;
  private readonly watch: Watch;
  private readonly request = Buffer.alloc(28);

  constructor(onReply: (from: Address) => void) {
    try {
      this.fd = sockets.openSocket(Family.inet, SocketType.raw, ICMP);
      sockets.setIntegerOption(this.fd, Level.raw, ICMP_FILTER, ~(1 << ECHO_REPLY));
    } catch {
      this.fd = sockets.openSocket(Family.inet, SocketType.datagram, ICMP);
    }
    // A ping to an unused address stays in the send buffer until ARP gives up.
    sockets.enlargeBuffers(this.fd, 8 << 20);
    this.request.writeUInt8(ECHO_REQUEST, 0);
    this.request.writeUInt16BE(randomInt(0x10000), 4);
    this.request.writeUInt16BE(internetChecksum(this.request), 2);

    const [data, from, fromLength] = [Buffer.alloc(128), Buffer.alloc(INET_ADDRESS_SIZE), Buffer.alloc(4)];
    this.watch = onReadable(this.fd, () => {
      for (let reads = 0; reads < READS_PER_TURN; reads++) {
        fromLength.writeUInt32LE(INET_ADDRESS_SIZE);
        if (sockets.recvfrom(this.fd, data, data.length, 0, from, fromLength) < 0) return;
        onReply(from.readUInt32BE(4));
      }
    });
  }

  /** A ping that cannot be sent is one that gets no answer. */
  send(to: Address): void {
    sockets.sendto(this.fd, this.request, this.request.length, 0, sockets.inetAddress(to, 0), INET_ADDRESS_SIZE);
  }

  close(): void {
    this.watch.close();
    sockets.close(this.fd);
  }
}
