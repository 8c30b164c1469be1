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
import { connectAckMessage, findFault, MAX_SKEW_SECONDS } from './connection/handshake.js';
import { encodeOptions, type Message, Type } from './connection/messages.js';
import { describeRefusal, type Refusal, refusal } from './connection/rejections.js';
import { Session } from './connection/session.js';
import { announcedSettings, type PeerConfig } from './peer-config.js';
import type { LocalServer, PeerSocket, RelationshipContext } from './relationship-context.js';
import type { Action, Event, ServerState, StateSettings } from './state/state-machine.js';
import { advance, initialState, reasonNotToServe, stateOf } from './state/state-machine.js';
import { formatRecord, type StateRecord, stateWithCode } from './state/state-record.js';
import { concernsPartner } from './updates/binding.js';
import { extendForLostRenewals, unconfirmed } from './updates/lease-updates.js';
import { receiveUpdate } from './updates/receiver.js';
import { Sender } from './updates/sender.js';
import { UpdateRequests } from './updates/update-requests.js';

const STARTUP_FLAG = 1;
const REJECTIONS_PER_SECOND = 10;
/** In the normal state the primary expires leases. The secondary does so only this many seconds late. */
const SECONDARY_EXPIRY_DELAY = 300;

/** One `failover peer`: its state, its connection and its updates. Time is an argument. */
export class Relationship implements RelationshipContext {
  failoverRules!: FailoverRules;
  /** Until the first message, assume the largest skew that a connection allows. */
  clockLead = MAX_SKEW_SECONDS;
  private current: ServerState;
  private mclt: number;
  private buckets: Bytes;
  private session: Session | undefined;
  private readonly sender = new Sender(this);
  private readonly balancer: Balancer;
  private requests: UpdateRequests | undefined;
  private rejectionsLogged = 0;
  private tickedAt = 0;

  constructor(
    public config: PeerConfig,
    readonly local: LocalServer,
    private readonly rulesByPeer: Map<Bytes, FailoverRules>,
    record: StateRecord | undefined,
    now: number,
  ) {
    this.mclt = (config.role === 'secondary' && record?.mclt) || config.mclt;
    this.buckets = config.buckets;
    this.balancer = new Balancer(this, this.sender);
    this.current = initialState(record, this.rules, now);
    this.perform({ kind: 'log', text: `I move from ${this.current.state} to startup` }, now);
    this.perform({ kind: 'record' }, now);
    this.publish();
    this.sender.queueStored('unconfirmed');
  }

  get status(): FailoverStatus {
    const { name, role } = this.config;
    const { partnerState, since, partnerSince } = this.current;
    const [isConnected, pendingUpdates] = [this.session !== undefined, this.sender.pending];
    return { name, role, state: stateOf(this.current), partnerState, since, partnerSince, isConnected, pendingUpdates };
  }

  get socket(): PeerSocket | undefined {
    return this.session?.socket;
  }

  /** Whether waiting would let the partner learn more before this server stops. */
  get isSending(): boolean {
    const { contact, state, partnerState } = this.current;
    const isLeaving = state === 'shutdown' && partnerState === 'normal';
    return contact === 'heard' && (this.sender.activeCount > 0 || isLeaving);
  }

  private get rules(): StateSettings {
    return { role: this.config.role, mclt: this.mclt, autoPartnerDown: this.config.autoPartnerDown };
  }

  poolOf(address: Address): Pool | undefined {
    const pool = this.local.context.policy.ranges.find(address)?.pool;
    return pool?.failover?.declaration.name === this.config.name ? pool : undefined;
  }

  sharedLease(address: Address): Lease | undefined {
    const { table, context } = this.local;
    if (this.poolOf(address)) return table.get(address);
    const lease = context.policy.ranges.find(address) ? undefined : table.get(address);
    return lease && isFailoverRecord(lease) ? lease : undefined;
  }

