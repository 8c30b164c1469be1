import { type Address6, UNSPECIFIED6 } from '../../wire/address6.js';
import type { Bytes } from '../../wire/bytes.js';
import { MAX_DATAGRAM6 } from '../../wire/frame.js';
import { Errno, SystemError } from '../libc.js';
import { BatchedSocket, type DatagramHandlerOf, type DatagramOf } from './batched-socket.js';
import { MulticastGroups } from './multicast-groups.js';
import * as sockets from './sockets.js';

const { Family, Ipv6Option, Level, SocketOption, SocketType } = sockets;

const IP_FREEBIND = 15;
const NAME_ADDRESS = 8;

export type Datagram6 = DatagramOf<Address6>;
export type Datagram6Handler = DatagramHandlerOf<Address6>;

export interface Udp6Options {
  /** Any by default. A socket that is bound to one address hears no multicast. */
  readonly address?: Address6;
  /** The hop limit of what is sent to a group. 1 by default. */
  readonly multicastHops?: number;
  /** Ties it to an interface, whose unicasts it then gets before any other socket on the port. It hears no multicast. */
  readonly device?: string;
}

function tie(fd: number, device: string): boolean {
  const name = Buffer.from(device);
  return (
    sockets.setIntegerOption(fd, Level.ipv6, Ipv6Option.multicastAll, 0) &&
    sockets.setsockopt(fd, Level.socket, SocketOption.bindToDevice, name, name.length) === 0
  );
}

function bound(port: number, { address = UNSPECIFIED6, multicastHops = 1, device }: Udp6Options): number {
  const fd = sockets.openSocket(Family.inet6, SocketType.datagram);
  sockets.setIntegerOption(fd, Level.socket, SocketOption.reuseAddress, 1);
  // The kernel takes the first socket with SO_REUSEPORT that fits, and looks for no better one.
  if (device === undefined) sockets.setIntegerOption(fd, Level.socket, SocketOption.reusePort, 1);
  // The address may come up later than the server.
  if (address !== UNSPECIFIED6) sockets.setIntegerOption(fd, Level.ip, IP_FREEBIND, 1);
  sockets.setIntegerOption(fd, Level.ipv6, Ipv6Option.only, 1);
  sockets.setIntegerOption(fd, Level.ipv6, Ipv6Option.receivePacketInfo, 1);
  sockets.setIntegerOption(fd, Level.ipv6, Ipv6Option.multicastHops, multicastHops);
  const name = sockets.anyInet6Address(port);
  name.write(address, NAME_ADDRESS, 'latin1');
  if ((device === undefined || tie(fd, device)) && sockets.bind(fd, name, name.length) === 0) return fd;
  const error = new SystemError('bind');
  sockets.close(fd);
  throw error;
}

/** A UDP socket for IPv6. It shares its port as ISC's programs do: each gets every multicast, and one a unicast. */
export class Udp6Socket extends BatchedSocket<Address6> {
  readonly groups = new MulticastGroups();

  constructor(port: number, options: Udp6Options = {}) {
    super(bound(port, options), MAX_DATAGRAM6, sockets.INET6_ADDRESS_SIZE);
  }

  /** Sent by the next `flush`. A link-local or multicast address needs an interface. */
  queue(data: Bytes, to: Address6, port: number, interfaceIndex = 0, source: Address6 = UNSPECIFIED6): void {
    if (data.length > MAX_DATAGRAM6) return this.onSendError(new SystemError('send', Errno.EMSGSIZE), to);
    this.nextSlot.write(data, 'latin1');
    this.outgoing.address6(this.queued, data.length, to, port, interfaceIndex, source);
    this.advance();
  }

  override close(): void {
    this.groups.close();
    super.close();
  }

  protected received(index: number, data: Bytes): Datagram6 {
    const { incoming } = this;
    return {
      data,
      source: incoming.peerAddress6(index),
      sourcePort: incoming.peerPort(index),
      destination: incoming.destination6(index),
      interfaceIndex: incoming.interfaceIndex6(index),
    };
  }

  protected recipient(index: number): Address6 {
    return this.outgoing.peerAddress6(index);
  }
}
