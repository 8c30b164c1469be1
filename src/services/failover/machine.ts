import type { Role } from '../../dhcp4/failover/rules.js';
import { answerTo, IN_CONFLICT, withoutContact } from './moves.js';
import type { State, StateRecord } from './states.js';

// The states of one server in a relationship, as a pure function of events and time.

export interface Machine extends Readonly<Omit<StateRecord, 'mclt'>> {
  /** While it is set, the server is in `startup`, and `state` is the one that it had before. */
  readonly startupEnds: number | undefined;
  /** When this process entered the state. After a restart, that is later than `since`. */
  readonly enteredAt: number;
  /** A partner that is `starting` has told of a state that it may not stay in. */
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

export interface Rules {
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

export const stateOf = ({ state, startupEnds }: Machine): State => (startupEnds === undefined ? state : 'startup');

/** A server with no record may have lost its leases, so it starts by recovering them. */
export function startMachine(record: StateRecord | undefined, { mclt }: Rules, now: number): Machine {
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
    needsAll: false,
  };
}

/** One step while it is being taken. */
class Step {
  readonly actions: Action[] = [];

  constructor(
    public machine: Machine,
    private readonly rules: Rules,
    private readonly now: number,
  ) {}

  take(event: Event): void {
    const { state, since, startupEnds, enteredAt, partnerState, isWaiting } = this.machine;
    const { now, rules } = this;
    switch (event.kind) {
      case 'connected':
        return this.set({ contact: 'connected' });
      case 'disconnected':
        this.set({ contact: 'none', isWaiting: false });
        return startupEnds === undefined ? this.enter(withoutContact(this.machine)) : undefined;
      case 'partner-state':
        return this.hear(event.state, event.isStarting);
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
        return this.followTime();
    }
  }

  /** Makes the moves and requests that the partner's state calls for. */
  settle(): void {
    if (this.machine.contact !== 'heard') return;
    for (let next: State | undefined = this.machine.state; next; next = answerTo(next, this.machine.partnerState))
      this.enter(next);
  }

  request(): Action | undefined {
    const { state, partnerState, contact, isWaiting, needsAll } = this.machine;
    if (contact !== 'heard' || isWaiting) return undefined;
    const isOurTurn = this.rules.role === 'primary' || partnerState === 'conflict-done';
    // ISC dhcpd gives out its partner's addresses up to the moment that it leaves partner-down.
    const isRejoining = state === 'recover-done' && partnerState === 'normal';
    if (state === 'recover' || isRejoining || (state === 'potential-conflict' && isOurTurn)) {
      this.set({ isWaiting: true, needsAll: needsAll || state === 'recover' });
      return { kind: this.machine.needsAll ? 'request-all' : 'request-updates' };
    }
    if (state !== 'partner-down' || partnerState !== 'recover-done') return undefined;
    // The partner must not serve before it knows which of its addresses were used meanwhile.
    this.set({ isWaiting: true });
    return { kind: 'confirm-updates' };
  }

  private followTime(): void {
    const { state, since, startupEnds, enteredAt, contact } = this.machine;
    const { now, rules } = this;
    if (startupEnds !== undefined) {
      if (now >= startupEnds) this.enter(withoutContact(this.machine));
    } else if (state === 'recover-wait' && now > since + rules.mclt) this.enter('recover-done');
    else if (state === 'communications-interrupted' && contact === 'none' && rules.autoPartnerDown > 0) {
      if (now >= enteredAt + rules.autoPartnerDown) this.enter('partner-down');
    }
  }

  private hear(partner: State, isStarting: boolean): void {
    const { state, since, startupEnds, partnerState, contact } = this.machine;
    const hadLeases = !['unknown-state', 'recover', 'shutdown'].includes(partnerState);
    if (partner === 'recover' && contact === 'connected' && hadLeases) this.actions.push({ kind: 'cover-lost-leases' });
    this.set({ contact: isStarting ? 'starting' : 'heard' });
    if (partner !== partnerState) {
      this.set({ partnerState: partner, partnerSince: this.now });
      this.log(`peer moves from ${partnerState} to ${partner}`);
      if (partner === 'normal' && stateOf(this.machine) === 'normal') this.log('Both servers normal');
      if (state === 'partner-down') this.set({ isWaiting: false });
    }
    if (startupEnds === undefined) return;
    this.enter(state === 'normal' && partner === 'partner-down' ? 'recover' : state, since);
  }

  private enter(state: State, since = state === this.machine.state ? this.machine.since : this.now): void {
    const before = stateOf(this.machine);
    if (state === before) return;
    this.set({ state, since, startupEnds: undefined, enteredAt: this.now, isWaiting: false });
    this.log(`I move from ${before} to ${state}`);
    const { partnerState, contact } = this.machine;
    if (state === 'normal' && partnerState === 'normal' && contact !== 'none') this.log('Both servers normal');
  }

  private set(fields: Partial<Machine>): void {
    this.machine = { ...this.machine, ...fields };
  }

  private log(text: string): void {
    this.actions.push({ kind: 'log', text });
  }
}

export function advance(before: Machine, event: Event, rules: Rules, now: number): [Machine, Action[]] {
  const step = new Step(before, rules, now);
  step.take(event);
  step.settle();
  const request = step.request();
  const { machine, actions } = step;
  const hasMoved = stateOf(machine) !== stateOf(before);
  if (hasMoved || machine.since !== before.since || machine.partnerState !== before.partnerState)
    actions.push({ kind: 'record' });
  if (machine.contact !== 'none' && (hasMoved || event.kind === 'connected')) actions.push({ kind: 'announce' });
  return [machine, request ? [...actions, request] : actions];
}

/** Why the server may not answer clients, in the words of ISC dhcpd's log. */
export function silenceOf(machine: Machine): string | undefined {
  const { partnerState, contact } = machine;
  const state = stateOf(machine);
  if (IN_CONFLICT.includes(state)) return 'resolving conflicts';
  if (state === 'recover') return 'recovering';
  if (state === 'shutdown') return 'shut down';
  if (state !== 'normal' && state !== 'communications-interrupted' && state !== 'partner-down')
    return state.replace('-', ' ');
  // What a partner said before it went down must not silence the server that stands in for it.
  if (state === 'partner-down' && contact === 'none') return undefined;
  if (partnerState === 'partner-down') return 'peer demands: recovering';
  return IN_CONFLICT.includes(partnerState) ? 'peer demands: resolving conflicts' : undefined;
}
