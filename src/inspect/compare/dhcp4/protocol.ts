import type { Context, Link } from '../../../dhcp4/decision.js';
import { decide, decideAddressInUse, decideExpiry } from '../../../dhcp4/engine.js';
import type { Exchange } from '../../../dhcp4/exchange.js';
import { type FailoverRules, rulesAtStartup } from '../../../dhcp4/failover/rules.js';
import { type Lease, unusedLease } from '../../../dhcp4/leases/lease.js';
import type { LeaseTable } from '../../../dhcp4/leases/lease-table.js';
import { decodeMessage } from '../../../dhcp4/packet/decode.js';
import { type Message, MessageType } from '../../../dhcp4/packet/message.js';
import { matchingHosts } from '../../../dhcp4/steps/hosts.js';
import { NEVER } from '../../../language/dates.js';
import { leaseToKeep } from '../../../leases/record.js';
import type { Pool } from '../../../policy/model.js';
import type { Address } from '../../../wire/address.js';
import { type Bytes, readUint32, untilNul } from '../../../wire/bytes.js';
import { Code } from '../../../wire/option-codes.js';
import { encoded } from '../../dhcp4/question.js';
import { readOnly } from '../../explanation.js';
import { type LeaseDoubts, LeaseTimes } from '../lease-doubts.js';
import { type Difference, type Excuse, isSameDuration, type Protocol, type Trial, type Visit } from '../model.js';
import { addressAtStake, findDifferences } from './differences.js';
import { isActiveFor, isMostlyUnused, steered } from './steering.js';
import { clientIn, numberIn, type Packet4, type Peer, Traffic4, typeOf } from './traffic.js';

const OFFER_SECONDS = 120;
/** A server that has offered from a pool this recently has addresses of its own in it. */
const RECENT_OFFER_SECONDS = 60;
/** `dhcp-cache-threshold` may confirm what is left of a lease of the MCLT. */
const LEAST_SHARE_OF_MCLT = 0.7;

/** The engine serves alone, and what failover may change in its answer is allowed for afterwards. */
const SERVING_ALONE: FailoverRules = { ...rulesAtStartup('primary'), silence: undefined, mclt: NEVER };

/** Decides DHCPv4 requests on a table that follows the running server's answers. */
export class Protocol4 extends Traffic4 implements Protocol<Message, Link, Lease> {
  private readonly context: Context;
  private readonly leaseTimes = new LeaseTimes();
  private readonly lastOffers = new Map<Pool | undefined, number>();
  /** When the latest offers were sent, from the oldest. Until then, ISC dhcpd answers nobody about their addresses. */
  private readonly pingedUntil = new Map<Address, number>();

  constructor(
    context: Context,
    private readonly table: LeaseTable,
    private readonly doubts: LeaseDoubts<Lease>,
    port: number,
    peers: ReadonlyMap<Bytes, Peer>,
  ) {
    super(context.policy, port, peers);
    this.context = { ...context, failover: new Map([...peers.keys()].map((name) => [name, SERVING_ALONE])) };
    table.setPools(context.policy.pools.map(({ index, ranges }) => ({ index, ranges })));
  }

  expire(now: number): void {
    const { table } = this;
    for (let due = table.nextDue(now); due; due = table.nextDue(now)) {
      const ended = this.peerAt(due.address) ? undefined : decideExpiry(this.context, due, now).changes[0]?.lease;
      const { address, hardware, uid, cltt } = due;
      table.put(ended?.state === 'free' ? ended : { ...unusedLease(address), hardware, uid, cltt });
    }
  }

