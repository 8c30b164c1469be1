import type { Reply } from '../../dhcp6/decision.js';
import { ALL_RELAY_AGENTS_AND_SERVERS, ALL_SERVERS } from '../../dhcp6/packet/message.js';
import { describeError } from '../../linux/errors.js';
import { InterfaceLocks } from '../../linux/net/interface-locks.js';
import { type Datagram6Handler, Udp6Socket } from '../../linux/net/udp6-socket.js';
import { type Log, say } from '../../log/log.js';
import { cannotBind } from '../../network/ports.js';
import { formatAddress6, UNSPECIFIED6 } from '../../wire/address6.js';
import { interfacesTaken } from '../served-links.js';
import type { ServerSettings } from '../settings.js';
import type { Links6, ServedLink } from './links.js';

/** A server with more interfaces than this is taken to be the only one on its machine. */
const MAX_TIED_SOCKETS = 64;

export interface TransportParts {
  readonly settings: ServerSettings;
  readonly links: Links6;
  /** Whether interfaces were named, so that another server may be serving the rest. */
  readonly sharesMachine: boolean;
  readonly log: Log;
  complain(text: string): void;
}

/** The server's sockets and multicast groups. One socket can serve any number of interfaces. */
export class Transport6 {
  private readonly socket: Udp6Socket;
  /** By interface index. Without them, the kernel would deal the unicasts out among all servers on the port. */
  private readonly tied = new Map<number, Udp6Socket>();
  /** One that is bound to an address hears no multicast, and shares no unicast. */
  private readonly isBound: boolean;
  private handler: Datagram6Handler | undefined;

  /** Throws an error that says what to do. */
  constructor(private readonly parts: TransportParts) {
    const { settings, links, log, complain } = parts;
    const { localPort } = settings;
    const address = settings.bindsLocalAddress6 ? settings.localAddress6 : UNSPECIFIED6;
    this.isBound = address !== UNSPECIFIED6;
    try {
      this.socket = new Udp6Socket(localPort, { address });
    } catch (error) {
      throw cannotBind(localPort, error);
    }
    this.socket.onSendError = (error, to) => complain(`Can't send to ${formatAddress6(to)}: ${error.message}`);
    this.socket.onFull = () => this.flush();
    try {
      const realm = `/${formatAddress6(address)}`;
      const taken = links.lockWith(new InterfaceLocks(localPort, realm, () => 1 + this.tied.size));
      if (taken.length > 0) throw interfacesTaken(taken, localPort);
      this.followLinks();
    } catch (error) {
      this.close();
      throw error;
    }
    links.onChange = () => this.followLinks();
    say(log, 'info', `Bound to ${this.isBound ? `[${formatAddress6(address)}]` : '*'}:${localPort}`);
  }

  listen(handler: Datagram6Handler): void {
    this.handler = handler;
    for (const socket of this.sockets) socket.listen(handler);
  }

  /** It leaves by the next `flush`. */
  send({ raw, destination }: Reply, link: ServedLink): void {
    this.socket.queue(raw, destination.address, destination.port, link.index, this.parts.settings.localAddress6);
  }

  /** The log goes first, so that a kill leaves no reply without its line. */
  flush(): void {
    this.parts.log.flush();
    this.socket.flush();
  }

  stopListening(): void {
    this.handler = undefined;
    for (const socket of this.sockets) socket.stopListening();
  }

  close(): void {
    for (const socket of this.sockets) socket.close();
  }

  private get sockets(): Udp6Socket[] {
    return [this.socket, ...this.tied.values()];
  }

  private followLinks(): void {
    if (this.isBound) return;
    const { links, sharesMachine, complain } = this.parts;
    const served = links.all;
    const memberships = served.flatMap(({ interfaceIndex }) =>
      [ALL_RELAY_AGENTS_AND_SERVERS, ALL_SERVERS].map((group) => ({ group, interfaceIndex })),
    );
    for (const { group, interfaceIndex, error } of this.socket.groups.set(memberships))
      complain(`Can't join ${formatAddress6(group)} on ${links.at(interfaceIndex)?.name}: ${describeError(error)}`);
    for (const [index, socket] of this.tied) if (!links.at(index) && this.tied.delete(index)) socket.close();
    if (sharesMachine) for (const link of served) this.tie(link);
  }

  private tie({ name, index }: ServedLink): void {
    if (this.tied.has(index) || this.tied.size >= MAX_TIED_SOCKETS) return;
    try {
      const socket = new Udp6Socket(this.parts.settings.localPort, { device: name });
      this.tied.set(index, socket);
      if (this.handler) socket.listen(this.handler);
    } catch {
      // Root has been dropped. The main socket hears the interface too.
    }
  }
}
