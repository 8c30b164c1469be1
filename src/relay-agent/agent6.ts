import { ALL_RELAY_AGENTS_AND_SERVERS, ALL_SERVERS } from '../dhcp6/packet/message.js';
import { MessageType } from '../dhcp6/packet/message-types.js';
import { delegationsIn } from '../dhcp6/relay/delegations.js';
import { relayDown } from '../dhcp6/relay/down.js';
import type { RelayRules } from '../dhcp6/relay/model.js';
import { relayUp } from '../dhcp6/relay/up.js';
import { hasNetAdmin } from '../linux/capabilities.js';
import { describeError } from '../linux/errors.js';
import { FrameSources6 } from '../linux/net/frame-sources6.js';
import { type Datagram6, type Datagram6Handler, Udp6Socket } from '../linux/net/udp6-socket.js';
import { LogLimiter } from '../log/limiter.js';
import { type Log, say } from '../log/log.js';
import { type Address6, formatAddress6, isMulticast } from '../wire/address6.js';
import type { Bytes } from '../wire/bytes.js';
import { ETHERNET } from '../wire/hardware.js';
import {
  type AttachedLowerLink,
  type LowerInterface,
  type NamedInterface,
  RelayLinks6,
  type Upstream,
} from './links6.js';
import { PrefixRoutes } from './prefix-routes.js';

export interface RelayOptions6 {
  readonly rules: RelayRules;
  readonly lowerInterfaces: readonly LowerInterface[];
  readonly upstreams: readonly Upstream[];
  /** The port that Relay-forward messages leave from, if it is not the servers' own. */
  readonly relayPort: number | undefined;
  readonly addsLinkLayerAddress: boolean;
  readonly routesPrefixes: boolean;
}

const PRUNE_MS = 60_000;
/** RFC 3315 section 20, as ISC does. */
const MULTICAST_HOPS = 32;

function explained<Result>(failure: string, action: () => Result): Result {
  try {
    return action();
  } catch (error) {
    throw new Error(`${failure}: ${describeError(error)}.`);
  }
}

/** A running DHCPv6 relay agent. */
export class RelayAgent6 implements Datagram6Handler {
  private readonly limiter = new LogLimiter();
  private readonly links: RelayLinks6;
  private readonly socket: Udp6Socket;
  private readonly upperSocket: Udp6Socket;
  private readonly frames: FrameSources6 | undefined;
  private readonly routes: PrefixRoutes | undefined;
  private readonly timers: NodeJS.Timeout[];

  /** It is relaying once this returns. Throws an error that names the cause. */
  constructor(
    private readonly options: RelayOptions6,
    private readonly log: Log,
  ) {
    const { rules, relayPort } = options;
    if (options.routesPrefixes && !hasNetAdmin()) throw new Error('--prefix-routes needs CAP_NET_ADMIN.');
    if (options.addsLinkLayerAddress)
      this.frames = explained('--link-layer-address needs CAP_NET_RAW', () => new FrameSources6(rules.serverPort));
    this.socket = this.open(rules.serverPort);
    this.upperSocket = relayPort === undefined ? this.socket : this.open(relayPort);
    this.links = new RelayLinks6(options.lowerInterfaces, options.upstreams, log);
    this.links.onChange = () => this.followInterfaces();
    this.followInterfaces();
    if (options.routesPrefixes)
      this.routes = new PrefixRoutes(this.attachedLowerLinks, (level, line) => {
        if (level === 'info' || this.limiter.allowsKind('route')) log.write(level, line);
      });
    this.timers = [this.limiter.reportEachSecond(log), setInterval(() => this.routes?.prune(), PRUNE_MS)];
  }

  get summary(): string {
    const servers = this.options.upstreams.map(({ address, name }) => `${formatAddress6(address)}%${name}`);
    return `Relaying to ${servers.join(', ')}.`;
  }

  /** There are no names to look up again. */
  reload(): void {
    say(this.log, 'info', this.summary);
  }

  stop(): void {
    for (const timer of this.timers) clearInterval(timer);
    for (const each of new Set([this.links, this.socket, this.upperSocket, this.frames, this.routes])) each?.close();
  }

