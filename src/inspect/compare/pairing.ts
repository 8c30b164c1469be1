import type { Bytes } from '../../wire/bytes.js';
import type { Packet } from './model.js';

/** A bridge and its port, or a mirror port, show one frame twice within this many seconds. */
const COPY_SECONDS = 0.1;
/** With several queues or interfaces, a capture may have a reply before its request. */
const REORDER_SECONDS = 0.5;
/** Of a client that floods, only the latest packets are looked at. */
const REMEMBERED_PER_CLIENT = 64;

/** A packet that waits its turn. */
export interface Entry<Body> {
  readonly packet: Packet<Body>;
  /** For a request, by the server that sent each. */
  readonly replies: Map<string, Packet<Body>>;
  /** For a reply. */
  readonly server: string;
  isPaired: boolean;
  /** The packets of the same client, from the oldest. */
  readonly siblings: Entry<Body>[];
}

const timeOf = <Body>({ packet }: Entry<Body>): number => packet.datagram.time;

const fits = <Body>(reply: Packet<Body>, request: Packet<Body>): boolean =>
  !request.answers && reply.transaction === request.transaction && Boolean(reply.answers?.includes(request.type));

/** Keeps packets in their order until their replies have had time to come, and pairs them. */
export class Pairing<Body> {
  private queue: Entry<Body>[] = [];
  private head = 0;
  private readonly byClient = new Map<Bytes, Entry<Body>[]>();

  constructor(private readonly onPair: (request: Packet<Body>, reply: Packet<Body>, server: string) => void) {}

  get size(): number {
    return this.queue.length - this.head;
  }

  get oldest(): Entry<Body> | undefined {
    return this.queue[this.head];
  }

  /** `server` names the sender of a reply. Undefined for a copy of a packet that was added before. */
  add(packet: Packet<Body>, server: string): Entry<Body> | undefined {
    const siblings = this.byClient.get(packet.client) ?? [];
    if (this.isCopy(packet, siblings)) return undefined;
    const entry: Entry<Body> = { packet, replies: new Map(), server, isPaired: false, siblings };
    if (packet.answers) this.findRequest(entry);
    else this.findEarlyReplies(entry);
    if (siblings.push(entry) > REMEMBERED_PER_CLIENT) siblings.shift();
    this.byClient.set(packet.client, siblings);
    this.queue.push(entry);
    return entry;
  }

  removeOldest(): void {
    const entry = this.queue[this.head++];
    if (entry && entry.siblings.at(-1) === entry) this.byClient.delete(entry.packet.client);
    if (this.head * 2 < this.queue.length) return;
    this.queue = this.queue.slice(this.head);
    this.head = 0;
  }

  /** On one segment, the same bytes after an answer are a new exchange. */
  private isCopy({ datagram, answers }: Packet<Body>, siblings: readonly Entry<Body>[]): boolean {
    let wasAnswered = false;
    return (
      siblings.findLastIndex(({ packet }) => {
        const earlier = packet.datagram;
        wasAnswered ||= !packet.answers !== !answers;
        return (
          Math.abs(datagram.time - earlier.time) < COPY_SECONDS &&
          earlier.data === datagram.data &&
          earlier.source === datagram.source &&
          earlier.destination === datagram.destination &&
          (!wasAnswered || earlier.segment !== datagram.segment)
        );
      }) >= 0
    );
  }

  /** The latest request that the server has yet to answer, unless the reply shows that it is for another. */
  private findRequest(entry: Entry<Body>): void {
    const { packet: reply, server, siblings } = entry;
    const matching = siblings.filter(({ packet }) => fits(reply, packet));
    const rank = ({ packet }: Entry<Body>): number =>
      (packet.attempt === reply.attempt ? 2 : 0) + (packet.datagram.destination === reply.datagram.source ? 1 : 0);
    let best: Entry<Body> | undefined;
    for (const each of matching) if (!each.replies.has(server) && (!best || rank(each) >= rank(best))) best = each;
    if (!best) return;
    // A server answers in order, so the replies to later requests like this one each move up.
    for (const later of matching.slice(matching.indexOf(best) + 1)) {
      const taken = later.replies.get(server);
      if (!taken || rank(later) !== rank(best)) continue;
      best.replies.set(server, taken);
      best = later;
    }
    this.pair(best, entry);
  }

  private findEarlyReplies(request: Entry<Body>): void {
    for (const each of request.siblings) {
      const isNear = timeOf(request) - timeOf(each) < REORDER_SECONDS;
      if (!each.isPaired && isNear && fits(each.packet, request.packet)) this.pair(request, each);
    }
  }

  private pair(request: Entry<Body>, reply: Entry<Body>): void {
    request.replies.set(reply.server, reply.packet);
    reply.isPaired = true;
    this.onPair(request.packet, reply.packet, reply.server);
  }
}
