import type { Policy } from '../../policy/model.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Datagram } from '../capture/datagrams.js';
import { isoTime } from '../text.js';
import { closestTrial } from './closest-trial.js';
import { Findings } from './findings.js';
import type { Excuse, Packet, Protocol, Trial } from './model.js';
import { type Entry, Pairing } from './pairing.js';
import { Servers, senderOf } from './servers.js';

/** Long enough for a slow ping check, and for a client's first two retransmissions. */
const WAIT_SECONDS = 20;
/** Bounds memory. A request is judged early once this many packets have followed it. */
const MAX_WAITING = 60_000;
const MIN_ANSWER_SECONDS = 0.25;
/** How far from a lost packet a reply may be missing. */
const LOSS_SECONDS = 3;
const MAX_LINKS_TRIED = 64;

export interface Whereabouts {
  /** The server's addresses, if the administrator has named them. */
  readonly named: readonly Bytes[];
  /** In a live capture, the addresses of each interface of this machine. */
  readonly interfaces?: ReadonlyMap<string, readonly Bytes[]> | undefined;
}

export type Report = ReturnType<Comparer<unknown, unknown, unknown>['finish']>;

/** A comparison of either protocol, for whoever feeds it. */
export type AnyComparer = Pick<
  Comparer<unknown, unknown, unknown>,
  'add' | 'advance' | 'noteLoss' | 'progress' | 'finish'
>;

/** Follows a capture, and holds each answer of the running server against ours. */
export class Comparer<Body, Link, Lease> {
  private readonly servers = new Servers<Link>();
  private readonly pairing = new Pairing<Body>((request, reply, server) => this.notePair(request, reply, server));
  private readonly findings: Findings;
  private readonly losses = new Set<number>();
  private seen = 0;
  private now = 0;
  private slowestAnswer = 0;

  constructor(
    policy: Policy,
    private readonly protocol: Protocol<Body, Link, Lease>,
    private readonly whereabouts: Whereabouts,
    private readonly onLoss: (time: number) => void,
  ) {
    this.findings = new Findings(policy);
  }

  get progress(): { seen: number; requests: number; different: number } {
    return { seen: this.seen, requests: this.findings.requests, different: this.findings.different };
  }

  add(datagram: Datagram, isOnlyForReplies = false): void {
    const { protocol, servers } = this;
    const { named } = this.whereabouts;
    const packet = protocol.read(datagram);
    if (isOnlyForReplies && !packet?.answers) return;
    const isNamed = packet?.answers && named.length > 0 ? protocol.isFrom(packet, named) : undefined;
    const sender = packet?.answers ? senderOf(datagram, isNamed) : '';
    if (packet?.answers) servers.noteReply(sender, datagram.source, isNamed);
    if (packet && this.pairing.add(packet, sender) && !packet.answers) this.seen++;
    this.advance(datagram.time);
  }

  /** The capture is known to have gone on until this time. */
  advance(time: number): void {
    const { pairing } = this;
    this.now = Math.max(this.now, time);
    for (let entry = pairing.oldest; entry; entry = pairing.oldest) {
      const isDue = time - entry.packet.datagram.time > WAIT_SECONDS && this.servers.isSettled;
      if (!isDue && pairing.size < MAX_WAITING) return;
      this.settle(entry);
    }
  }

  /** Packets are missing from about this time. */
  noteLoss(time: number): void {
    this.losses.add(Math.floor(time));
    this.onLoss(time);
  }

  finish() {
    const { pairing, servers, protocol } = this;
    for (let entry = pairing.oldest; entry; entry = pairing.oldest) this.settle(entry);
    return {
      ...this.findings.summary(),
      server: servers.ownAddresses.map((address) => protocol.formatAddress(address)),
      otherServers: servers.others.map(({ address, replies }) => ({
        address: protocol.formatAddress(address),
        replies,
      })),
    };
  }

  private notePair(request: Packet<Body>, reply: Packet<Body>, server: string): void {
    const { protocol, servers } = this;
    servers.noteLinks(server, request.datagram.segment, protocol.linksShownBy(request, reply));
    servers.noteLikeness(server, protocol.likeness(reply, request));
  }

  private settle(entry: Entry<Body>): void {
    const { packet, server, isPaired } = entry;
    this.servers.choose();
    if (!packet.answers) this.judge(entry);
    else if (!isPaired && this.servers.isOwn(server)) this.protocol.adopt(packet);
    this.pairing.removeOldest();
  }

