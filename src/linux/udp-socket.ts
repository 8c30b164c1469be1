import type { Address } from '../wire/address.js';
import type { Bytes } from '../wire/bytes.js';
import { native, onReadable, SystemError, type Watch } from './libc.js';
import { IP_PKTINFO, MessageBatch } from './message-batch.js';
import * as sockets from './sockets.js';

const { Family, Level, SocketOption, SocketType } = sockets;
const recvmmsg = native('int recvmmsg(int, void *, unsigned int, int, void *)');
const sendmmsg = native('int sendmmsg(int, void *, unsigned int, int)');

const BATCH = 64;
const SLOT_BYTES = 4096;
const BUFFER_BYTES = 8 << 20;
const IP_FREEBIND = 15;

export interface Datagram {
  /** Empty if it was too long to read. */
  readonly data: Bytes;
  readonly source: Address;
  readonly sourcePort: number;
  readonly destination: Address;
  readonly interfaceIndex: number;
}

export interface DatagramHandler {
  datagram(datagram: Datagram, isOverloaded: boolean): void;
  endOfBatch(): void;
}

function bound(address: Address, port: number, prepare: (fd: number) => void): number | SystemError {
  const fd = sockets.openSocket(Family.inet, SocketType.datagram);
  // The address may come up later than the server.
  sockets.setIntegerOption(fd, Level.ip, IP_FREEBIND, 1);
  prepare(fd);
  if (sockets.bind(fd, sockets.inetAddress(address, port), sockets.INET_ADDRESS_SIZE) === 0) return fd;
  const error = new SystemError('bind');
  sockets.close(fd);
  return error;
}

/** Whether the port's other users are all tied to other interfaces, as libvirt's dnsmasq is to its bridge. */
function isFreeOn(interfaces: readonly string[], address: Address, port: number): boolean {
  return ['lo', ...interfaces].every((name) => {
    const device = Buffer.from(name);
    const probe = bound(address, port, (fd) =>
      sockets.setsockopt(fd, Level.socket, SocketOption.bindToDevice, device, device.length),
    );
    return typeof probe === 'number' && sockets.close(probe) === 0;
  });
}

/** A UDP socket that reads and writes in batches, and tells where each datagram came in. */
export class UdpSocket {
  onSendError: (error: SystemError, to: Address) => void = () => {};
  /** Must flush, since no slot is left. */
  onFull: () => void = () => this.flush();
  private readonly fd: number;
  private readonly incoming = new MessageBatch(BATCH, SLOT_BYTES);
  private readonly outgoing = new MessageBatch(BATCH, SLOT_BYTES);
  private queued = 0;
  private watch: Watch | undefined;

  /** Unless `isShared`, the port is shared only with sockets that are tied to none of `interfaces`. */
  constructor(address: Address, port: number, interfaces: readonly string[] = [], isShared = false) {
    const share = (fd: number): boolean => sockets.setIntegerOption(fd, Level.socket, SocketOption.reuseAddress, 1);
    let fd = bound(address, port, isShared ? share : () => {});
    if (fd instanceof SystemError && fd.code === 'EADDRINUSE' && isFreeOn(interfaces, address, port))
      fd = bound(address, port, share);
    if (fd instanceof SystemError) throw fd;
    this.fd = fd;
    sockets.setIntegerOption(fd, Level.ip, IP_PKTINFO, 1);
    sockets.setIntegerOption(fd, Level.socket, SocketOption.broadcast, 1);
    sockets.enlargeBuffers(fd, BUFFER_BYTES);
  }

  /** One batch for each turn of the event loop, so that a flood cannot starve syncs and timers. */
  listen(handler: DatagramHandler): void {
    const { incoming, fd } = this;
    this.watch = onReadable(fd, () => {
      const count = recvmmsg(fd, incoming.headers, BATCH, 0, null);
      const isOverloaded = count === BATCH && this.isHalfFull();
      for (let index = 0; index < count; index++) {
        const start = index * SLOT_BYTES;
        const datagram = {
          data: incoming.data.toString('latin1', start, start + incoming.receivedLength(index)),
          source: incoming.peerAddress(index),
          sourcePort: incoming.peerPort(index),
          destination: incoming.destination(index),
          interfaceIndex: incoming.interfaceIndex(index),
        };
        handler.datagram(datagram, isOverloaded);
      }
      handler.endOfBatch();
    });
  }

  /** Where to write the next datagram, before `queue` is called. */
  get nextSlot(): Buffer {
    return this.outgoing.slots[this.queued] as Buffer;
  }

  /** Queues what has been written to `nextSlot`. */
  queue(length: number, to: Address, port: number, interfaceIndex = 0, source: Address = 0): void {
    this.outgoing.address(this.queued, length, to, port, interfaceIndex, source);
    if (++this.queued === BATCH) this.onFull();
  }

  flush(): void {
    const { queued, outgoing } = this;
    this.queued = 0;
    for (let next = 0; next < queued; ) {
      const sent = sendmmsg(this.fd, outgoing.headersFrom(next), queued - next, 0);
      // One datagram with no route must not take the rest of the batch with it.
      if (sent <= 0) this.onSendError(new SystemError('send'), outgoing.peerAddress(next));
      next += Math.max(sent, 1);
    }
  }

  stopListening(): void {
    this.watch?.close();
    this.watch = undefined;
  }

  close(): void {
    this.stopListening();
    sockets.close(this.fd);
  }

  private isHalfFull(): boolean {
    const info = new Uint32Array(2);
    const length = new Uint8Array(Uint32Array.of(info.byteLength).buffer);
    sockets.getsockopt(this.fd, Level.socket, SocketOption.memoryInfo, new Uint8Array(info.buffer), length);
    const [used = 0, size = 0] = info;
    return used * 2 > size;
  }
}