  logRejection(text: string): void {
    if (this.rejectionsLogged++ < REJECTIONS_PER_SECOND) this.local.log('error', text);
  }

  /** For a change to any lease that the relationship did not make. */
  changed({ previous, lease }: LeaseChange): void {
    const { address } = lease;
    if (lease.unsaved) return;
    // Resend after any change while an update is unacknowledged: an identical renewal may follow a release there.
    const isOutdating = this.sender.sent(address) !== undefined;
    if (!isOutdating && !(concernsPartner(previous, lease) && (this.poolOf(address) || this.sharedLease(address))))
      return;
    if (!isUnconfirmed(lease))
      this.local.apply({
        changes: [{ cause: 'update', previous: lease, lease: unconfirmed(lease) }],
        effects: [],
      });
    this.sender.queue(address);
    if (this.session) this.local.wake();
  }

  /** After a reload, which may have changed the pools too. The role stays. */
  reconfigure(config: PeerConfig, now: number): void {
    if (announcedSettings(config) !== announcedSettings(this.config)) this.disconnect(now);
    this.config = config;
    if (config.role === 'primary') {
      this.buckets = config.buckets;
      // The secondary goes by the MCLT that it was last told, and both must count on the same one.
      if (this.current.state === 'partner-down') this.mclt = Math.max(this.mclt, config.mclt);
    }
    this.publish();
    this.sender.queueStored('unconfirmed');
    this.balancer.poolsChanged(this.session, now);
    this.local.wake();
  }

  /** Takes a connection whose first message is the partner's CONNECT or CONNECTACK, or says why not. */
  connect(socket: PeerSocket, opening: Message, now: number): Refusal | undefined {
    const fault = this.session
      ? refusal('duplicateConnection', 'already connected')
      : findFault(this.config, opening, now);
    if (fault) return fault;
    const session = new Session(socket, opening, this.local, now);
    this.session = session;
    this.clockLead = Math.max(0, now - opening.time);
    if (this.config.role === 'secondary') {
      const { mclt = this.mclt, buckets = '' } = opening.parts[0];
      [this.mclt, this.buckets] = [mclt, buckets];
      this.perform({ kind: 'record' }, now);
      socket.send(connectAckMessage(this.config, opening, now));
    } else this.mclt = this.config.mclt;
    if (!session.partnerIsDhcpdTs) this.sender.queueForgotten();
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
    this.local.log('info', `peer ${this.config.name}: disconnected`);
    this.handle({ kind: 'disconnected' }, now);
  }

  receive(message: Message, now: number): void {
    const { session, local, config } = this;
    if (!session) return;
    const { type, xid, parts } = message;
    session.heardAt = now;
    this.clockLead = Math.max(0, now - message.time);
    local.wake();
    if (type === Type.BNDUPD) receiveUpdate(this, this.sender, session, message, now);
    else if (type === Type.BNDACK) this.sender.acknowledged(message, now);
    else if (type === Type.UPDREQ || type === Type.UPDREQALL) this.requests?.answer(message);
    else if (type === Type.UPDDONE && this.requests?.isCompletedBy(xid)) this.handle({ kind: 'update-done' }, now);
    else if (type === Type.POOLREQ) this.balancer.answer(session, xid, now);
    else if (type === Type.POOLRESP) local.log('info', `pool response: ${parts[0].transferred ?? 0} leases`);
    else if (type === Type.DISCONNECT)
      this.disconnectWithError(`Failover DISCONNECT from ${config.name}: ${describeRefusal(parts[0])}`, now);
    else if (type === Type.STATE) {
      const { serverState, serverFlags = 0 } = parts[0];
      const state = stateWithCode(serverState);
      if (state) this.handle({ kind: 'partner-state', state, isStarting: (serverFlags & STARTUP_FLAG) !== 0 }, now);
      else this.disconnectWithError(`failover peer ${config.name}: Invalid state: ${serverState}`, now);
    }
    if (this.session?.isOverfull)
      this.disconnectWithError(`failover peer ${config.name}: too many messages await the lease file`, now);
  }

