import { DecisionBuilder, type LeaseChange } from '../../dhcp4/decision.js';
import type { FailoverRules } from '../../dhcp4/failover/rules.js';
import { isUnconfirmed, type Lease } from '../../dhcp4/leases/lease.js';
import { isFailoverRecord } from '../../dhcp4/steps/partner-leases.js';
import type { Pool } from '../../policy/model.js';
import type { Address } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import { STATE_CODES } from '../failover-states.js';
import type { FailoverStatus } from '../service.js';
import { Balancer } from './balancer.js';
import { isNews } from './binding.js';
import { acceptance, findFault, MAX_SKEW_SECONDS } from './connection/handshake.js';
import { encodeOptions, type Message, Type } from './connection/messages.js';
import { describeRefusal, type Refusal, refusal } from './connection/rejections.js';
import { Session } from './connection/session.js';
import { cover, unconfirmed } from './lease-updates.js';
import type { LocalServer, Wire } from './local-server.js';
import {
  type Action,
  advance,
  type Event,
  type Machine,
  type Rules,
  silenceOf,
  startMachine,
  stateOf,
} from './machine.js';
import type { Partnership } from './partnership.js';
import { receiveUpdate } from './receiver.js';
import { Sender } from './sender.js';
import { formatRecord, type StateRecord, stateWithCode } from './states.js';
import { announcedTerms, type Terms } from './terms.js';
import { UpdateRequests } from './update-requests.js';

const STARTUP_FLAG = 1;
const COMPLAINTS_PER_SECOND = 10;
/** While all is well the primary ends leases. The secondary steps in for one that the primary has overlooked. */
const SECONDARY_EXPIRY_DELAY = 300;

/** One `failover peer`: its state, its connection and its updates. Time is an argument. */
export class Relationship implements Partnership {
  failoverRules!: FailoverRules;
  /** Until it has been measured, the most that a partner accepts. */
  lead = MAX_SKEW_SECONDS;
  private machine: Machine;
  private mclt: number;
  private buckets: Bytes;
  private session: Session | undefined;
  private readonly sender = new Sender(this);
  private readonly balancer: Balancer;
  private requests: UpdateRequests | undefined;
  private complaints = 0;
  private tickedAt = 0;

  constructor(
    public terms: Terms,
    readonly local: LocalServer,
    private readonly rulesByPeer: Map<Bytes, FailoverRules>,
    record: StateRecord | undefined,
    now: number,
  ) {
    this.mclt = (terms.role === 'secondary' && record?.mclt) || terms.mclt;
    this.buckets = terms.buckets;
    this.balancer = new Balancer(this, this.sender);
    this.machine = startMachine(record, this.rules, now);
    this.perform({ kind: 'log', text: `I move from ${this.machine.state} to startup` }, now);
    this.perform({ kind: 'record' }, now);
    this.publish();
    this.sender.queueStored('unconfirmed');
  }

  get status(): FailoverStatus {
    const { name, role } = this.terms;
    const { partnerState, since, partnerSince } = this.machine;
    const [isConnected, pendingUpdates] = [this.session !== undefined, this.sender.pending];
    return { name, role, state: stateOf(this.machine), partnerState, since, partnerSince, isConnected, pendingUpdates };
  }

  get wire(): Wire | undefined {
    return this.session?.wire;
  }

  /** Whether waiting would let the partner learn more before this server stops. */
  get isSending(): boolean {
    const { contact, state, partnerState } = this.machine;
    const isLeaving = state === 'shutdown' && partnerState === 'normal';
    return contact === 'heard' && (this.sender.moving > 0 || isLeaving);
  }

  private get rules(): Rules {
    return { role: this.terms.role, mclt: this.mclt, autoPartnerDown: this.terms.autoPartnerDown };
  }

  poolOf(address: Address): Pool | undefined {
    const pool = this.local.context.policy.ranges.find(address)?.pool;
    return pool?.failover?.declaration.name === this.terms.name ? pool : undefined;
  }

  sharedLease(address: Address): Lease | undefined {
    const { table, context } = this.local;
    if (this.poolOf(address)) return table.get(address);
    const lease = context.policy.ranges.find(address) ? undefined : table.get(address);
    return lease && isFailoverRecord(lease) ? lease : undefined;
  }

