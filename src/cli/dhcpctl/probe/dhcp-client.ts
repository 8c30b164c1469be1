import { randomInt } from 'node:crypto';
import { createSocket, type Socket } from 'node:dgram';
import { decodeMessage } from '../../../dhcp4/packet/decode.js';
import { BOOTREPLY, BROADCAST_FLAG, type Message } from '../../../dhcp4/packet/message.js';
import { encoded } from '../../../inspect/dhcp4/question.js';
import { describeSocketError } from '../../../services/admin/control-socket.js';
import { type Address, BROADCAST, formatAddress, LOOPBACK, parseAddress } from '../../../wire/address.js';
import type { Bytes } from '../../../wire/bytes.js';
import { AgentCode, Code } from '../../../wire/option-codes.js';
import { AGENT_FRAMING, encodeSuboption } from '../../../wire/suboptions.js';
import { Failure } from '../command.js';
import { type Answer, addressTowards, exchange, ready } from './datagrams.js';

export const typeOf = ({ options }: Message): number => options.get(Code.messageType)?.charCodeAt(0) || 0;

/** Node cannot tie a socket to an interface, but it takes over one that is. */
async function descriptorOn(name: string, port: number): Promise<number> {
  const [sockets, { check }] = await Promise.all([
    import('../../../linux/net/sockets.js'),
    import('../../../linux/libc.js'),
  ]);
  const { Level, SocketOption } = sockets;
  const fd = sockets.openSocket(sockets.Family.inet, sockets.SocketType.datagram);
  const device = Buffer.from(name);
  for (const option of [SocketOption.reuseAddress, SocketOption.broadcast])
    sockets.setIntegerOption(fd, Level.socket, option, 1);
  try {
    check(sockets.setsockopt(fd, Level.socket, SocketOption.bindToDevice, device, device.length), `Can't use ${name}`);
    check(
      sockets.bind(fd, sockets.inetAddress(0, port), sockets.INET_ADDRESS_SIZE),
      `Can't listen on port ${port}, which takes root`,
    );
  } catch (error) {
    throw new Failure(`${(error as Error).message}.`);
  }
  return fd;
}

/** Asks DHCP servers, as a client on a link or as a relay agent. It configures nothing. */
export class DhcpClient {
  private constructor(
    private readonly socket: Socket,
    private readonly server: Address,
    private readonly port: number,
    /** 0 for a client that broadcasts. */
    private readonly relay: Address,
    /** Whether the server must answer to a port other than its own (RFC 8357). */
    readonly usesOwnPort = false,
  ) {}

  static async onInterface(name: string, port: number): Promise<DhcpClient> {
    const socket = createSocket('udp4').bind({ fd: await descriptorOn(name, port + 1) });
    return new DhcpClient(socket, BROADCAST, port, 0);
  }

  static async toServer(server: Address, port: number): Promise<DhcpClient> {
    const local = await addressTowards('udp4', formatAddress(server), port);
    const relay = parseAddress(local) ?? 0;
    // A server answers a relay on its own loopback address at the clients' port.
    const replyPort = relay === LOOPBACK ? port + 1 : port;
    const listening = (at: number): Promise<Socket> => ready(createSocket('udp4').bind(at, local), 'listening');
    try {
      return new DhcpClient(await listening(replyPort), server, port, relay);
    } catch (error) {
      if (relay === LOOPBACK) throw new Failure(`Can't listen on port ${replyPort}: ${describeSocketError(error)}.`);
      return new DhcpClient(await listening(0), server, port, relay, true);
    }
  }

  /** Sends once, and collects answers until the time is up or there are enough. */
  ask(request: Message, timeoutMs: number, enough?: number): Promise<Answer<Message>[]> {
    const { socket, relay } = this;
    const options = new Map(request.options);
    const agent = (options.get(Code.agentInformation) ?? '') + encodeSuboption(AgentCode.relayPort, '', AGENT_FRAMING);
    if (this.usesOwnPort) options.set(Code.agentInformation, agent);
    const xid = randomInt(2 ** 32);
    const sent = { ...request, options, xid, giaddr: relay, hops: relay ? 1 : 0, flags: relay ? 0 : BROADCAST_FLAG };
    const read = (data: Bytes): Message | undefined => {
      const message = decodeMessage(data);
      return typeof message !== 'string' && message.op === BOOTREPLY && message.xid === xid ? message : undefined;
    };
    return exchange(
      socket,
      encoded(sent),
      { address: formatAddress(this.server), port: this.port },
      read,
      timeoutMs,
      enough,
    );
  }

  close(): void {
    this.socket.close();
  }
}
