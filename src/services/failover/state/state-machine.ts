import type { Role } from '../../../dhcp4/failover/rules.js';
import type { State, StateRecord } from './state-record.js';
import { IN_CONFLICT, nextState, stateAfterDisconnect } from './transitions.js';

// The states of one server in a relationship, as a pure function of events and time.

export interface ServerState extends Readonly<Omit<StateRecord, 'mclt'>> {
  /** While it is set, the server is in `startup`, and `state` is the one that it had before. */
  readonly startupEnds: number | undefined;
  /** When this process entered the state. After a restart, that is later than `since`. */
  readonly enteredAt: number;
  /** `starting`: the partner's STATE had the startup flag. `heard`: it has sent a STATE without that flag. */
  readonly contact: 'none' | 'connected' | 'starting' | 'heard';
  /** Whether this state's request to the partner, or its wait for the partner, has begun on this connection. */
  readonly isWaiting: boolean;
  /** Whether the partner's whole database is still needed. */
  readonly needsAll: boolean;
}

export type Event =
  | { readonly kind: 'tick' | 'connected' | 'disconnected' | 'update-done' | 'updates-confirmed' }
  | { readonly kind: 'partner-state'; readonly state: State; readonly isStarting: boolean }
  | { readonly kind: 'command'; readonly state: State }
  | { readonly kind: 'clock-step'; readonly seconds: number };

export type Action =
  | { readonly kind: 'log'; readonly text: string }
  /** Store the states; tell the partner of this server's. */
  | { readonly kind: 'record' | 'announce' }
  | { readonly kind: 'request-updates' | 'request-all' }
  /** Answer with `updates-confirmed` once the partner has all that is pending now. */
  | { readonly kind: 'confirm-updates' }
  /** The partner has lost its lease file, and with it whatever it granted and had not yet reported. */
  | { readonly kind: 'cover-lost-leases' };

export interface StateSettings {
  readonly role: Role;
  readonly mclt: number;
  readonly autoPartnerDown: number;
}

const STARTUP_SECONDS = 15;
const RESUMED_AS: Partial<Record<State, State>> = {
  'unknown-state': 'recover',
  startup: 'recover',
  shutdown: 'recover',
  paused: 'communications-interrupted',
};

export const stateOf = ({ state, startupEnds }: ServerState): State => (startupEnds === undefined ? state : 'startup');

/** A server with no record may have lost its leases, so it starts by recovering them. */
export function initialState(record: StateRecord | undefined, { mclt }: StateSettings, now: number): ServerState {
  const { state = 'recover', since = now, partnerState = 'unknown-state', partnerSince = now } = record ?? {};
  return {
    state: RESUMED_AS[state] ?? state,
    // A server that was shut down has forgotten nothing, and need not wait for leases to run out.
    since: state === 'shutdown' ? Math.min(since, now - mclt) : Math.min(since, now),
    partnerState,
    partnerSince,
    startupEnds: now + STARTUP_SECONDS,
    enteredAt: now,
    contact: 'none',
    isWaiting: false,
    // A server that has lost its leases may be drawn into a conflict before it has fetched them, and then restart.
    needsAll: state === 'recover' || IN_CONFLICT.includes(state),
  };
}

/** Applies one event to the state, and collects the actions that follow. */
class Transition {
  readonly actions: Action[] = [];

  constructor(
    public current: ServerState,
    private readonly rules: StateSettings,
    private readonly now: number,
  ) {}

  take(event: Event): void {
    const { state, since, startupEnds, enteredAt, partnerState, isWaiting } = this.current;
    const { now, rules } = this;
    switch (event.kind) {
      case 'connected':
        return this.set({ contact: 'connected' });
      case 'disconnected':
        this.set({ contact: 'none', isWaiting: false });
        return startupEnds === undefined ? this.enter(stateAfterDisconnect(this.current)) : undefined;
      case 'partner-state':
        return this.partnerMoved(event.state, event.isStarting);
      case 'update-done':
        if (!isWaiting) return;
        this.log('peer update completed.');
        this.set({ needsAll: false });
        if (state === 'potential-conflict') return this.enter(rules.role === 'primary' ? 'conflict-done' : 'normal');
        if (state === 'recover-done') return this.enter('normal');
        if (state !== 'recover') return;
        // Two servers that both recover have never served together.
        if (partnerState === 'recover' || partnerState === 'recover-done') return this.enter('recover-done');
        return now < since + rules.mclt ? this.enter('recover-wait', since) : this.enter('recover-done');
      case 'updates-confirmed':
        return state === 'partner-down' && isWaiting && partnerState === 'recover-done'
          ? this.enter('normal')
          : undefined;
      case 'command':
        return this.enter(event.state);
      case 'clock-step':
        return this.set({
          since: since + event.seconds,
          enteredAt: enteredAt + event.seconds,
          startupEnds: startupEnds && startupEnds + event.seconds,
        });
      case 'tick':
        return this.checkTimers();
    }
  }