  complain(text: string): void {
    if (this.complaints++ < COMPLAINTS_PER_SECOND) this.local.log('error', text);
  }

  /** For a change to any lease that the relationship did not make. */
  changed({ previous, lease }: LeaseChange): void {
    const { address } = lease;
    if (lease.unsaved) return;
    // Any change outdates an update on its way. A renewal in the same second looks alike, yet may follow a release there.
    const isOutdating = this.sender.sent(address) !== undefined;
    if (!isOutdating && !(isNews(previous, lease) && (this.poolOf(address) || this.sharedLease(address)))) return;
    if (!isUnconfirmed(lease))
      this.local.apply({
        changes: [{ cause: 'update', previous: lease, lease: unconfirmed(lease) }],
        effects: [],
      });
    this.sender.queue(address);
    if (this.session) this.local.wake();
  }

  /** After a reload, which may have changed the pools too. The role stays. */
  reconfigure(terms: Terms, now: number): void {
    if (announcedTerms(terms) !== announcedTerms(this.terms)) this.disconnect(now);
    this.terms = terms;
    if (terms.role === 'primary') {
      this.buckets = terms.buckets;
      // The secondary goes by the MCLT that it was last told, and both must count on the same one.
      if (this.machine.state === 'partner-down') this.mclt = Math.max(this.mclt, terms.mclt);
    }
    this.publish();
    this.sender.queueStored('unconfirmed');
    this.balancer.poolsChanged(this.session, now);
    this.local.wake();
  }

  /** Takes a connection whose first message is the partner's CONNECT or CONNECTACK, or says why not. */
  connect(wire: Wire, greeting: Message, now: number): Refusal | undefined {
    const fault = this.session
      ? refusal('duplicateConnection', 'already connected')
      : findFault(this.terms, greeting, now);
    if (fault) return fault;
    const session = new Session(wire, greeting, this.local, now);
    this.session = session;
    this.lead = Math.max(0, now - greeting.time);
    if (this.terms.role === 'secondary') {
      const { mclt = this.mclt, buckets = '' } = greeting.parts[0];
      [this.mclt, this.buckets] = [mclt, buckets];
      this.perform({ kind: 'record' }, now);
      wire.send(acceptance(this.terms, greeting, now));
    } else this.mclt = this.terms.mclt;
    if (!session.isKin) this.sender.queueForgotten();
    this.requests = new UpdateRequests(this, this.sender, session);
    this.handle({ kind: 'connected' }, now);
    return undefined;
  }

  disconnect(now: number): void {
    if (!this.session) return;
    this.session.close();
    this.session = undefined;
    this.requests = undefined;
    this.sender.disconnected();
    this.local.log('info', `peer ${this.terms.name}: disconnected`);
    this.handle({ kind: 'disconnected' }, now);
  }

  receive(message: Message, now: number): void {
    const { session, local, terms } = this;
    if (!session) return;
    const { type, xid, parts } = message;
    session.heardAt = now;
    this.lead = Math.max(0, now - message.time);
    local.wake();
    if (type === Type.BNDUPD) receiveUpdate(this, this.sender, session, message, now);
    else if (type === Type.BNDACK) this.sender.acknowledged(message, now);
    else if (type === Type.UPDREQ || type === Type.UPDREQALL) this.requests?.answer(message);
    else if (type === Type.UPDDONE && this.requests?.isCompletedBy(xid)) this.handle({ kind: 'update-done' }, now);
    else if (type === Type.POOLREQ) this.balancer.answer(session, xid, now);
    else if (type === Type.POOLRESP) local.log('info', `pool response: ${parts[0].transferred ?? 0} leases`);
    else if (type === Type.DISCONNECT)
      this.hangUp(`Failover DISCONNECT from ${terms.name}: ${describeRefusal(parts[0])}`, now);
    else if (type === Type.STATE) {
      const { serverState, serverFlags = 0 } = parts[0];
      const state = stateWithCode(serverState);
      if (state) this.handle({ kind: 'partner-state', state, isStarting: (serverFlags & STARTUP_FLAG) !== 0 }, now);
      else this.hangUp(`failover peer ${terms.name}: Invalid state: ${serverState}`, now);
    }
    if (this.session?.isOverfull)
      this.hangUp(`failover peer ${terms.name}: too many messages await the lease file`, now);
  }

