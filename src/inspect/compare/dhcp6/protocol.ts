import type { Context, Link } from '../../../dhcp6/decision.js';
import { decide, decideExpiry } from '../../../dhcp6/engine.js';
import type { Exchange } from '../../../dhcp6/exchange.js';
import { type Ia, isHeld, isSameIa, isStorableDuid, type Lease6, unusedLease6 } from '../../../dhcp6/leases/lease.js';
import type { LeaseReader6, LeaseTable6 } from '../../../dhcp6/leases/lease-table.js';
import type { IaLease } from '../../../dhcp6/packet/ia.js';
import type { Packet as Body } from '../../../dhcp6/packet/message.js';
import { MessageType } from '../../../dhcp6/packet/message-types.js';
import { Code } from '../../../dhcp6/packet/option-codes.js';
import { matchingHosts } from '../../../dhcp6/steps/hosts.js';
import { NEVER } from '../../../language/dates.js';
import { leaseToKeep } from '../../../leases/record.js';
import { type Address6, isMulticast } from '../../../wire/address6.js';
import { type Bytes, colonHex } from '../../../wire/bytes.js';
import { readOnly } from '../../explanation.js';
import { type LeaseDoubts, LeaseTimes } from '../lease-doubts.js';
import { type Difference, isSameDuration, type Protocol, type Trial, type Visit } from '../model.js';
import { at } from '../origins.js';
import { findDifferences } from './differences.js';
import { grantsIn, iasIn, optionIn, type Packet6, Traffic6 } from './traffic.js';

const duidIn = (body: Body): Bytes => optionIn(body, Code.clientId) ?? '';

/** Decides DHCPv6 requests on a table that follows the running server's answers. */
export class Protocol6 extends Traffic6 implements Protocol<Body, Link, Lease6> {
  private readonly context: Context;
  private readonly leaseTimes = new LeaseTimes();
  /** The running server's, once it has answered. */
  private theirDuid: Bytes | undefined;

  constructor(
    context: Context,
    private readonly table: LeaseTable6,
    private readonly doubts: LeaseDoubts<Lease6>,
    port: number,
    duid: Bytes | undefined,
  ) {
    super(context.policy, port, duid);
    this.context = { ...context, environment: readOnly(context.environment) };
  }

  expire(now: number): void {
    const { table } = this;
    for (let due = table.nextDue(now); due; due = table.nextDue(now))
      table.put(decideExpiry(this.context, due, now).changes[0]?.lease ?? { ...due, state: 'expired' });
  }

  decide(visit: Visit<Body>, link: Link, now: number): Trial {
    const { reply } = visit;
    const compare = (ours: Exchange): Difference[] =>
      findDifferences(ours, reply?.body, (lease) => this.hasFreeTimes(ours, lease));
    let exchange = this.run(visit, link, now);
    let differences = compare(exchange);
    const ownAddress = differences.length > 0 ? this.mayBeOwnAddress(exchange, reply) : undefined;
    if (ownAddress) {
      const without = this.run(visit, link, now, new Set([ownAddress]));
      if (compare(without).length === 0) [exchange, differences] = [without, []];
    }
    const isOtherOutcome = differences.some(({ kind }) => kind !== 'detail');
    return {
      differences: [...differences, ...this.duidDifference(reply)],
      pingSeconds: 0,
      touched: {
        network: exchange.network,
        classes: exchange.classes.map(({ of }) => of),
        hosts: exchange.host ? [exchange.host] : matchingHosts(exchange),
      },
      follow: () => {
        if (!isOtherOutcome) for (const change of exchange.changes) this.table.put(leaseToKeep(change));
        for (const { lease } of differences.length > 0 ? [] : exchange.ias.flatMap(({ grants }) => grants))
          this.leaseTimes.noteAgreed(lease.valid);
        if (reply) this.adopt(reply);
      },
    };
  }

