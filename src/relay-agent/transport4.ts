import type { ToClient, ToServers } from '../dhcp4/relay/model.js';
import { errorCode } from '../linux/errors.js';
import { ETHERNET_BROADCAST, type FrameSocket } from '../linux/net/frame-socket.js';
import { type FrameHandler, PacketSocket } from '../linux/net/packet-socket.js';
import type { DatagramHandler, PortUse, UdpSocket } from '../linux/net/udp-socket.js';
import { openFrameSocket, openPort, type SocketKind } from '../network/ports.js';
import { type Address, BROADCAST, formatAddress } from '../wire/address.js';
import { utf8Text } from '../wire/bytes.js';
import type { AttachedLink, RelayLinks } from './links4.js';

export interface RelayPorts {
  /** Servers have the same one, and clients the next. */
  readonly port: number;
  /** Where requests leave from, and replies return to (RFC 8357). */
  readonly relayPort: number | undefined;
  readonly socket: SocketKind;
}

export type RelayHandler = DatagramHandler & FrameHandler;

function isTaken(port: number, links: RelayLinks): boolean {
  const interfaces = links.all.map(({ name }) => name);
  try {
    openPort(0, port, interfaces).close();
    return false;
  } catch (error) {
    if (errorCode((error as Error).cause) === 'EADDRINUSE') return true;
    throw error;
  }
}

/**
 * The relay agent's sockets. Sites run one agent for each group of interfaces that has its own servers. With packet
 * sockets, all of them hear everything. With UDP sockets, the kernel gives a unicast to one, so each agent after the
 * first binds its own addresses.
 */
export class RelayTransport {
  readonly sharesPort: boolean;
  private readonly main: UdpSocket;
  private readonly upstream: UdpSocket | undefined;
  private readonly ownAddresses = new Map<Address, UdpSocket>();
  private readonly frames: FrameSocket | undefined;
  /** Beside UDP sockets, it is needed only for requests in transit. */
  private readonly packets: PacketSocket | undefined;

  constructor(
    private readonly ports: RelayPorts,
    links: RelayLinks,
    private readonly handler: RelayHandler,
    private readonly logError: (text: string) => void,
  ) {
    const { port, relayPort, socket } = ports;
    const readsUdp = socket === 'udp';
    this.sharesPort = readsUdp && isTaken(port, links);
    this.main = this.open(this.sharesPort ? BROADCAST : 0, port, readsUdp ? 'shared' : 'send-only');
    if (relayPort !== undefined) this.upstream = this.open(0, relayPort, readsUdp ? 'exclusive' : 'send-only');
    this.frames = openFrameSocket();
    if (!this.frames) return;
    this.frames.onSendError = (error, index) =>
      logError(`Can't send on ${utf8Text(links.nameAt(index))}: ${error.message}`);
    this.packets = new PacketSocket(relayPort === undefined ? [port] : [port, relayPort]);
    this.packets.listen(handler);
  }

  get hasRawAccess(): boolean {
    return this.frames !== undefined;
  }

  /** Says which addresses replies come to. */
  claim(addresses: ReadonlySet<Address>): void {
    if (!this.sharesPort) return;
    const { ownAddresses } = this;
    for (const [address, socket] of ownAddresses) {
      if (addresses.has(address)) continue;
      socket.close();
      ownAddresses.delete(address);
    }
    for (const address of addresses)
      if (!ownAddresses.has(address)) ownAddresses.set(address, this.open(address, this.ports.port, 'shared'));
  }

  /** It leaves at the next `flush`. */
  toServer({ packet, fromRelayPort }: ToServers, server: Address): void {
    const socket = (fromRelayPort && this.upstream) || this.main;
    socket.queue(socket.nextSlot.write(packet, 'latin1'), server, this.ports.port);
  }

  /** Returns the address that it went to. */
  toClient({ packet, link, source, unicast }: ToClient<AttachedLink>): Address {
    const { main, frames } = this;
    const { port } = this.ports;
    if (!frames || !link.isEthernet) {
      main.queue(main.nextSlot.write(packet, 'latin1'), BROADCAST, port + 1, link.index, source);
      return BROADCAST;
    }
    const address = unicast?.address ?? BROADCAST;
    const hardwareAddress = unicast?.hardwareAddress ?? ETHERNET_BROADCAST;
    frames.queue(
      link.index,
      hardwareAddress,
      { address: source, port },
      { address, port: port + 1 },
      Buffer.from(packet, 'latin1'),
    );
    return address;
  }

  flush(): void {
    this.main.flush();
    this.upstream?.flush();
    this.frames?.flush();
  }

  close(): void {
    for (const socket of [this.main, this.upstream, this.frames, this.packets, ...this.ownAddresses.values()])
      socket?.close();
  }

  private open(address: Address, port: number, use: PortUse): UdpSocket {
    const socket = openPort(address, port, [], use);
    socket.onSendError = (error, to) => this.logError(`Can't send to ${formatAddress(to)}: ${error.message}`);
    if (use !== 'send-only') socket.listen(this.handler);
    return socket;
  }
}