  decide(visit: Visit<Message>, link: Link, now: number): Trial {
    const theirs = visit.reply?.body;
    const exchange = this.choose(visit, link, now);
    const ours = sentBy(exchange);
    const differences = findDifferences(exchange, theirs, ours, this.hasFreeTimes(exchange, theirs, ours));
    const isOtherOutcome = differences.some(({ kind }) => kind !== 'detail');
    const failover = isOtherOutcome && !theirs?.yiaddr ? this.failoverVerdict(exchange, theirs) : undefined;
    const silence = isOtherOutcome && !theirs && !failover ? this.excuseForSilence(exchange, visit.request) : undefined;
    return {
      differences: failover === 'agreed' ? [] : withFragmentNote(differences, visit),
      excuse: failover === 'unknown' ? 'failover' : silence,
      pingSeconds: (exchange.pingMs ?? 0) / 1000,
      touched: {
        network: this.policy.subnets.find(ours?.yiaddr ?? 0)?.network ?? exchange.network,
        classes: exchange.client.classes.map(({ of }) => of),
        hosts: exchange.host ? [exchange.host] : matchingHosts(exchange),
      },
      follow: () => {
        if (!isOtherOutcome) this.carryOut(exchange, theirs, ours);
        else if (visit.reply) this.adopt(visit.reply, visit.request.body);
        if (visit.reply?.type === MessageType.OFFER) this.noteOffer(visit.reply);
        if (visit.request.type === MessageType.DECLINE && exchange.reason === 'unavailable') this.abandon(exchange);
      },
    };
  }

  *suppositions(visit: Visit<Message>, link: Link, now: number): Iterable<Lease[]> {
    const { table, doubts } = this;
    const [request, theirs] = [visit.request.body, visit.reply?.body];
    const address = addressAtStake(request, theirs) || (theirs?.ciaddr ?? 0);
    if (!this.policy.ranges.find(address)) return;
    const stored = table.get(address);
    const later = doubts.recordBy(now, address, stored);
    // A later record of the grant in hand would explain any lease time.
    if (later && !theirs?.yiaddr) yield [later];
    const isOpen = doubts.mayBeAnything(address, stored);
    const client = clientIn(request);
    const held = { ...unusedLease(address), state: 'active', starts: now, ends: now + OFFER_SECONDS } as const;
    if (!theirs?.yiaddr) {
      // A lease file that was rewritten since has lost the address's earlier records.
      if (isOpen && theirs && (!stored || !doubts.laterRecord(address, stored)))
        yield [{ ...held, hardware: '\0', cltt: stored?.cltt ?? 0 }];
      return;
    }
    const left = [...table.withUid(client.uid, address), ...table.withHardware(client.hardware, address)]
      .filter((lease) => lease.state === 'active' && doubts.mayBeAnything(lease.address, lease))
      .map((lease) => unusedLease(lease.address));
    const freed = isOpen ? [...left, unusedLease(address)] : left;
    if (freed.length > 0) yield freed;

    const isOthers = stored?.state === 'active' && !isActiveFor(stored, client);
    if (!doubts.mayLackGrant(address, stored) || (isOthers && !isOpen)) return;
    const undo = this.suppose([...left, unusedLease(address)]);
    const fresh = this.run(visit, link, now, address);
    undo();
    const granted = fresh.changes.find(({ lease }) => lease.address === address)?.lease;
    const full = fresh.reply && numberIn(fresh.reply.message, Code.leaseTime);
    const seconds = numberIn(theirs, Code.leaseTime);
    if (!granted || !full || !seconds) return;
    const lease = {
      ...granted,
      ...held,
      ...client,
      hostname: granted.hostname,
      billing: granted.billing,
      uid: granted.uid,
    };
    if (this.leaseTimes.mayBeRemainder(seconds, full))
      yield [...left, { ...lease, starts: now + seconds - full, ends: now + seconds }];
    // An old lease, which explains the choice of pool.
    if (doubts.isStale) yield [...left, { ...lease, starts: now - full }];
  }

  suppose(leases: readonly Lease[]): () => void {
    const { table } = this;
    const before = leases.map(({ address }) => table.get(address) ?? unusedLease(address));
    for (const lease of leases) table.put(lease);
    return () => {
      for (const lease of before) table.put(lease);
    };
  }

