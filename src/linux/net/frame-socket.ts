import type { Bytes } from '../../wire/bytes.js';
import { type Endpoint, IP_AND_UDP_HEADERS, writeUdpPacket } from '../../wire/frame.js';
import type { SystemError } from '../libc.js';
import { MessageBatch } from './message-batch.js';
import { close, enlargeBuffers, Family, openSocket, SocketType } from './sockets.js';

export const ETHERNET_BROADCAST: Bytes = '\xff'.repeat(6);
const BATCH = 64;
const SLOT_BYTES = 4096 + 128;

/** Sends IP packets straight to a hardware address, for clients that cannot answer ARP yet. Needs CAP_NET_RAW. */
export class FrameSocket {
  onSendError: (error: SystemError, interfaceIndex: number) => void = () => {};
  /** Must flush, since no slot is left. */
  onFull: () => void = () => this.flush();
  // With protocol 0 it receives nothing.
  private readonly fd = openSocket(Family.packet, SocketType.datagram);
  private readonly outgoing = new MessageBatch(BATCH, SLOT_BYTES);
  private queued = 0;

  constructor() {
    enlargeBuffers(this.fd, 4 << 20);
  }

  queue(interfaceIndex: number, hardwareAddress: Bytes, from: Endpoint, to: Endpoint, payload: Uint8Array): void {
    writeUdpPacket(this.outgoing.slots[this.queued] as Buffer, from, to, payload);
    this.outgoing.addressFrame(this.queued, IP_AND_UDP_HEADERS + payload.length, interfaceIndex, hardwareAddress);
    if (++this.queued === BATCH) this.onFull();
  }

  flush(): void {
    const { queued, outgoing } = this;
    this.queued = 0;
    outgoing.send(this.fd, queued, (error, index) => this.onSendError(error, outgoing.frameInterface(index)));
  }

  close(): void {
    close(this.fd);
  }
}
