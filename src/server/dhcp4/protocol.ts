import { COMMIT_RULES, type Dhcp4 } from '../../dhcp4/commit-rules.js';
import type { Decision, Reason, Reply } from '../../dhcp4/decision.js';
import { decide, decideAddressInUse, decideExpiry } from '../../dhcp4/engine.js';
import type { Lease } from '../../dhcp4/leases/lease.js';
import type { Datagram, DatagramHandler } from '../../linux/net/udp-socket.js';
import type { Log } from '../../log/log.js';
import type { Address } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import type { NameCache } from '../name-cache.js';
import type { Protocol } from '../protocol.js';
import type { Server } from '../server.js';
import { DeferredDiscovers } from './deferred-discovers.js';
import { admit, type ServedRequest, typeOf } from './intake.js';
import type { Links, ServedLink } from './links.js';
import { PingChecks } from './ping-checks.js';
import { thresholdLineFor } from './threshold-line.js';
import type { Transport } from './transport.js';

export interface Dhcp4Parts {
  readonly links: Links;
  readonly transport: Transport;
  readonly names: NameCache;
  readonly log: Log;
}

interface HeldOffer {
  readonly reply: Reply;
  readonly link: ServedLink;
  readonly logs: boolean;
}

/** DHCPv4's end of the pipeline: its sockets and engine, and the ping and the name lookup that only it waits for. */
export class Dhcp4Protocol implements Protocol<Dhcp4> {
  readonly commitRules = COMMIT_RULES;
  readonly successes = new Set<Reason>(['offered', 'acknowledged', 'informed', 'bootp-answered', 'query-answered']);
  private readonly pings = new PingChecks<HeldOffer>({
    answered: (address) => this.pingAnswered(address),
    unanswered: ({ reply, link, logs }) => {
      this.transmit(reply, link, logs);
      this.server.flushSoon();
    },
  });
  private readonly deferred = new DeferredDiscovers({
    isBlocked: () => this.pings.isFull,
    dropped: () => this.server.counters.count('overloaded'),
  });

  constructor(
    private readonly server: Server<Dhcp4>,
    private readonly parts: Dhcp4Parts,
  ) {}

  listen(handler: DatagramHandler): void {
    if (!this.parts.transport.canUnicastToNewClients)
      this.server.log(
        'info',
        'Without CAP_NET_RAW, replies to new clients are broadcast, and the firewall applies to requests.',
      );
    if (!this.pings.isAvailable) this.server.log('info', 'Without CAP_NET_RAW, ping-check has no effect.');
    this.deferred.start(handler);
    this.parts.transport.listen(handler);
  }

  stopListening(): void {
    this.parts.transport.stopListening();
    this.deferred.stop();
    this.pings.close();
  }

  receive(datagram: Datagram, isOverloaded: boolean): ServedRequest | undefined {
    return admit(datagram, isOverloaded, this.parts.links, this.server.counters, this.deferred);
  }

  refresh(request: ServedRequest): ServedRequest | undefined {
    const link = this.parts.links.at(request.link.index);
    return link && { ...request, link };
  }

  clientOf({ message }: ServedRequest): Bytes {
    return message.chaddr;
  }

  decide(request: ServedRequest, now: number): Decision | Promise<void> | undefined {
    const { server, pings } = this;
    const decision = decide(server.context, request, now);
    const { reason, reply, changes, evaluation, pingMs, needsNameOf } = decision;
    if (needsNameOf !== undefined) {
      void server.carryOut({ changes: changes.filter(({ cause }) => cause === 'offer'), effects: [] });
      return this.parts.names.learnNameOf(needsNameOf);
    }
    if (reply && pings.isPending(reply.message.yiaddr)) return void server.counters.count('ping-pending');
    if (pingMs !== undefined && pings.isFull) return void server.counters.count('overloaded');
    const line =
      reason === 'acknowledged' &&
      reply &&
      evaluation &&
      thresholdLineFor(server.context, reply.message.yiaddr, evaluation);
    if (line) this.parts.log.write('error', line);
    return decision;
  }

  decideExpiry(lease: Lease, now: number): Decision {
    return decideExpiry(this.server.context, lease, now);
  }

  send({ reply, pingMs }: Decision, { link }: ServedRequest, logs: boolean): void {
    if (!reply) return;
    if (pingMs === undefined || !this.pings.isAvailable) this.transmit(reply, link, logs);
    else this.pings.start(reply.message.yiaddr, pingMs, { reply, link, logs });
  }

  flush(): void {
    this.parts.transport.flush();
  }

  private transmit(reply: Reply, link: ServedLink, logs: boolean): void {
    this.server.counters.countSent(typeOf(reply.message));
    if (logs) this.parts.log.write('info', reply.logLine);
    this.parts.transport.send(reply, link);
  }

  private pingAnswered(address: Address): void {
    const { server } = this;
    const lease = server.table.get(address);
    // Another server may have leased it since the ping left, and then its holder has answered.
    if (lease && lease.state !== 'active') server.settle(decideAddressInUse(server.context, lease, server.now()));
    server.flushSoon();
  }
}
