import { lookup } from 'node:dns/promises';
import type { TransitRequest } from '../linux/transit-socket.js';
import type { Datagram } from '../linux/udp-socket.js';
import type { Note, RelayLink, RelayRules } from '../relay/model.js';
import { clientOf } from '../relay/packet.js';
import { relay } from '../relay/relay.js';
import { type Address, BROADCAST, formatAddress, parseAddress } from '../wire/address.js';
import type { Bytes } from '../wire/bytes.js';
import { BOOTREPLY, Offset } from '../wire/message.js';
import { LogLimiter } from './log-limiter.js';
import { type Log, say } from './logger.js';
import { type InterfaceChoice, RelayLinks } from './relay-links.js';
import { type RelayHandler, type RelayPorts, RelayTransport } from './relay-transport.js';

export interface RelayOptions extends RelayPorts {
  readonly rules: RelayRules;
  readonly interfaces: InterfaceChoice;
  /** Addresses or names. */
  readonly servers: readonly string[];
  /** Whether each packet is logged. */
  readonly traces: boolean;
}

const TICK_MS = 1000;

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
    this.links = new RelayLinks(options.interfaces, log);
    const names = this.links.all.map(({ name }) => name);
    this.transport = new RelayTransport(options, names, this, (text) => {
      if (this.limiter.allowsKind('send')) say(log, 'error', text);
    });
    this.links.onChange = () => this.claimAddresses();
    this.claimAddresses();
    this.ticker = setInterval(() => {
      this.limiter.endPeriod(log);
      log.flush();
    }, TICK_MS);
    if (this.transport.sharesPort) say(log, 'info', `Sharing port ${options.port} with another program.`);
    if (!this.transport.hasRawAccess)
      say(log, 'info', 'Without CAP_NET_RAW, replies are broadcast, and requests sent to a server are not relayed.');
  }

  /** Resolves once it is relaying. Rejects with an error that names the cause. */
  static async start(options: RelayOptions, log: Log): Promise<RelayAgent> {
    const known = new Map<string, Address>();
    await lookUp(options.servers, known, log);
    if (known.size === 0) throw new Error('No servers specified.');
    return new RelayAgent(options, known, log);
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
    if (link) this.handle(link, data);
    else if (isReply) {
      // Leaving the way to the servers off the command line keeps its clients out, and need not lose the replies.
      const takesReplies = !this.namesUpstream && this.servers.has(source);
      this.handle({ name: links.nameAt(interfaceIndex), addresses: [], takesRequests: false, takesReplies }, data);
    }
  }

  transit({ data, destination, interfaceIndex }: TransitRequest): void {
    const link = this.links.at(interfaceIndex);
    if (link?.takesRequests && !this.links.isLocal(destination) && destination !== BROADCAST) this.handle(link, data);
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
