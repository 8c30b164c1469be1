import { DecisionBuilder } from '../../dhcp4/decision.js';
import { isEnded, isUnconfirmed, type Lease } from '../../dhcp4/leases/lease.js';
import { type Address, type AddressRange, formatAddress } from '../../wire/address.js';
import { RangeIndex } from '../../wire/range-index.js';
import { isSameClient } from './arbitration.js';
import { Backlog } from './backlog.js';
import { offerToPartner } from './balance.js';
import { type Binding, bindingOf, encodeBinding } from './binding.js';
import { HEADER_BYTES, MAX_MESSAGE_BYTES, type Message, type Options, Type } from './connection/messages.js';
import { describeRefusal, Rejection } from './connection/rejections.js';
import type { Session } from './connection/session.js';
import { confirm, unconfirmed } from './lease-updates.js';
import type { Partnership } from './partnership.js';

/** An update on its way. An address has one at a time, so that the two servers judge the same pair of records. */
interface Flight {
  readonly binding: Binding;
  readonly xid: number;
  /** What has happened to the lease since it was sent. */
  fate: 'unchanged' | 'changed' | 'replaced';
  /** Whether it was sent after the last `whenConfirmed`. */
  isRecent: boolean;
}

/** So many refusals, each with its text, still fit into one acknowledgement. */
const MAX_BINDINGS_PER_MESSAGE = 26;
const MAX_FLIGHTS = 8192;
const RETRY_SECONDS = 10;
/** The partner's config lacks the address, which takes a person to mend. */
const UNKNOWN_ADDRESS_RETRY_SECONDS = 60;

/** Brings this server's changes to the partner. */
export class Sender {
  /** While it is set, expiries are kept back. It is called when there is one. */
  onExpiryHeld: ((now: number) => void) | undefined;
  private readonly backlog = new Backlog();
  private readonly flights = new Map<number, Flight>();
  private readonly unanswered = new Set<number>();
  /** The addresses that `waiters` wait for. */
  private owed = new Set<number>();
  private readonly waiters = new Map<string, (now: number) => void>();
  /** Our ranges that the partner has said it lacks, by their first address. */
  private readonly lacking = new Map<Address, AddressRange>();

  constructor(private readonly partnership: Partnership) {}

  get pending(): number {
    return this.backlog.size + this.flights.size;
  }

  /** Those that only wait for their turn or their answer. */
  get moving(): number {
    return this.backlog.readyCount + this.flights.size;
  }

  sent(address: Address): Binding | undefined {
    return this.flights.get(address | 0)?.binding;
  }

  isSentAsItStands(address: Address): boolean {
    return this.flights.get(address | 0)?.fate === 'unchanged';
  }

  queue(address: Address): void {
    const flight = this.flights.get(address | 0);
    if (flight) flight.fate = 'changed';
    else this.backlog.add(address);
  }

  queueStored(which: 'all' | 'unconfirmed'): void {
    const { local, terms } = this.partnership;
    for (const address of local.table.failoverAddresses(terms.name, which))
      if (this.leaseToSend(address)) this.queue(address);
  }

  /** ISC dhcpd forgets the leases of a range that it lacks. It gets the range back by a restart, so it reconnects. */
  queueForgotten(): void {
    if (this.lacking.size === 0) return;
    const { local, terms } = this.partnership;
    const ranges = new RangeIndex([...this.lacking.values()]);
    this.lacking.clear();
    for (const address of local.table.failoverAddresses(terms.name, 'all'))
      if (ranges.find(address)) this.queue(address);
  }

  /** The partner's record has replaced this server's. */
  withdraw(address: Address): void {
    const flight = this.flights.get(address | 0);
    if (flight) flight.fate = 'replaced';
    else if (this.backlog.size > 0) {
      this.backlog.delete(address);
      this.owed.delete(address | 0);
    }
  }

  resume(now?: number): void {
    this.backlog.resume(now);
  }

  /** Calls back once the partner has answered all that is pending now. It replaces a waiter of the same purpose. */
  whenConfirmed(purpose: string, waiter: (now: number) => void): void {
    this.backlog.resume();
    this.owed = new Set([...this.backlog.keys(), ...this.flights.keys()]);
    for (const flight of this.flights.values()) flight.isRecent = false;
    this.waiters.set(purpose, waiter);
  }

  disconnected(): void {
    for (const { binding, fate } of this.flights.values()) if (fate !== 'replaced') this.backlog.add(binding.address);
    this.backlog.resume();
    for (const collection of [this.flights, this.unanswered, this.owed, this.waiters]) collection.clear();
  }