  /** To be called at least once a second. */
  tick(now: number): void {
    if (now === this.tickedAt) return;
    this.tickedAt = now;
    const { name, maxResponseDelay } = this.config;
    const unlogged = this.rejectionsLogged - REJECTIONS_PER_SECOND;
    if (unlogged > 0) this.local.log('error', `failover peer ${name}: ${unlogged} more updates were rejected`);
    this.rejectionsLogged = 0;
    if (this.session && Math.abs(now - this.session.heardAt) > maxResponseDelay)
      this.disconnectWithError(`timeout waiting for failover peer ${name}`, now);
    this.handle({ kind: 'tick' }, now);
    if (!this.session) return;
    if (this.session.isContactDue(now)) this.session.post(Type.CONTACT, now);
    if (this.failoverRules.isCooperating) this.balancer.tick(this.session, now);
    this.sender.resume(now);
    this.local.wake();
  }

  /** Sends the messages and updates that have been queued since the last call. */
  flush(now: number): void {
    const { session } = this;
    if (!session) return;
    this.balancer.proceed(now);
    if (this.current.contact === 'heard') this.sender.send(session, now);
    session.flush();
  }

  handle(event: Event, now: number): void {
    const wasCooperating = this.failoverRules.isCooperating;
    const [current, actions] = advance(this.current, event, this.rules, now);
    this.current = current;
    this.publish();
    for (const action of actions) this.perform(action, now);
    if (!this.failoverRules.isCooperating) this.balancer.cancel();
    else if (!wasCooperating && this.session) this.balancer.begin(this.session, now);
  }

  private disconnectWithError(why: string, now: number): void {
    this.local.log('error', why);
    this.disconnect(now);
  }

  private publish(): void {
    const { current, mclt, buckets, config } = this;
    const { role, name, loadBalanceMaxSeconds } = config;
    const state = stateOf(current);
    // While addresses are handed back, no more of the partner's are taken.
    const takesOver = state === 'partner-down' && !current.isWaiting;
    const takeoverAt = takesOver ? current.since + mclt : Number.POSITIVE_INFINITY;
    const isCooperating = state === 'normal';
    this.failoverRules = {
      role,
      silence: reasonNotToServe(current),
      isCooperating,
      takeoverAt,
      mclt,
      buckets,
      loadBalanceMaxSeconds,
    };
    this.rulesByPeer.set(name, this.failoverRules);
    const activeDelay = isCooperating && role === 'secondary' ? SECONDARY_EXPIRY_DELAY : 0;
    this.local.table.setExpiryDelays(name, { activeDelay, endedAfter: takeoverAt, endedDelay: mclt + this.clockLead });
  }

  private perform(action: Action, now: number): void {
    const { local, session, current, config } = this;
    switch (action.kind) {
      case 'log':
        return local.log('info', `failover peer ${config.name}: ${action.text}`);
      case 'record': {
        const mclt = config.role === 'secondary' ? this.mclt : undefined;
        return local.record(config.name, formatRecord(config.name, { ...current, mclt }));
      }
      case 'announce': {
        const serverFlags = stateOf(current) === 'startup' ? STARTUP_FLAG : 0;
        const options = { serverState: STATE_CODES[current.state], serverFlags, starts: current.since };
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
    const { local, config } = this;
    const builder = new DecisionBuilder(local.context, now);
    for (const address of local.table.failoverAddresses(config.name, 'all')) {
      const lease = this.sharedLease(address);
      if (lease && extendForLostRenewals(builder, lease, config.role, this.mclt)) this.sender.queue(address);
    }
    local.apply(builder);
    const text = `the partner has lost its lease file; ${builder.changes.length} leases are extended to cover its renewals`;
    this.perform({ kind: 'log', text }, now);
  }
}
