import { COMMIT_RULES, type Dhcp6 } from '../../dhcp6/commit-rules.js';
import { type Decision, type Request, SUCCESSES } from '../../dhcp6/decision.js';
import { decide, decideExpiry } from '../../dhcp6/engine.js';
import type { Lease6 } from '../../dhcp6/leases/lease.js';
import { decodePacket } from '../../dhcp6/packet/decode.js';
import { MessageType } from '../../dhcp6/packet/message-types.js';
import { Code } from '../../dhcp6/packet/option-codes.js';
import { findOption } from '../../dhcp6/packet/options.js';
import type { Datagram6, Datagram6Handler } from '../../linux/net/udp6-socket.js';
import type { Log } from '../../log/log.js';
import { formatAddress6, isMulticast } from '../../wire/address6.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Protocol } from '../protocol.js';
import type { Server } from '../server.js';
import type { Links6, ServedLink } from './links.js';
import { thresholdLinesFor } from './threshold-lines.js';
import type { Transport6 } from './transport.js';

interface ServedRequest extends Request {
  readonly link: ServedLink;
}

export interface Dhcp6Parts {
  readonly links: Links6;
  readonly transport: Transport6;
  readonly log: Log;
}

/** DHCPv6's end of the pipeline: its sockets and its engine. */
export class Dhcp6Protocol implements Protocol<Dhcp6> {
  readonly commitRules = COMMIT_RULES;
  readonly successes = SUCCESSES;

  constructor(
    private readonly server: Server<Dhcp6>,
    private readonly parts: Dhcp6Parts,
  ) {}

  listen(handler: Datagram6Handler): void {
    this.parts.transport.listen(handler);
  }

  stopListening(): void {
    this.parts.transport.stopListening();
  }

  receive(datagram: Datagram6, isOverloaded: boolean): ServedRequest | undefined {
    const { data, source, sourcePort, destination, interfaceIndex } = datagram;
    const { links } = this.parts;
    const { counters } = this.server;
    const isUnicast = !isMulticast(destination);
    const link = links.at(interfaceIndex);
    if (!link) {
      // A multicast is heard only because another program serves that interface.
      if (isUnicast) links.logDrop(interfaceIndex);
      return void counters.count('unserved-interface');
    }
    const packet = decodePacket(data);
    if (typeof packet === 'string') {
      const fault = data === '' ? 'empty, or too long' : packet;
      counters.drop('malformed', () => `Malformed packet from ${formatAddress6(source)} via ${link.name}: ${fault}.`);
      return undefined;
    }
    const { type } = packet.message;
    counters.countReceived(type);
    // When more comes than can be answered, clients that have or are taking a lease go first.
    if (isOverloaded && type === MessageType.solicit) return void counters.count('overloaded');
    return { packet, raw: data, link, source, sourcePort, isUnicast };
  }

  refresh(request: ServedRequest): ServedRequest | undefined {
    const link = this.parts.links.at(request.link.index);
    return link && { ...request, link };
  }

  clientOf({ packet, source }: ServedRequest): Bytes {
    return findOption(packet.message.options, Code.clientId) ?? packet.relays[0]?.peerAddress ?? source;
  }

  decide(request: ServedRequest, now: number): Decision {
    const { context } = this.server;
    const decision = decide(context, request, now);
    if (decision.reason === 'granted')
      for (const line of thresholdLinesFor(context, decision)) this.parts.log.write('error', line);
    return decision;
  }

  decideExpiry(lease: Lease6, now: number): Decision {
    return decideExpiry(this.server.context, lease, now);
  }

  send({ reply }: Decision, { link }: ServedRequest, logs: boolean): void {
    if (!reply) return;
    this.server.counters.countSent(reply.packet.message.type);
    if (logs) this.parts.log.write('info', reply.logLine);
    this.parts.transport.send(reply, link);
  }

  flush(): void {
    this.parts.transport.flush();
  }
}
