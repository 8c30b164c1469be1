import { lookup } from 'node:dns/promises';
import { BOOTREPLY, BOOTREQUEST, Offset } from '../dhcp4/packet/message.js';
import type { Note, RelayLink, RelayRules } from '../dhcp4/relay/model.js';
import { clientOf } from '../dhcp4/relay/packet.js';
import { relay } from '../dhcp4/relay/relay.js';
import type { Frame } from '../linux/net/packet-socket.js';
import type { Datagram } from '../linux/net/udp-socket.js';
import { LogLimiter } from '../log/limiter.js';
import { type Log, say } from '../log/log.js';
import { OncePerMinute } from '../log/once-per-minute.js';
import { usableSocket } from '../network/ports.js';
import { type Address, formatAddress, parseAddress } from '../wire/address.js';
import { type Bytes, readUint32 } from '../wire/bytes.js';
import { type InterfaceChoice, RelayLinks } from './links4.js';
import { type RelayHandler, type RelayPorts, RelayTransport } from './transport4.js';

export interface RelayOptions extends RelayPorts {
  readonly rules: RelayRules;
  readonly interfaces: InterfaceChoice;
  /** Addresses or names. */
  readonly servers: readonly string[];
  /** Whether each packet is logged. */
  readonly traces: boolean;
}

/** Adds the names that can be looked up now to `known`. Another keeps the address that it had. */
async function lookUp(names: readonly string[], known: Map<string, Address>, log: Log): Promise<void> {
  const find = async (name: string): Promise<void> => {
    const address = parseAddress(name) ?? parseAddress((await lookup(name, 4).catch(() => undefined))?.address ?? '');
    if (address === undefined) say(log, 'error', `${name}: host unknown`);
    else known.set(name, address);
  };
  await Promise.all(names.map(find));
}

/** A running relay agent. */
export class RelayAgent implements RelayHandler {
  private readonly limiter = new LogLimiter();
  private readonly dropLog = new OncePerMinute();
  private readonly links: RelayLinks;
  private readonly transport: RelayTransport;
  private readonly ticker: NodeJS.Timeout;
  private servers: ReadonlySet<Address>;
  /** Whether `-iu` says where replies may come from. */
  private readonly namesUpstream: boolean;

  private constructor(
    private readonly options: RelayOptions,
    private readonly known: Map<string, Address>,
    private readonly log: Log,
  ) {
    const { roles } = options.interfaces;
    this.servers = new Set(known.values());
    this.namesUpstream = [...roles.values()].some(({ takesRequests }) => !takesRequests);
    this.links = new RelayLinks(options.interfaces, log, options.socket === 'packet');
    this.transport = new RelayTransport(options, this.links, this, (text) => {
      if (this.limiter.allowsKind('send')) say(log, 'error', text);
    });
    this.links.onChange = () => this.claimAddresses();
    this.claimAddresses();
    this.ticker = this.limiter.reportEachSecond(log);
    if (this.transport.sharesPort) say(log, 'info', `Sharing port ${options.port} with another program.`);
    if (!this.transport.hasRawAccess)
      say(
        log,
        'info',
        'Without CAP_NET_RAW, the firewall applies, replies are broadcast, and requests sent to a server are not relayed.',
      );
  }

  /** Resolves once it is relaying. Rejects with an error that names the cause. */
  static async start(options: RelayOptions, log: Log): Promise<RelayAgent> {
    const known = new Map<string, Address>();
    await lookUp(options.servers, known, log);
    if (known.size === 0) throw new Error('No servers specified.');
    return new RelayAgent({ ...options, socket: usableSocket(options.socket) }, known, log);
  }

  get summary(): string {
    return `Relaying to ${[...this.servers].map(formatAddress).join(', ')}.`;
  }

  /** Looks the servers' names up again. */
  async reload(): Promise<void> {
    await lookUp(this.options.servers, this.known, this.log);
    this.servers = new Set(this.known.values());
    say(this.log, 'info', this.summary);
  }

  stop(): void {
    clearInterval(this.ticker);
    this.links.close();
    this.transport.close();
  }

  datagram({ data, source, interfaceIndex }: Datagram): void {
    const { links } = this;
    const link = links.at(interfaceIndex);
    const isReply = data.charCodeAt(Offset.op) === BOOTREPLY;
    // What is sent to a broadcast address comes back.
    if (!isReply && links.isLocal(source) && data.charCodeAt(Offset.hops) > 0) return;
    // Another agent on this machine has forwarded the request.
    const giaddr = readUint32(data, Offset.giaddr);
    if (isReply && this.options.socket === 'packet' && links.isLocal(giaddr) && !links.withAddress(giaddr)) return;
    if (link) this.handle(link, data);
    else if (isReply) {
      // Leaving the way to the servers off the command line keeps its clients out, and need not lose the replies.
      const takesReplies = links.isLoopback(interfaceIndex) || (!this.namesUpstream && this.servers.has(source));
      this.handle({ name: links.nameAt(interfaceIndex), addresses: [], takesRequests: false, takesReplies }, data);
    } else this.logUnserved(interfaceIndex);
  }

  frame(frame: Frame): void {
    const { links } = this;
    const { data } = frame;
    const op = data.charCodeAt(Offset.op);
    if (links.selector.isInTransit(frame)) {
      // A client renews with its server directly, with this machine as its router.
      const link = links.at(frame.interfaceIndex);
      if (link?.takesRequests && op === BOOTREQUEST && readUint32(data, Offset.giaddr) === 0) this.handle(link, data);
      return;
    }
    if (this.options.socket === 'udp') return;
    // A reply from a server on this machine has not come in by the interface that has its destination.
    const isLocalReply = op === BOOTREPLY && links.isLoopback(frame.interfaceIndex);
    const interfaceIndex = isLocalReply ? frame.interfaceIndex : links.selector.interfaceFor(frame);
    if (interfaceIndex !== undefined) this.datagram({ ...frame, interfaceIndex });
  }

  endOfBatch(): void {
    this.transport.flush();
    this.log.flush();
  }

  private handle(arrival: RelayLink, packet: Bytes): void {
    const verdict = relay(this.options.rules, this.links, arrival, packet);
    for (const note of verdict.notes) this.note(note, verdict.kind === 'drop' ? verdict.reason : 'no-room');
    if (verdict.kind === 'reply') this.trace('BOOTREPLY', packet, this.transport.toClient(verdict));
    if (verdict.kind !== 'request') return;
    for (const server of this.servers) {
      this.transport.toServer(verdict, server);
      this.trace('BOOTREQUEST', packet, server);
    }
  }

  private logUnserved(interfaceIndex: number): void {
    if (!this.dropLog.allows(interfaceIndex)) return;
    const why =
      this.options.interfaces.roles.size > 0
        ? 'it is not named with -i or -id'
        : 'it has no IPv4 address, or is the loopback';
    this.log.write('info', `Ignoring a request on ${this.links.nameAt(interfaceIndex)}: ${why}.`);
  }

  private note({ level, text }: Note, kind: string): void {
    if (level === 'debug' ? this.options.traces : this.limiter.allowsKind(kind)) this.log.write(level, text);
  }

  private trace(what: string, packet: Bytes, to: Address): void {
    if (this.options.traces)
      this.log.write('debug', `Forwarded ${what} for ${clientOf(packet)} to ${formatAddress(to)}`);
  }

  private claimAddresses(): void {
    const facingClients = this.links.all.filter(({ takesRequests }) => takesRequests);
    this.transport.claim(new Set(facingClients.flatMap(({ addresses }) => addresses)));
  }
}
