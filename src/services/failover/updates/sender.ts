import { DecisionBuilder } from '../../../dhcp4/decision.js';
import { isEnded, isUnconfirmed, type Lease } from '../../../dhcp4/leases/lease.js';
import { type Address, type AddressRange, formatAddress } from '../../../wire/address.js';
import { RangeIndex } from '../../../wire/range-index.js';
import { offerToPartner } from '../balance.js';
import { HEADER_BYTES, MAX_MESSAGE_BYTES, type Message, type Options, Type } from '../connection/messages.js';
import { describeRefusal, Rejection } from '../connection/rejections.js';
import type { Session } from '../connection/session.js';
import type { RelationshipContext } from '../relationship-context.js';
import { type Binding, bindingOf, encodeBinding } from './binding.js';
import { isSameClient } from './conflicts.js';
import { confirm, unconfirmed } from './lease-updates.js';
import { UpdateQueue } from './update-queue.js';

/** A BNDUPD with no BNDACK yet. There is at most one for an address, so both servers compare the same two records. */
interface UnackedUpdate {
  readonly binding: Binding;
  readonly xid: number;
  /** What has happened to the lease since it was sent. */
  status: 'unchanged' | 'changed' | 'replaced';
  /** Whether it was sent after the last `whenConfirmed`. */
  isRecent: boolean;
}

/** One BNDACK has room to reject this many updates, each with a message. */
const MAX_BINDINGS_PER_MESSAGE = 26;
const MAX_UNACKED = 8192;
const RETRY_SECONDS = 10;
/** Longer, because an administrator must first add the range to the partner's config. */
const UNKNOWN_ADDRESS_RETRY_SECONDS = 60;

/** Sends binding updates to the partner, and handles their acknowledgements. */
export class Sender {
  /** While this is set, expiries are not sent. It is called for each one that is held back. */
  onExpiryHeld: ((now: number) => void) | undefined;
  private readonly waiting = new UpdateQueue();
  private readonly unacked = new Map<number, UnackedUpdate>();
  private readonly unanswered = new Set<number>();
  /** The addresses that `waiters` wait for. */
  private awaited = new Set<number>();
  private readonly waiters = new Map<string, (now: number) => void>();
  /** Our ranges that the partner has said it lacks, by their first address. */
  private readonly rangesPartnerLacks = new Map<Address, AddressRange>();

  constructor(private readonly relationship: RelationshipContext) {}

  get pending(): number {
    return this.waiting.size + this.unacked.size;
  }

  /** The pending updates, less those that have been postponed. */
  get activeCount(): number {
    return this.waiting.readyCount + this.unacked.size;
  }

  sent(address: Address): Binding | undefined {
    return this.unacked.get(address | 0)?.binding;
  }

  isSentAsItStands(address: Address): boolean {
    return this.unacked.get(address | 0)?.status === 'unchanged';
  }

  queue(address: Address): void {
    const update = this.unacked.get(address | 0);
    if (update) update.status = 'changed';
    else this.waiting.add(address);
  }

  queueStored(which: 'all' | 'unconfirmed'): void {
    const { local, config } = this.relationship;
    for (const address of local.table.failoverAddresses(config.name, which))
      if (this.leaseToSend(address)) this.queue(address);
  }

  /** ISC dhcpd forgets the leases of a range that it lacks. It gets the range back by a restart, so it reconnects. */
  queueForgotten(): void {
    if (this.rangesPartnerLacks.size === 0) return;
    const { local, config } = this.relationship;
    const ranges = new RangeIndex([...this.rangesPartnerLacks.values()]);
    this.rangesPartnerLacks.clear();
    for (const address of local.table.failoverAddresses(config.name, 'all'))
      if (ranges.find(address)) this.queue(address);
  }

  /** The partner's record has replaced this server's. */
  withdraw(address: Address): void {
    const update = this.unacked.get(address | 0);
    if (update) update.status = 'replaced';
    else if (this.waiting.size > 0) {
      this.waiting.delete(address);
      this.awaited.delete(address | 0);
    }
  }

  resume(now?: number): void {
    this.waiting.resume(now);
  }

  /** Calls back once the partner has answered all that is pending now. It replaces a waiter of the same purpose. */
  whenConfirmed(purpose: string, waiter: (now: number) => void): void {
    this.waiting.resume();
    this.awaited = new Set([...this.waiting.keys(), ...this.unacked.keys()]);
    for (const update of this.unacked.values()) update.isRecent = false;
    this.waiters.set(purpose, waiter);
  }

  disconnected(): void {
    for (const { binding, status } of this.unacked.values())
      if (status !== 'replaced') this.waiting.add(binding.address);
    this.waiting.resume();
    for (const collection of [this.unacked, this.unanswered, this.awaited, this.waiters]) collection.clear();
  }