  datagram(datagram: Datagram6): void {
    const { data, source, destination } = datagram;
    const arrival = this.links.named.get(datagram.interfaceIndex);
    const type = data.charCodeAt(0);
    if (type === MessageType.relayReply) return this.passDown(datagram, arrival);
    // The socket also hears the groups of other programs, and what it has sent to a group itself.
    if (destination === ALL_SERVERS || (!arrival && isMulticast(destination))) return;
    if (type === MessageType.relayForward && isMulticast(destination) && this.links.isLocal(source)) return;
    this.passUp(datagram, arrival?.lower);
  }

  endOfBatch(): void {
    this.socket.flush();
    this.upperSocket.flush();
    this.log.flush();
  }

  private passUp(datagram: Datagram6, lower: AttachedLowerLink | undefined): void {
    const interfaceName = this.links.nameAt(datagram.interfaceIndex);
    const { rules } = this.options;
    const address = lower && this.frames?.sourceOf(datagram);
    const hardware = address === undefined ? undefined : { type: ETHERNET, address };
    const outcome = relayUp(rules, this.links.lower, { link: lower, interfaceName, hardware }, datagram);
    if (outcome.kind === 'drop') return this.logError(outcome.reason, outcome.logLine);
    if (this.limiter.allowsClient(datagram.source)) this.log.write('info', outcome.logLine);
    if (lower) this.followDelegations(datagram.data, lower, datagram.source, 'endings');
    for (const server of this.links.servers)
      this.upperSocket.queue(outcome.data, server.address, rules.serverPort, server.interfaceIndex);
  }

  private passDown(datagram: Datagram6, arrival: NamedInterface | undefined): void {
    const outcome = relayDown(this.options.rules, this.links.lower, datagram);
    if (outcome.kind === 'drop') return this.logError(outcome.reason, outcome.logLine);
    const { data, link, to, port } = outcome;
    if (link.index === 0) return this.logError('unknown-link', "Can't find the down interface.");
    if (this.limiter.allowsClient(to)) this.log.write('info', outcome.logLine);
    if (this.routes && this.isFromServer(datagram, arrival)) this.followDelegations(data, link, to, 'all');
    this.socket.queue(data, to, port, link.index);
  }

  /** A client must not be able to write the routing table with a Relay-reply of its own. */
  private isFromServer({ source }: Datagram6, arrival: NamedInterface | undefined): boolean {
    if (arrival && !arrival.isUpper) return false;
    if (arrival && !arrival.lower) return true;
    // The interface does not tell: it has clients as well as servers, or is not named.
    return this.options.upstreams.some(({ address }) => address === source);
  }

  private followDelegations(data: Bytes, link: AttachedLowerLink, peer: Address6, takes: 'all' | 'endings'): void {
    if (!this.routes) return;
    for (const delegation of delegationsIn(data, peer))
      if (takes === 'all' || delegation.validLifetime === 0) this.routes.follow(delegation, link, peer);
  }

  private logError(kind: string, line: Bytes, level: 'info' | 'error' = 'info'): void {
    if (this.limiter.allowsKind(kind)) this.log.write(level, line);
  }

  private open(port: number): Udp6Socket {
    const socket = explained(
      `Can't listen on port ${port}`,
      () => new Udp6Socket(port, { multicastHops: MULTICAST_HOPS }),
    );
    socket.onSendError = (error, to) =>
      this.logError('send', `send_packet6: ${formatAddress6(to)}: ${error.message}`, 'error');
    socket.listen(this);
    return socket;
  }

  private get attachedLowerLinks(): AttachedLowerLink[] {
    return [...this.links.named.values()].flatMap(({ lower }) => lower ?? []);
  }

  private followInterfaces(): void {
    const { links } = this;
    const group = ALL_RELAY_AGENTS_AND_SERVERS;
    const failures = this.socket.groups.set(
      [...links.named.keys()].map((interfaceIndex) => ({ group, interfaceIndex })),
    );
    for (const { interfaceIndex, error } of failures)
      this.logError('join', `Can't hear ff02::1:2 on ${links.nameAt(interfaceIndex)}: ${error.message}`, 'error');
    this.routes?.restore(this.attachedLowerLinks);
    this.log.flush();
  }
}