  private judge(entry: Entry<Body>): void {
    const { protocol, findings, servers } = this;
    const { packet: request } = entry;
    const { time, destination } = request.datagram;
    const reply = this.replyTo(entry);
    const isToAll = protocol.isToEveryServer(request);
    if (!isToAll)
      for (const server of entry.replies.keys()) if (servers.isOwn(server)) servers.noteAddress(server, destination);
    if (!reply && !isToAll && !this.mayBeServers(destination)) return findings.excuse('other-server');
    const [link, ...otherLinks] = this.linksOf(request, reply, isToAll).slice(0, MAX_LINKS_TRIED);
    if (link === undefined) return findings.excuse('other-link');

    const trial = closestTrial(protocol, { request, reply }, [link, ...otherLinks]);
    const isSilenceOdd = !reply && trial.differences.length > 0;
    const excuse = trial.excuse ?? (isSilenceOdd ? this.excuseForSilence(entry, trial) : undefined);
    if (reply) this.slowestAnswer = Math.max(this.slowestAnswer, reply.datagram.time - time - trial.pingSeconds);
    if (excuse) findings.excuse(excuse);
    else {
      findings.touch(trial.touched);
      findings.add(request.client, trial.differences, () => ({
        time: isoTime(Math.floor(time)),
        ...protocol.describe(request),
      }));
    }
    trial.follow();
  }

  private replyTo({ replies }: Entry<Body>): Packet<Body> | undefined {
    for (const [server, reply] of replies) if (this.servers.isOwn(server)) return reply;
    return undefined;
  }

  /** This machine's interfaces tell nothing of a server that runs elsewhere. */
  private get interfaces(): Whereabouts['interfaces'] {
    return this.servers.isThisMachine || !this.servers.isKnown ? this.whereabouts.interfaces : undefined;
  }

  private mayBeServers(address: Bytes): boolean {
    const { servers, interfaces } = this;
    const known = [...this.whereabouts.named, ...(interfaces?.values() ?? [])].flat();
    return known.includes(address) || servers.hasAddress(address) || (!servers.isKnown && known.length === 0);
  }

  /** The likeliest first. Empty if the server does not seem to listen where the request was seen. */
  private linksOf(request: Packet<Body>, reply: Packet<Body> | undefined, isToAll: boolean): Link[] {
    const { protocol, servers } = this;
    const { named } = this.whereabouts;
    const { segment } = request.datagram;
    const local = this.interfaces?.get(segment) ?? [];
    const given = (named.length > 0 ? named.map((address) => [address]) : [local]).flatMap(
      (addresses) => protocol.linkAt(addresses) ?? [],
    );
    const answeredOn = servers.linksOn(segment);
    const isUnheard = !reply && isToAll && !answeredOn && servers.isKnown;
    if (isUnheard && protocol.linkAt(local) === undefined) return [];
    const shown = reply ? protocol.linksShownBy(request, reply) : [];
    // An alias of the interface may serve another network.
    if (given.length > 0) return reply && local.includes(reply.datagram.source) ? [...given, ...shown] : given;
    if (shown.length > 0) return shown;
    return answeredOn?.length ? answeredOn : protocol.everyLink(request);
  }

  /** For a request that we would answer, and that has no reply in the capture. */
  private excuseForSilence(entry: Entry<Body>, { pingSeconds }: Trial): Excuse | undefined {
    const { packet: request, siblings } = entry;
    const { time } = request.datagram;
    const answered = siblings.filter((each) => {
      const repliedAt = this.replyTo(each)?.datagram.time;
      return (
        each.packet.type === request.type &&
        repliedAt !== undefined &&
        repliedAt >= time &&
        repliedAt - time < WAIT_SECONDS
      );
    });
    const isRepeat = ({ packet }: Entry<Body>): boolean =>
      packet.transaction === request.transaction || packet.datagram.time <= time;
    if (answered.some(isRepeat)) return 'repeated';
    if (pingSeconds > 0 && answered.length > 0) return 'ping-check';
    if (this.now - time < pingSeconds + Math.max(MIN_ANSWER_SECONDS, this.slowestAnswer)) return 'cut-off';
    for (let second = Math.floor(time) - 1; second <= time + pingSeconds + LOSS_SECONDS; second++)
      if (this.losses.has(second)) return 'lost-packets';
    return undefined;
  }
}