  /** To be called at least once a second. */
  tick(now: number): void {
    if (now === this.tickedAt) return;
    this.tickedAt = now;
    const { name, maxResponseDelay } = this.terms;
    const untold = this.complaints - COMPLAINTS_PER_SECOND;
    if (untold > 0) this.local.log('error', `failover peer ${name}: ${untold} more updates were rejected`);
    this.complaints = 0;
    if (this.session && Math.abs(now - this.session.heardAt) > maxResponseDelay)
      this.hangUp(`timeout waiting for failover peer ${name}`, now);
    this.handle({ kind: 'tick' }, now);
    if (!this.session) return;
    if (this.session.isContactDue(now)) this.session.post(Type.CONTACT, now);
    if (this.failoverRules.isCooperating) this.balancer.tick(this.session, now);
    this.sender.resume(now);
    this.local.wake();
  }

  /** Sends what has gathered since the last call. */
  flush(now: number): void {
    const { session } = this;
    if (!session) return;
    this.balancer.proceed(now);
    if (this.machine.contact === 'heard') this.sender.send(session, now);
    session.flush();
  }

  handle(event: Event, now: number): void {
    const wasCooperating = this.failoverRules.isCooperating;
    const [machine, actions] = advance(this.machine, event, this.rules, now);
    this.machine = machine;
    this.publish();
    for (const action of actions) this.perform(action, now);
    if (!this.failoverRules.isCooperating) this.balancer.cancel();
    else if (!wasCooperating && this.session) this.balancer.begin(this.session, now);
  }

  private hangUp(why: string, now: number): void {
    this.local.log('error', why);
    this.disconnect(now);
  }

  private publish(): void {
    const { machine, mclt, buckets, terms } = this;
    const { role, name, loadBalanceMaxSeconds } = terms;
    const state = stateOf(machine);
    // While addresses are handed back, no more of the partner's are taken.
    const takesOver = state === 'partner-down' && !machine.isWaiting;
    const takeoverAt = takesOver ? machine.since + mclt : Number.POSITIVE_INFINITY;
    const isCooperating = state === 'normal';
    this.failoverRules = {
      role,
      silence: silenceOf(machine),
      isCooperating,
      takeoverAt,
      mclt,
      buckets,
      loadBalanceMaxSeconds,
    };
    this.rulesByPeer.set(name, this.failoverRules);
    const activeDelay = isCooperating && role === 'secondary' ? SECONDARY_EXPIRY_DELAY : 0;
    this.local.table.setExpiryDelays(name, { activeDelay, endedAfter: takeoverAt, endedDelay: mclt + this.lead });
  }

  private perform(action: Action, now: number): void {
    const { local, session, machine, terms } = this;
    switch (action.kind) {
      case 'log':
        return local.log('info', `failover peer ${terms.name}: ${action.text}`);
      case 'record': {
        const mclt = terms.role === 'secondary' ? this.mclt : undefined;
        return local.record(terms.name, formatRecord(terms.name, { ...machine, mclt }));
      }
      case 'announce': {
        const serverFlags = stateOf(machine) === 'startup' ? STARTUP_FLAG : 0;
        const options = { serverState: STATE_CODES[machine.state], serverFlags, starts: machine.since };
        return void session?.post(Type.STATE, now, encodeOptions(options));
      }
      case 'request-all':
      case 'request-updates':
        return this.requests?.ask(action.kind === 'request-all', now);
      case 'confirm-updates':
        return this.sender.whenConfirmed('hand back', (time) => this.handle({ kind: 'updates-confirmed' }, time));
      case 'cover-lost-leases':
        return this.coverLostLeases(now);
    }
  }

  private coverLostLeases(now: number): void {
    const { local, terms } = this;
    const builder = new DecisionBuilder(local.context, now);
    for (const address of local.table.failoverAddresses(terms.name, 'all')) {
      const lease = this.sharedLease(address);
      if (lease && cover(builder, lease, terms.role, this.mclt)) this.sender.queue(address);
    }
    local.apply(builder);
    const text = `the partner has lost its lease file; ${builder.changes.length} leases are extended to cover its renewals`;
    this.perform({ kind: 'log', text }, now);
  }
}
