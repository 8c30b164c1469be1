import type { Address } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import { SystemError } from '../libc.js';
import { BatchedSocket, type DatagramHandlerOf, type DatagramOf } from './batched-socket.js';
import { IP_PKTINFO } from './message-batch.js';
import { attachFilter, Op } from './socket-filter.js';
import * as sockets from './sockets.js';

const { Family, Level, SocketOption, SocketType } = sockets;

const SLOT_BYTES = 4096;
const IP_FREEBIND = 15;

export type Datagram = DatagramOf<Address>;
export type DatagramHandler = DatagramHandlerOf<Address>;

/**
 * - `exclusive` shares the port only with sockets that are tied to other interfaces.
 * - `shared` shares it with any socket that allows that.
 * - `send-only` shares it too, and discards what it gets. It keeps the kernel from answering "port unreachable".
 */
export type PortUse = 'exclusive' | 'shared' | 'send-only';

const share = (fd: number): boolean => sockets.setIntegerOption(fd, Level.socket, SocketOption.reuseAddress, 1);

function bound(
  address: Address,
  port: number,
  prepare: (fd: number) => void,
  family: number = Family.inet,
): number | SystemError {
  const fd = sockets.openSocket(family, SocketType.datagram);
  // The address may come up later than the server.
  sockets.setIntegerOption(fd, Level.ip, IP_FREEBIND, 1);
  prepare(fd);
  const name = family === Family.inet ? sockets.inetAddress(address, port) : sockets.anyInet6Address(port);
  if (sockets.bind(fd, name, name.length) === 0) return fd;
  const error = new SystemError('bind');
  sockets.close(fd);
  return error;
}

/**
 * The kernel gives a unicast to one socket only: among equals the newest, but an IPv4 socket before an IPv6 one. So an
 * IPv6 socket, which sends IPv4 just as well, takes nothing from a program that reads the port.
 */
function boundForSending(address: Address, port: number): number | SystemError {
  const prepare = (fd: number): void => {
    share(fd);
    sockets.setIntegerOption(fd, Level.ipv6, sockets.Ipv6Option.only, 0);
    attachFilter(fd, [[Op.return, 0]]);
  };
  try {
    return bound(address, port, prepare, address ? Family.inet : Family.inet6);
  } catch {
    // The kernel has no IPv6.
    return bound(address, port, prepare);
  }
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

/** A UDP socket for IPv4. */
export class UdpSocket extends BatchedSocket<Address> {
  constructor(address: Address, port: number, interfaces: readonly string[] = [], use: PortUse = 'exclusive') {
    let fd =
      use === 'send-only' ? boundForSending(address, port) : bound(address, port, use === 'shared' ? share : () => {});
    if (fd instanceof SystemError && fd.code === 'EADDRINUSE' && isFreeOn(interfaces, address, port))
      fd = bound(address, port, share);
    if (fd instanceof SystemError) throw fd;
    super(fd, SLOT_BYTES, sockets.INET_ADDRESS_SIZE);
    sockets.setIntegerOption(fd, Level.ip, IP_PKTINFO, 1);
    sockets.setIntegerOption(fd, Level.socket, SocketOption.broadcast, 1);
  }

  /** Queues what has been written to `nextSlot`. */
  queue(length: number, to: Address, port: number, interfaceIndex = 0, source: Address = 0): void {
    this.outgoing.address(this.queued, length, to, port, interfaceIndex, source);
    this.advance();
  }

  protected received(index: number, data: Bytes): Datagram {
    const { incoming } = this;
    return {
      data,
      source: incoming.peerAddress(index),
      sourcePort: incoming.peerPort(index),
      destination: incoming.destination(index),
      interfaceIndex: incoming.interfaceIndex(index),
    };
  }

  protected recipient(index: number): Address {
    return this.outgoing.peerAddress(index);
  }
}