  *suppositions(visit: Visit<Body>, link: Link, now: number): Iterable<Lease6[]> {
    const { table, doubts } = this;
    const { request, reply } = visit;
    const duid = duidIn(request.body);
    if (!reply || !isStorableDuid(duid)) return;
    const given = grantsIn(reply.body);
    const named = iasIn(request.body).flatMap(({ type: kind, iaid, leases }) =>
      leases.map((lease) => ({ ...lease, kind, iaid })),
    );
    const atStake = (given.length > 0 ? given : named).filter((lease) => this.isInPool(lease));
    const later = [...atStake, ...named].flatMap(
      ({ address }) => doubts.recordBy(now, address, table.get(address)) ?? [],
    );
    // A later record of the grant in hand would explain any lifetime.
    if (later.length > 0 && given.length === 0) yield later;

    const stored = atStake.flatMap(({ kind, iaid, address }) =>
      [...table.ofIa({ kind, iaid, duid }), table.get(address) ?? []].flat(),
    );
    // A restart, which no capture shows, makes ISC dhcpd forget the leases that have ended.
    const ended = stored
      .filter((lease) => (isHeld(lease.state) ? doubts.mayBeAnything(lease.address, lease) : given.length === 0))
      .map((lease): Lease6 => ({ ...lease, state: 'released', starts: 0, ends: 0 }));
    if (ended.length > 0) yield ended;

    const unseen = atStake.filter(({ address, kind, iaid }) => {
      const lease = table.get(address);
      const isOthers = lease && isHeld(lease.state) && !isSameIa(lease, { kind, iaid, duid });
      // ISC dhcpd still renews an IA's ended lease after another IA has had the address, and the table has only the last.
      const wasOthers = lease && !isSameIa(lease, { kind, iaid, duid }) && request.type === MessageType.renew;
      return isOthers ? doubts.mayBeAnything(address, lease) : wasOthers || doubts.mayLackGrant(address, lease);
    });
    if (unseen.length === 0) return;
    const old = unseen.map(
      (lease): Lease6 => ({ ...unusedLease6({ ...lease, duid }, lease), state: 'active', starts: now, ends: now + 3 }),
    );
    // An old lease would explain any choice of pool.
    if (request.type !== MessageType.solicit || doubts.isStale) yield [...ended, ...old];
    const undo = this.suppose([...ended, ...old]);
    const fresh = grantsIn(this.run(visit, link, now).reply?.packet);
    undo();
    const young = old.map((lease) => {
      const [their, full] = [given, fresh].map(
        (all) => all.find(({ address }) => address === lease.address)?.validLifetime ?? 0,
      ) as [number, number];
      return this.leaseTimes.mayBeRemainder(their, full) ? { ...lease, ends: now + their } : lease;
    });
    if (young.some((lease) => !old.includes(lease))) yield [...ended, ...young];
  }

  suppose(leases: readonly Lease6[]): () => void {
    const { table } = this;
    const before = leases.map(({ address }) => [address, table.get(address)] as const);
    for (const lease of leases) table.put(lease);
    return () => {
      for (const [address, lease] of before) {
        if (lease) table.put(lease);
        else table.delete(address);
      }
    };
  }

  adopt({ body, type, datagram }: Packet6): void {
    this.theirDuid = optionIn(body, Code.serverId) ?? this.theirDuid;
    const duid = duidIn(body);
    if (type !== MessageType.reply || !isStorableDuid(duid)) return;
    const now = Math.floor(datagram.time);
    for (const given of grantsIn(body)) {
      const { address, kind, iaid, validLifetime: valid, preferredLifetime: preferred } = given;
      const ia = { kind, iaid, duid };
      const stored = this.table.get(address);
      const own = stored?.state === 'active' && isSameIa(stored, ia) ? stored : undefined;
      const ends = Math.min(now + valid, NEVER);
      if ((own && isSameDuration(own.ends, ends)) || !this.isInPool(given) || this.policy.hosts.fixedOverlapping(given))
        continue;
      this.table.put({
        ...(own ?? unusedLease6(ia, given)),
        state: 'active',
        starts: now,
        cltt: now,
        ends,
        valid,
        preferred,
      });
    }
  }