  /** Sends as much as the partner's window takes. */
  send(session: Session, now: number): void {
    const builder = new DecisionBuilder(this.relationship.local.context, now);
    const most = session.partnerIsDhcpdTs ? MAX_BINDINGS_PER_MESSAGE : 1;
    while (this.unanswered.size < session.window && this.unacked.size < MAX_UNACKED && this.waiting.readyCount > 0) {
      const bindings: Binding[] = [];
      let payload = '';
      while (bindings.length < most) {
        const lease = this.nextLease(builder);
        if (!lease) break;
        const binding = bindingOf(lease, now);
        const data = encodeBinding(binding);
        if (HEADER_BYTES + payload.length + data.length > MAX_MESSAGE_BYTES) {
          this.waiting.add(lease.address);
          break;
        }
        payload += data;
        bindings.push(binding);
        session.awaitLease(lease.address);
        // Once the partner may know this state, the lease cannot rewind past it. That is stored before the update leaves.
        if (lease.rewindState !== lease.state)
          builder.change('update', lease, { ...lease, rewindState: lease.state, unsaved: false });
      }
      if (bindings.length === 0) break;
      const xid = session.post(Type.BNDUPD, now, payload);
      this.unanswered.add(xid);
      for (const binding of bindings)
        this.unacked.set(binding.address | 0, { binding, xid, status: 'unchanged', isRecent: true });
    }
    this.relationship.local.apply(builder);
    if (this.awaited.size > 0) return;
    const waiters = [...this.waiters.values()];
    this.waiters.clear();
    for (const waiter of waiters) waiter(now);
  }

  acknowledged({ xid, parts }: Message, now: number): void {
    const { local } = this.relationship;
    const builder = new DecisionBuilder(local.context, now);
    this.unanswered.delete(xid);
    for (const answer of parts) {
      const key = (answer.address ?? 0) | 0;
      const update = this.unacked.get(key);
      if (update?.xid !== xid) continue;
      this.unacked.delete(key);
      if (update.isRecent || update.status !== 'changed') this.awaited.delete(key);
      if (update.status === 'changed') this.waiting.add(update.binding.address);
      if (answer.rejection === undefined) this.accepted(builder, update);
      else this.refused(builder, update, answer);
    }
    local.apply(builder);
  }

  /** An ended lease outside our pools is not sent: the partner may still have the range, and ends it itself. */
  private leaseToSend(address: Address): Lease | undefined {
    const lease = this.relationship.sharedLease(address);
    return lease && isEnded(lease.state) && !this.relationship.poolOf(address) ? undefined : lease;
  }

  private nextLease(builder: DecisionBuilder): Lease | undefined {
    const { relationship, waiting, awaited } = this;
    const { now } = builder;
    for (let address = waiting.take(); address !== undefined; address = waiting.take()) {
      const lease = this.leaseToSend(address);
      if (!lease) awaited.delete(address | 0);
      else if (lease.state !== 'expired') return lease;
      else if (lease.ends > now && awaited.has(address | 0)) {
        // The clock has been set back since it expired. A partner that is recovering cannot wait for it to end again.
        const revived: Lease = { ...lease, state: 'active', nextState: 'expired', unsaved: false };
        builder.change('update', lease, revived);
        return revived;
      }
      // The partner may have granted it, and so it must be over by the partner's clock too.
      else if (lease.ends + relationship.clockLead > now)
        waiting.postpone(address, lease.ends + relationship.clockLead);
      else if (!this.onExpiryHeld || awaited.has(address | 0)) return lease;
      else {
        waiting.postpone(address, Number.POSITIVE_INFINITY);
        this.onExpiryHeld(now);
      }
    }
    return undefined;
  }

  private accepted(builder: DecisionBuilder, { binding, status }: UnackedUpdate): void {
    const { address, state, potential } = binding;
    const lease = this.relationship.sharedLease(address);
    // With several partners, a lease outside this one's pools may belong to another.
    if (!lease || (builder.policy.failoverPeers.size > 1 && !this.relationship.poolOf(address))) return;
    if (status === 'unchanged') {
      const confirmed = confirm(builder, lease, binding);
      if (isEnded(state) && offerToPartner(this.relationship, builder, confirmed)) this.queue(address);
    } else if (status === 'replaced') {
      // The updates crossed and each server took the other's. Send ours again unless both now have the same.
      const isAgreed = isEnded(state) ? lease.state === 'free' : state === lease.state && isSameClient(binding, lease);
      if (isAgreed) return;
      this.queue(address);
      if (!isUnconfirmed(lease)) builder.change('update', lease, unconfirmed(lease));
    } else if (state === 'active' && lease.state === 'active' && isSameClient(binding, lease))
      builder.change('update', lease, { ...lease, tsfp: Math.max(lease.tsfp, potential) });
  }

  private refused(
    builder: DecisionBuilder,
    { binding: { address, state }, status }: UnackedUpdate,
    answer: Options,
  ): void {
    const { relationship } = this;
    relationship.logRejection(
      `bind update on ${formatAddress(address)} from ${relationship.config.name} rejected: ${describeRefusal(answer)}`,
    );
    const isUnknown = answer.rejection === Rejection.illegalAddress;
    const range = builder.policy.ranges.find(address);
    if (isUnknown && range) this.rangesPartnerLacks.set(range.first, { first: range.first, last: range.last });
    const lease = isUnknown ? relationship.sharedLease(address) : undefined;
    // The partner may have confirmed it before it lost its records.
    if (lease && !isUnconfirmed(lease)) builder.change('update', lease, unconfirmed(lease));
    // Neither server has the range, and no client depends on this record.
    if (isUnknown && !range && state !== 'active') return;
    // The partner usually sends its own record next, which cancels this retry.
    const wait = isUnknown ? UNKNOWN_ADDRESS_RETRY_SECONDS : RETRY_SECONDS;
    if (status === 'unchanged') this.waiting.postpone(address, builder.now + wait);
  }
}