  adopt({ body: reply, type, datagram }: Packet4, request = reply): void {
    const { yiaddr: address } = reply;
    if (!this.policy.ranges.find(address)) return;
    const now = Math.floor(datagram.time);
    const stored = this.table.get(address);
    const client = clientIn(request);
    const isKept = stored?.state === 'active' && stored.hardware === client.hardware;
    const lease = isKept ? stored : { ...unusedLease(address), ...client, starts: now };
    const ends = Math.min(now + (numberIn(reply, Code.leaseTime) ?? NEVER), NEVER);
    if (type !== MessageType.OFFER)
      this.table.put({
        ...lease,
        state: 'active',
        starts: isSameDuration(ends, lease.ends) ? lease.starts : now,
        ends,
        cltt: now,
      });
    else if (!isKept) this.table.put({ ...lease, ends: now + OFFER_SECONDS, unsaved: true });
  }

  /** Which free address a client gets is the running server's choice. Which pool is the config's. */
  private choose(visit: Visit<Message>, link: Link, now: number): Exchange {
    const { ranges } = this.policy;
    const chosen = visit.reply?.body.yiaddr || undefined;
    const pool = chosen === undefined ? undefined : ranges.find(chosen)?.pool;
    const isChoice = visit.request.type !== MessageType.REQUEST;
    if (!pool || (!isChoice && !pool.failover)) return this.run(visit, link, now, undefined);
    const led = this.run(visit, link, now, chosen);
    if (!isChoice || (led.reply && pool.network.pools.length === 1)) return led;
    const free = this.run(visit, link, now, undefined);
    if (!led.reply) return free;
    const ourPool = ranges.find(free.reply?.message.yiaddr ?? 0)?.pool;
    const isSkipped = ourPool && ourPool.index < pool.index && !ourPool.failover && isMostlyUnused(ourPool, this.table);
    return isSkipped && !this.table.has(free.reply?.message.yiaddr ?? 0) ? free : led;
  }

  private run(
    { request: { body, datagram }, reply }: Visit<Message>,
    link: Link,
    now: number,
    chosen: Address | undefined,
  ): Exchange {
    const { policy, context, table } = this;
    // `get-lease-hostnames` asks DNS, so the running server's answer stands in.
    const name = reply?.body.options.get(Code.hostName);
    const environment = readOnly(context.environment, () => (name ? untilNul(name) : null));
    const leases = steered(policy, table, clientIn(body), chosen);
    const { data: raw, source, sourcePort } = datagram;
    const request = { message: body, raw, link, source: readUint32(source), sourcePort };
    // The engine's decision is its exchange, which also has the client as the pools saw it.
    return decide({ ...context, environment, leases }, request, now) as Exchange;
  }

  /** Whether the lease time depends on what no capture shows: the partner's acknowledgement, or a DNS update's outcome. */
  private hasFreeTimes({ dns, now }: Exchange, theirs: Message | undefined, ours: Message | undefined): boolean {
    const [their, our] = [theirs, ours].map((message) => message && numberIn(message, Code.leaseTime));
    if (!theirs || their === undefined || our === undefined || their >= our) return false;
    const peer = this.peerAt(theirs.yiaddr || theirs.ciaddr);
    if (peer) return their + 1 >= Math.min(peer.mclt, our) * LEAST_SHARE_OF_MCLT;
    const stored = this.table.get(theirs.yiaddr);
    return (
      Boolean(dns?.update) &&
      stored?.state === 'active' &&
      isSameDuration(stored.ends, now + their) &&
      this.leaseTimes.mayBeRemainder(their, our)
    );
  }

  /** For a request that the running server refused or left unanswered. Undefined if failover does not explain that. */
  private failoverVerdict(exchange: Exchange, theirs: Message | undefined): 'agreed' | 'unknown' | undefined {
    const { message, client, reply, request, reason, now } = exchange;
    const address = reply?.message.yiaddr || addressAtStake(message, theirs) || (theirs?.ciaddr ?? 0);
    if (!this.peerAt(address) || reason === 'wrong-network' || exchange.evaluation?.isStatic) return undefined;
    if (theirs || client.type === MessageType.LEASEQUERY) return 'unknown';
    if (client.type === MessageType.REQUEST) {
      const server = numberIn(message, Code.serverIdentifier);
      return server === undefined || server === request.link.address ? 'unknown' : 'agreed';
    }
    const isOwnShare = this.isOwnShare(address, message);
    if (isOwnShare === false) return 'agreed';
    const lastOffer = this.lastOffers.get(this.policy.ranges.find(address)?.pool) ?? 0;
    const hasRoom = this.table.use(this.policy.ranges.find(address)?.pool as Pool);
    return isOwnShare && now - lastOffer < RECENT_OFFER_SECONDS && hasRoom.free * 4 > hasRoom.size * 3
      ? undefined
      : 'unknown';
  }

