import { ETHERNET_BROADCAST, type FrameSocket } from '../linux/frame-socket.js';
import { type TransitRequest, TransitSocket } from '../linux/transit-socket.js';
import type { DatagramHandler, UdpSocket } from '../linux/udp-socket.js';
import type { ToClient, ToServers } from '../relay/model.js';
import { describeError, errorCode } from '../store/store.js';
import { type Address, BROADCAST, formatAddress } from '../wire/address.js';
import { utf8Text } from '../wire/bytes.js';
import { udpPacket } from '../wire/frame.js';
import type { AttachedLink } from './relay-links.js';
import { openFrameSocket, openPort } from './transport.js';

export interface RelayPorts {
  /** Servers have the same one, and clients the next. */
  readonly port: number;
  /** Where requests leave from, and replies return to (RFC 8357). */
  readonly relayPort: number | undefined;
}

export interface RelayHandler extends DatagramHandler {
  transit(request: TransitRequest): void;
}

function isTaken(port: number, interfaces: readonly string[]): boolean {
  try {
    openPort(0, port, interfaces).close();
    return false;
  } catch (error) {
    if (errorCode((error as Error).cause) === 'EADDRINUSE') return true;
    throw error;
  }
}

/**
 * The relay agent's sockets. Sites run one agent for each group of interfaces that has its own servers: all of them
 * hear broadcasts, but the kernel gives a unicast to one socket. So each agent after the first binds its own addresses.
 */
export class RelayTransport {
  readonly sharesPort: boolean;
  private readonly main: UdpSocket;
  private readonly upstream: UdpSocket | undefined;
  private readonly ownAddresses = new Map<Address, UdpSocket>();
  private readonly frames: FrameSocket | undefined;
  private readonly transit: TransitSocket | undefined;

  constructor(
    private readonly ports: RelayPorts,
    interfaces: readonly string[],
    private readonly handler: RelayHandler,
    private readonly complain: (text: string) => void,
  ) {
    const { port, relayPort } = ports;
    this.sharesPort = isTaken(port, interfaces);
    this.main = this.open(this.sharesPort ? BROADCAST : 0, port, true);
    if (relayPort !== undefined) this.upstream = this.open(0, relayPort, false);
    this.frames = openFrameSocket();
    if (this.frames) this.transit = new TransitSocket(port);
    this.transit?.listen(
      (request) => handler.transit(request),
      () => handler.endOfBatch(),
    );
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
      if (!ownAddresses.has(address)) ownAddresses.set(address, this.open(address, this.ports.port, true));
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
    const frame = udpPacket({ address: source, port }, { address, port: port + 1 }, Buffer.from(packet, 'latin1'));
    try {
      frames.send(link.index, unicast?.hardwareAddress ?? ETHERNET_BROADCAST, frame);
    } catch (error) {
      this.complain(`Can't send on ${utf8Text(link.name)}: ${describeError(error)}`);
    }
    return address;
  }

  flush(): void {
    this.main.flush();
    this.upstream?.flush();
  }

  close(): void {
    for (const socket of [this.main, this.upstream, this.frames, this.transit, ...this.ownAddresses.values()])
      socket?.close();
  }

  private open(address: Address, port: number, isShared: boolean): UdpSocket {
    const socket = openPort(address, port, [], isShared);
    socket.onSendError = (error, to) => this.complain(`Can't send to ${formatAddress(to)}: ${error.message}`);
    socket.listen(this.handler);
    return socket;
  }
}