  /** Sends as much as the partner's window takes. */
  send(session: Session, now: number): void {
    const builder = new DecisionBuilder(this.partnership.local.context, now);
    const most = session.isKin ? MAX_BINDINGS_PER_MESSAGE : 1;
    while (this.unanswered.size < session.window && this.flights.size < MAX_FLIGHTS && this.backlog.readyCount > 0) {
      const bindings: Binding[] = [];
      let payload = '';
      while (bindings.length < most) {
        const lease = this.nextLease(builder);
        if (!lease) break;
        const binding = bindingOf(lease, now);
        const data = encodeBinding(binding);
        if (HEADER_BYTES + payload.length + data.length > MAX_MESSAGE_BYTES) {
          this.backlog.add(lease.address);
          break;
        }
        payload += data;
        bindings.push(binding);
        session.awaitLease(lease.address);
        // From now on the partner may know of it, which must be remembered before it can.
        if (lease.rewindState !== lease.state)
          builder.change('update', lease, { ...lease, rewindState: lease.state, unsaved: false });
      }
      if (bindings.length === 0) break;
      const xid = session.post(Type.BNDUPD, now, payload);
      this.unanswered.add(xid);
      for (const binding of bindings)
        this.flights.set(binding.address | 0, { binding, xid, fate: 'unchanged', isRecent: true });
    }
    this.partnership.local.apply(builder);
    if (this.owed.size > 0) return;
    const waiters = [...this.waiters.values()];
    this.waiters.clear();
    for (const waiter of waiters) waiter(now);
  }

  acknowledged({ xid, parts }: Message, now: number): void {
    const { local } = this.partnership;
    const builder = new DecisionBuilder(local.context, now);
    this.unanswered.delete(xid);
    for (const answer of parts) {
      const key = (answer.address ?? 0) | 0;
      const flight = this.flights.get(key);
      if (flight?.xid !== xid) continue;
      this.flights.delete(key);
      if (flight.isRecent || flight.fate !== 'changed') this.owed.delete(key);
      if (flight.fate === 'changed') this.backlog.add(flight.binding.address);
      if (answer.rejection === undefined) this.accepted(builder, flight);
      else this.refused(builder, flight, answer);
    }
    local.apply(builder);
  }

  /** Outside its pools a server passes on what it knows, and leaves it to the partner to end leases. */
  private leaseToSend(address: Address): Lease | undefined {
    const lease = this.partnership.sharedLease(address);
    return lease && isEnded(lease.state) && !this.partnership.poolOf(address) ? undefined : lease;
  }

  private nextLease(builder: DecisionBuilder): Lease | undefined {
    const { partnership, backlog, owed } = this;
    const { now } = builder;
    for (let address = backlog.take(); address !== undefined; address = backlog.take()) {
      const lease = this.leaseToSend(address);
      if (!lease) owed.delete(address | 0);
      else if (lease.state !== 'expired') return lease;
      else if (lease.ends > now && owed.has(address | 0)) {
        // The clock has been set back since it expired. A partner that is recovering cannot wait for it to end again.
        const revived: Lease = { ...lease, state: 'active', nextState: 'expired', unsaved: false };
        builder.change('update', lease, revived);
        return revived;
      }
      // The partner may have granted it, and so it must be over by the partner's clock too.
      else if (lease.ends + partnership.lead > now) backlog.postpone(address, lease.ends + partnership.lead);
      else if (!this.onExpiryHeld || owed.has(address | 0)) return lease;
      else {
        backlog.postpone(address, Number.POSITIVE_INFINITY);
        this.onExpiryHeld(now);
      }
    }
    return undefined;
  }

  private accepted(builder: DecisionBuilder, { binding, fate }: Flight): void {
    const { address, state, potential } = binding;
    const lease = this.partnership.sharedLease(address);
    // Of several partners, this may not be the one that shared the range.
    if (!lease || (builder.policy.failoverPeers.size > 1 && !this.partnership.poolOf(address))) return;
    if (fate === 'unchanged') {
      const confirmed = confirm(builder, lease, binding);
      if (isEnded(state) && offerToPartner(this.partnership, builder, confirmed)) this.queue(address);
    } else if (fate === 'replaced') {
      // Each server took the other's record, so they differ unless the two came to the same.
      const isAgreed = isEnded(state) ? lease.state === 'free' : state === lease.state && isSameClient(binding, lease);
      if (isAgreed) return;
      this.queue(address);
      if (!isUnconfirmed(lease)) builder.change('update', lease, unconfirmed(lease));
    } else if (state === 'active' && lease.state === 'active' && isSameClient(binding, lease))
      builder.change('update', lease, { ...lease, tsfp: Math.max(lease.tsfp, potential) });
  }

  private refused(builder: DecisionBuilder, { binding: { address, state }, fate }: Flight, answer: Options): void {
    const { partnership } = this;
    partnership.complain(
      `bind update on ${formatAddress(address)} from ${partnership.terms.name} rejected: ${describeRefusal(answer)}`,
    );
    const isUnknown = answer.rejection === Rejection.illegalAddress;
    const range = builder.policy.ranges.find(address);
    if (isUnknown && range) this.lacking.set(range.first, { first: range.first, last: range.last });
    const lease = isUnknown ? partnership.sharedLease(address) : undefined;
    // The partner may have confirmed it before it lost its records.
    if (lease && !isUnconfirmed(lease)) builder.change('update', lease, unconfirmed(lease));
    // Neither server has the range, and no client depends on this record.
    if (isUnknown && !range && state !== 'active') return;
    // The partner's own record usually follows, and then there is no second try.
    const wait = isUnknown ? UNKNOWN_ADDRESS_RETRY_SECONDS : RETRY_SECONDS;
    if (fate === 'unchanged') this.backlog.postpone(address, builder.now + wait);
  }
}
