import type { Reply } from '../../dhcp4/decision.js';
import { encodeMessage } from '../../dhcp4/packet/encode.js';
import { describeError } from '../../linux/errors.js';
import { ETHERNET_BROADCAST, type FrameSocket } from '../../linux/net/frame-socket.js';
import { InterfaceLocks } from '../../linux/net/interface-locks.js';
import { PacketSocket } from '../../linux/net/packet-socket.js';
import { type Datagram, type DatagramHandler, UdpSocket } from '../../linux/net/udp-socket.js';
import type { Log } from '../../log/log.js';
import type { SocketKind } from '../../network/ports.js';
import { openFrameSocket, openPort, usableSocket } from '../../network/ports.js';
import { type Address, BROADCAST, formatAddress, LOOPBACK } from '../../wire/address.js';
import { interfacesTaken } from '../served-links.js';
import type { DaemonOptions, ServerSettings } from '../settings.js';
import type { Links, ServedLink } from './links.js';

const isLoopback = (address: Address): boolean => address >>> 24 === LOOPBACK >>> 24;

/** A server that is tied to loopback alone has no business with the frames of other links. */
export function serverSocket({ socket, interfaces }: DaemonOptions, { localAddress }: ServerSettings): SocketKind {
  return isLoopback(localAddress) && interfaces.join() === 'lo' ? 'udp' : usableSocket(socket);
}

/** The server's sockets. A few serve any number of interfaces. */
export class Transport {
  private readonly udp: UdpSocket;
  private readonly packets: PacketSocket | undefined;
  /** A UDP socket that is bound to one address hears no broadcasts. */
  private readonly broadcasts: UdpSocket | undefined;
  private readonly frames: FrameSocket | undefined;

  constructor(
    private readonly settings: ServerSettings,
    kind: SocketKind,
    private readonly links: Links,
    private readonly log: Pick<Log, 'flush'>,
    complain: (text: string) => void,
  ) {
    const { localAddress, localPort } = settings;
    this.udp = openPort(localAddress, localPort, links.names, kind === 'packet' ? 'send-only' : 'exclusive');
    this.udp.onSendError = (error, to) => complain(`Can't send to ${formatAddress(to)}: ${error.message}`);
    this.udp.onFull = () => this.flush();
    try {
      const taken = links.lockWith(new InterfaceLocks(localPort));
      // Servers with UDP sockets that could both bind have different addresses, and never get the same packet.
      if (kind === 'packet' && taken.length > 0) throw interfacesTaken(taken, localPort);
      if (kind === 'packet') this.packets = new PacketSocket([localPort]);
    } catch (error) {
      this.udp.close();
      throw error;
    }
    try {
      // A server that is tied to loopback must be deaf to every other link.
      if (kind === 'udp' && localAddress && !isLoopback(localAddress))
        this.broadcasts = new UdpSocket(BROADCAST, localPort, links.names);
    } catch (error) {
      complain(`Broadcasts are not heard, only what is sent to local-address: ${describeError(error)}`);
    }
    this.frames = openFrameSocket();
    if (!this.frames) return;
    this.frames.onSendError = (error, index) =>
      complain(`Can't send on ${links.at(index)?.name ?? `interface ${index}`}: ${error.message}`);
    this.frames.onFull = () => this.flush();
  }

  get canUnicastToNewClients(): boolean {
    return this.frames !== undefined;
  }

  /** The `interfaceIndex` that the handler gets is the key of a link, if the interface is served. */
  listen(handler: DatagramHandler): void {
    const { links, packets } = this;
    const endOfBatch = (): void => handler.endOfBatch();
    const deliver = (datagram: Datagram, isOverloaded: boolean, interfaceIndex = datagram.interfaceIndex): void => {
      const aliases = links.aliasesFor(datagram, interfaceIndex);
      if (aliases)
        for (const { index } of aliases) handler.datagram({ ...datagram, interfaceIndex: index }, isOverloaded);
      else if (interfaceIndex === datagram.interfaceIndex) handler.datagram(datagram, isOverloaded);
      else handler.datagram({ ...datagram, interfaceIndex }, isOverloaded);
    };
    if (!packets) for (const socket of [this.udp, this.broadcasts]) socket?.listen({ datagram: deliver, endOfBatch });
    packets?.listen({
      frame(frame, isOverloaded) {
        const interfaceIndex = links.selector.interfaceFor(frame);
        if (interfaceIndex !== undefined) deliver(frame, isOverloaded, interfaceIndex);
      },
      endOfBatch,
    });
  }

  /** It leaves by the next `flush`. */
  send({ message, room, route }: Reply, link: ServedLink): void {
    const { udp, frames } = this;
    const { localPort, remotePort, broadcastAddress } = this.settings;
    const length = encodeMessage(message, udp.nextSlot, room);
    if (route.kind === 'relay') {
      // A relay on the server's own loopback address cannot have the server's port.
      udp.queue(length, route.address, route.address === LOOPBACK ? remotePort : (route.port ?? localPort));
    } else if (route.kind === 'routed') udp.queue(length, route.address, remotePort);
    else if (!frames || !link.isEthernet)
      udp.queue(length, broadcastAddress, remotePort, link.interfaceIndex, link.address);
    else {
      const isFramed = route.kind !== 'broadcast' && message.chaddr.length === 6;
      frames.queue(
        link.interfaceIndex,
        isFramed ? message.chaddr : ETHERNET_BROADCAST,
        { address: route.source, port: localPort },
        { address: route.kind === 'unicast' ? message.yiaddr : broadcastAddress, port: remotePort },
        udp.nextSlot.subarray(0, length),
      );
    }
  }

  /** The log goes first, so that a kill leaves no reply without its line. */
  flush(): void {
    this.log.flush();
    this.udp.flush();
    this.frames?.flush();
  }

  stopListening(): void {
    for (const socket of [this.udp, this.packets, this.broadcasts]) socket?.stopListening();
  }

  close(): void {
    for (const socket of [this.udp, this.packets, this.broadcasts, this.frames]) socket?.close();
  }
}
