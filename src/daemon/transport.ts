import type { Reply } from '../engine/decision.js';
import { ETHERNET_BROADCAST, FrameSocket } from '../linux/frame-socket.js';
import { type DatagramHandler, UdpSocket } from '../linux/udp-socket.js';
import { describeError, errorCode } from '../store/store.js';
import { type Address, BROADCAST, formatAddress, LOOPBACK } from '../wire/address.js';
import type { Bytes } from '../wire/bytes.js';
import { encodeMessage } from '../wire/encode.js';
import { udpPacket } from '../wire/frame.js';
import type { ServedLink } from './links.js';
import type { Log } from './logger.js';
import type { ServerSettings } from './settings.js';

/** Opens a DHCP port, or throws an error that says what to do. */
export function openPort(address: Address, port: number, interfaces: readonly string[], isShared = false): UdpSocket {
  try {
    return new UdpSocket(address, port, interfaces, isShared);
  } catch (error) {
    const advice: Record<string, string> = {
      EACCES: 'Run as root, or grant the capabilities CAP_NET_BIND_SERVICE and CAP_NET_RAW.',
      EADDRINUSE: `Another DHCP server or relay is running: find it with "ss -ulpn sport = :${port}", and stop it.`,
    };
    const cause = describeError(error).replace(/^bind: /, '');
    throw new Error(`Can't bind to UDP port ${port}: ${cause}. ${advice[errorCode(error) ?? ''] ?? ''}`.trimEnd(), {
      cause: error,
    });
  }
}

/** Undefined without CAP_NET_RAW. */
export function openFrameSocket(): FrameSocket | undefined {
  try {
    return new FrameSocket();
  } catch {
    return undefined;
  }
}

/** The server's sockets. A few serve any number of interfaces. */
export class Transport {
  private readonly udp: UdpSocket;
  /** A socket bound to one address hears no broadcasts. */
  private readonly broadcasts: UdpSocket | undefined;
  private readonly frames: FrameSocket | undefined;
  private readonly queuedFrames: { link: ServedLink; hardwareAddress: Bytes; packet: Buffer }[] = [];

  constructor(
    private readonly settings: ServerSettings,
    interfaces: readonly string[],
    private readonly log: Pick<Log, 'flush'>,
    private readonly complain: (text: string) => void,
  ) {
    const { localAddress, localPort } = settings;
    this.udp = openPort(localAddress, localPort, interfaces);
    this.udp.onSendError = (error, to) => complain(`Can't send to ${formatAddress(to)}: ${error.message}`);
    this.udp.onFull = () => this.flush();
    try {
      // A server that is tied to loopback must be deaf to every other link.
      if (localAddress && localAddress >>> 24 !== LOOPBACK >>> 24)
        this.broadcasts = new UdpSocket(BROADCAST, localPort, interfaces);
    } catch (error) {
      complain(`Broadcasts are not heard, only what is sent to local-address: ${describeError(error)}`);
    }
    this.frames = openFrameSocket();
  }

  get canUnicastToNewClients(): boolean {
    return this.frames !== undefined;
  }

  listen(handler: DatagramHandler): void {
    this.udp.listen(handler);
    this.broadcasts?.listen(handler);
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
    else if (!frames || !link.isEthernet) udp.queue(length, broadcastAddress, remotePort, link.index, link.address);
    else {
      const isFramed = route.kind !== 'broadcast' && message.chaddr.length === 6;
      const to = { address: route.kind === 'unicast' ? message.yiaddr : broadcastAddress, port: remotePort };
      const packet = udpPacket({ address: route.source, port: localPort }, to, udp.nextSlot.subarray(0, length));
      this.queuedFrames.push({ link, hardwareAddress: isFramed ? message.chaddr : ETHERNET_BROADCAST, packet });
    }
  }

  /** The log goes first, so that a kill leaves no reply without its line. */
  flush(): void {
    this.log.flush();
    this.udp.flush();
    for (const { link, hardwareAddress, packet } of this.queuedFrames.splice(0)) {
      try {
        this.frames?.send(link.index, hardwareAddress, packet);
      } catch (error) {
        this.complain(`Can't send on ${link.name}: ${describeError(error)}`);
      }
    }
  }

  stopListening(): void {
    this.udp.stopListening();
    this.broadcasts?.stopListening();
  }

  close(): void {
    for (const socket of [this.udp, this.broadcasts, this.frames]) socket?.close();
  }
}