  private noteOffer({ body: { yiaddr }, datagram: { time } }: Packet4): void {
    const { pingedUntil } = this;
    this.lastOffers.set(this.policy.ranges.find(yiaddr)?.pool, time);
    for (const [address, until] of pingedUntil) {
      if (until > time - RECENT_OFFER_SECONDS) break;
      pingedUntil.delete(address);
    }
    pingedUntil.delete(yiaddr);
    pingedUntil.set(yiaddr, time);
  }

  /** ISC dhcpd lets any client decline a lease. No answer shows that, but its pool is an address short from then on. */
  private abandon({ message, now }: Exchange): void {
    const declined = this.table.get(addressAtStake(message, undefined));
    for (const { lease } of declined ? decideAddressInUse(this.context, declined, now).changes : [])
      this.table.put(lease);
  }

  private excuseForSilence(exchange: Exchange, { datagram }: Packet4): Excuse | undefined {
    if ((this.pingedUntil.get(exchange.reply?.message.yiaddr ?? 0) ?? 0) >= datagram.time) return 'ping-check';
    return this.mayBeFull(exchange) ? 'unknown-lease' : undefined;
  }

  /** Whether all that is free in the table may have been taken. */
  private mayBeFull({ reply, client }: Exchange): boolean {
    const { table, doubts } = this;
    const address = reply?.message.yiaddr ?? 0;
    const pool = this.policy.ranges.find(address)?.pool;
    const stored = table.get(address);
    if (!pool || client.type === MessageType.REQUEST || !doubts.mayBeAnything(address, stored)) return false;
    const { free, size } = table.use(pool);
    return doubts.isStale
      ? free * 4 < size
      : free <= doubts.futureCount && !isActiveFor(doubts.laterRecord(address, stored), client);
  }

  /** Makes our changes, with the end that the client was told. */
  private carryOut(
    { changes, now, evaluation }: Exchange,
    theirs: Message | undefined,
    ours: Message | undefined,
  ): void {
    const [their, our] = [theirs, ours].map((message) => message && numberIn(message, Code.leaseTime));
    if (their !== undefined && their === our) this.leaseTimes.noteAgreed(their);

    for (const change of changes) {
      const lease = leaseToKeep(change);
      const { previous } = change;
      if (change.cause !== 'commit' || their === undefined || their === our || lease.ends === NEVER)
        this.table.put(lease);
      else {
        const isConfirmed = previous.state === 'active' && isSameDuration(previous.ends, now + their);
        this.table.put({ ...lease, starts: isConfirmed ? previous.starts : now, ends: Math.min(now + their, NEVER) });
      }
    }
    // We would have confirmed the old lease, and the running server has made a new one.
    const stored =
      theirs?.yiaddr && evaluation && typeOf(theirs) === MessageType.ACK ? this.table.get(theirs.yiaddr) : undefined;
    if (
      stored?.state === 'active' &&
      their !== undefined &&
      stored.ends !== NEVER &&
      !isSameDuration(stored.ends, now + their)
    )
      this.table.put({ ...stored, starts: now, cltt: now, ends: Math.min(now + their, NEVER) });
  }
}

/** As the client would read it: what does not fit is gone. */
function sentBy({ reply }: Exchange): Message | undefined {
  const message = reply && decodeMessage(encoded(reply.message, reply.room));
  return typeof message === 'string' ? undefined : message;
}

const withFragmentNote = (differences: Difference[], { request, reply }: Visit<Message>): Difference[] =>
  request.datagram.wasFragmented && !reply
    ? differences.map((each) => ({
        ...each,
        deliberate: 'Fragmented requests, and requests from a program on the same machine, are answered.',
      }))
    : differences;