  /** Makes the state changes that the partner's state requires. */
  followPartner(): void {
    if (this.current.contact !== 'heard') return;
    for (let next: State | undefined = this.current.state; next; next = nextState(next, this.current.partnerState))
      this.enter(next);
  }

  request(): Action | undefined {
    const { state, partnerState, contact, isWaiting, needsAll } = this.current;
    if (contact !== 'heard' || isWaiting) return undefined;
    const isOurTurn = this.rules.role === 'primary' || partnerState === 'conflict-done';
    // ISC dhcpd gives out its partner's addresses up to the moment that it leaves partner-down.
    const isRejoining = state === 'recover-done' && partnerState === 'normal';
    if (state === 'recover' || isRejoining || (state === 'potential-conflict' && isOurTurn)) {
      this.set({ isWaiting: true, needsAll: needsAll || state === 'recover' });
      return { kind: this.current.needsAll ? 'request-all' : 'request-updates' };
    }
    if (state !== 'partner-down' || partnerState !== 'recover-done') return undefined;
    // The partner must not serve before it knows which of its addresses were used meanwhile.
    this.set({ isWaiting: true });
    return { kind: 'confirm-updates' };
  }

  private checkTimers(): void {
    const { state, since, startupEnds, enteredAt, contact } = this.current;
    const { now, rules } = this;
    if (startupEnds !== undefined) {
      if (now >= startupEnds) this.enter(stateAfterDisconnect(this.current));
    } else if (state === 'recover-wait' && now > since + rules.mclt) this.enter('recover-done');
    else if (state === 'communications-interrupted' && contact === 'none' && rules.autoPartnerDown > 0) {
      if (now >= enteredAt + rules.autoPartnerDown) this.enter('partner-down');
    }
  }

  private partnerMoved(partner: State, isStarting: boolean): void {
    const { state, since, startupEnds, partnerState, contact } = this.current;
    const hadLeases = !['unknown-state', 'recover', 'shutdown'].includes(partnerState);
    if (partner === 'recover' && contact === 'connected' && hadLeases) this.actions.push({ kind: 'cover-lost-leases' });
    this.set({ contact: isStarting ? 'starting' : 'heard' });
    if (partner !== partnerState) {
      this.set({ partnerState: partner, partnerSince: this.now });
      this.log(`peer moves from ${partnerState} to ${partner}`);
      if (partner === 'normal' && stateOf(this.current) === 'normal') this.log('Both servers normal');
      if (state === 'partner-down') this.set({ isWaiting: false });
    }
    if (startupEnds === undefined) return;
    this.enter(state === 'normal' && partner === 'partner-down' ? 'recover' : state, since);
  }

  private enter(state: State, since = state === this.current.state ? this.current.since : this.now): void {
    const before = stateOf(this.current);
    if (state === before) return;
    this.set({ state, since, startupEnds: undefined, enteredAt: this.now, isWaiting: false });
    this.log(`I move from ${before} to ${state}`);
    const { partnerState, contact } = this.current;
    if (state === 'normal' && partnerState === 'normal' && contact !== 'none') this.log('Both servers normal');
  }

  private set(fields: Partial<ServerState>): void {
    this.current = { ...this.current, ...fields };
  }

  private log(text: string): void {
    this.actions.push({ kind: 'log', text });
  }
}

export function advance(before: ServerState, event: Event, rules: StateSettings, now: number): [ServerState, Action[]] {
  const step = new Transition(before, rules, now);
  step.take(event);
  step.followPartner();
  const request = step.request();
  const { current, actions } = step;
  const hasMoved = stateOf(current) !== stateOf(before);
  if (hasMoved || current.since !== before.since || current.partnerState !== before.partnerState)
    actions.push({ kind: 'record' });
  if (current.contact !== 'none' && (hasMoved || event.kind === 'connected')) actions.push({ kind: 'announce' });
  return [current, request ? [...actions, request] : actions];
}

/** Why the server may not answer clients, in the words of ISC dhcpd's log. */
export function reasonNotToServe(current: ServerState): string | undefined {
  const { partnerState, contact } = current;
  const state = stateOf(current);
  if (IN_CONFLICT.includes(state)) return 'resolving conflicts';
  if (state === 'recover') return 'recovering';
  if (state === 'shutdown') return 'shut down';
  if (state !== 'normal' && state !== 'communications-interrupted' && state !== 'partner-down')
    return state.replace('-', ' ');
  // In partner-down with no connection, the partner's last reported state is out of date.
  if (state === 'partner-down' && contact === 'none') return undefined;
  if (partnerState === 'partner-down') return 'peer demands: recovering';
  return IN_CONFLICT.includes(partnerState) ? 'peer demands: resolving conflicts' : undefined;
}