  private isInPool({ address, length, kind }: IaLease & Pick<Ia, 'kind'>): boolean {
    return Boolean(
      this.policy.ranges6.find(address, address, (range) => range.kind === kind && range.length === length),
    );
  }

  /** Where the running server has no address left, the one that we still have may be that of its interface. */
  private mayBeOwnAddress({ ias }: Exchange, reply: Packet6 | undefined): Address6 | undefined {
    const lease = ias.find(({ asked }) => asked.type === 'na')?.grants[0]?.lease;
    const isRefused = reply && !grantsIn(reply.body).some(({ kind }) => kind === 'na');
    return lease && isRefused && !this.context.ownAddresses?.size && !this.table.get(lease.address)
      ? lease.address
      : undefined;
  }

  private run(
    { request: { body, datagram }, reply }: Visit<Body>,
    link: Link,
    now: number,
    ownAddresses = this.context.ownAddresses,
  ): Exchange {
    const { data: raw, source, sourcePort, destination } = datagram;
    const serverDuid =
      (reply && optionIn(reply.body, Code.serverId)) ?? this.theirDuid ?? this.duid ?? this.context.serverDuid;
    const context = {
      ...this.context,
      ...(ownAddresses && { ownAddresses }),
      serverDuid,
      leases: this.steered(body, reply?.body),
    };
    // The engine's decision is its exchange, which also has the client as the pools saw it.
    return decide(
      context,
      { packet: body, raw, link, source, sourcePort, isUnicast: !isMulticast(destination) },
      now,
    ) as Exchange;
  }

  /** The table as the engine must see it to choose what the running server chose, wherever it is free to. */
  private steered(request: Body, reply: Body | undefined): LeaseReader6 {
    const { table } = this;
    const given = grantsIn(reply);
    const givenTo = ({ kind, iaid }: Ia) => given.filter((lease) => lease.kind === kind && lease.iaid === iaid);
    const named = iasIn(request).flatMap(({ leases }) => leases.map(({ address }) => address));
    const choices: Pick<LeaseReader6, 'ofIa' | 'chooseFree' | 'isOfferedToAnother'> = {
      // Coming back to an ended lease is a choice like any other.
      ofIa: (ia) =>
        table
          .ofIa(ia)
          .filter(
            ({ state, address }) =>
              isHeld(state) ||
              named.includes(address) ||
              givenTo(ia).length === 0 ||
              givenTo(ia).some((lease) => lease.address === address),
          ),
      chooseFree: (ranges, ia, isExcluded) =>
        givenTo(ia).find(
          (lease) =>
            ranges.some(
              ({ first, last, length }) => length === lease.length && first <= lease.address && lease.address <= last,
            ) &&
            !table.overlapping(lease) &&
            !isExcluded?.(lease),
        ) ?? table.chooseFree(ranges, ia, isExcluded),
      isOfferedToAnother: () => false,
    };
    return Object.assign(Object.create(table), choices);
  }

  /** Whether a lease is confirmed as it stands depends on the outcome of its DNS update, which is not made here. */
  private hasFreeTimes({ ias, now }: Exchange, { address, validLifetime }: IaLease): boolean {
    const grant = ias.flatMap(({ grants }) => grants).find(({ lease }) => lease.address === address);
    if (!grant?.dns?.update || !this.leaseTimes.mayBeRemainder(validLifetime, grant.lease.valid)) return false;
    return isSameDuration(this.table.get(address)?.ends ?? 0, now + validLifetime);
  }

  /** It is told once. From then on the engine goes by the running server's DUID, so that the rest can be compared. */
  private duidDifference(reply: Packet6 | undefined): Difference[] {
    const theirs = reply && optionIn(reply.body, Code.serverId);
    if (!theirs || !this.duid || this.theirDuid || theirs === this.duid) return [];
    const origin = () =>
      at(undefined, 'from the lease file, or else server-duid. Clients renew only with the DUID that they know');
    return [
      { kind: 'detail', subject: "the server's DUID", theirs: colonHex(theirs), ours: colonHex(this.duid), origin },
    ];
  }
}
