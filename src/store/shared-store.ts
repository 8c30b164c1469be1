import type { Events, Family } from '../engine/family.js';
import { type Change, isAvailable, type LeaseKey, type LeaseRecord } from '../leases/record.js';
import type { Effect } from '../policy/evaluation.js';
import type { Sharing } from './backend.js';
import { type CommitCallback, LeaseStore, type StoreParts } from './lease-store.js';

/** Time enough for another server to store its answer to a request. */
const TURN_MS = 500;
const MAX_AWAITING_TURN = 1000;

const endsLease = ({ cause }: Change<Family['lease']>): boolean => cause === 'release' || cause === 'abandon';
const isCommand = ({ kind }: Effect): boolean => kind === 'execute';
const isCommandFor = (effect: Effect, address: LeaseKey): boolean =>
  effect.kind === 'execute' && effect.address === address;

const eventsOf = <Lease extends LeaseRecord>(
  { changes, effects }: Events<Lease>,
  address: LeaseKey,
): Events<Lease> => ({
  changes: changes.filter(({ lease }) => lease.address === address),
  effects: effects.filter((effect) => isCommandFor(effect, address)),
});

/**
 * A store that other servers write to as well. The table is then a cache, and a decision is only a proposal: it is
 * accepted once it has been written, and refused if another server has written one of its leases first.
 */
export class SharedLeaseStore<F extends Family> extends LeaseStore<F> {
  private awaitingTurn = 0;
  private isStopping = false;

  constructor(
    parts: StoreParts<F>,
    private readonly sharing: Sharing<F['lease']>,
  ) {
    super(parts);
    sharing.follow({
      behind: () => this.catchUp(),
      adopted: ({ address }) => {
        this.gate.discard(address);
        parts.listener.adopted(address);
      },
    });
  }

  override expiryTime(): number {
    // Without the database, it is not known which leases the other servers have renewed.
    return this.failure ? 0 : this.sharing.expiryTime();
  }

  override commit(decision: F['decision'], request: F['request'], attempt: number, done: CommitCallback<F>): void {
    const { rules } = this.parts;
    const { requests, place } = this.sharing;
    const { reply, changes } = decision;
    if (rules.isForAnotherServer(decision, request)) return done('other-server', decision);
    if (rules.sharesIdentity && requests.isAnswered(rules.fingerprintOf(request)))
      return done('other-server', decision);
    const isReport = rules.reportsOnLeases(decision);
    // An offer too: it would draw the client away from a server that can still store its lease.
    if (this.failure && (isReport || rules.offersDynamicLease(decision) || reply?.promised.length || changes.length))
      return done('not-stored', decision);
    const turns = attempt === 1 && place.count > 1 ? rules.turnsToWait(decision, request, place.rank) : 0;
    if (turns > 0) return this.awaitTurn(turns, decision, done);
    if (attempt === 1 && isReport) return this.decideWhenCurrent(decision, done);

    if (!reply) this.submit(decision, (events) => done('accepted', events));
    else if (reply.promised.length === 0) done('accepted', this.recordApart(decision, []));
    else this.commitPromise(decision, reply.promised, rules.fingerprintOf(request), done);
  }

  override submit(events: Events<F['lease']>, accepted: (events: Events<F['lease']>) => void): void {
    // A mere update starts nothing outside, and its author may count on hearing of it at once.
    if (events.changes.every(({ cause }) => cause === 'update')) return super.submit(events, accepted);
    const last = events.changes.findLast(({ lease }) => !lease.unsaved)?.lease.address;
    const rest = this.recordApart(events, last === undefined ? [] : [last]);
    if (last === undefined) accepted(rest);
    else this.gate.onceAccepted(last, () => accepted(rest));
  }

  override whenDurable(_decision: F['decision'], done: (isStored: boolean) => void): void {
    done(true);
  }

  override drain(): Promise<void> {
    this.isStopping = true;
    return super.drain();
  }

  /** The reply waits for all of its leases, though each is accepted or refused by itself. */
  private commitPromise(
    decision: F['decision'],
    promised: readonly F['lease']['address'][],
    fingerprint: number,
    done: CommitCallback<F>,
  ): void {
    const events = this.claimCommands(this.recordApart(decision, promised), promised, fingerprint);
    const stored: LeaseKey[] = [];
    let [awaited, isAnyRefused] = [promised.length, false];
    for (const address of promised) {
      const changes = decision.changes.filter(({ lease }) => lease.address === address);
      // A lease that is confirmed as it stands is written all the same: another server may be ending it.
      const reused =
        !changes.some(({ cause, lease }) => cause === 'commit' || !lease.unsaved) && this.parts.table.get(address);
      if (reused) this.update(reused, reused);
      this.gate.whenStored(address, (isStored, isRefused) => {
        if (isStored) stored.push(address);
        else if (isRefused) isAnyRefused = true;
        else this.undo(changes, address, events);
        if (--awaited > 0) return;
        if (stored.length === promised.length) return done('accepted', events);
        // These leases stand, and the next decision finds them. Their events must be neither lost nor repeated.
        for (const each of stored) {
          this.parts.listener.announce(eventsOf(events, each));
          this.sharing.requests.noteDone(each, fingerprint);
        }
        // Decided again, a release or a decline could end a lease that the client has been given since.
        const isEnding = decision.changes.some(endsLease) && !decision.changes.some(({ cause }) => cause === 'commit');
        done(!isAnyRefused ? 'failed' : isEnding ? 'other-server' : 'refused', events);
      });
    }
  }

  /** Marks the leases with their request, and leaves out the commands that have been run for it already. */
  private claimCommands(
    events: Events<F['lease']>,
    promised: readonly LeaseKey[],
    fingerprint: number,
  ): Events<F['lease']> {
    if (!this.parts.rules.sharesIdentity && !events.effects.some(isCommand)) return events;
    const repeated = promised.filter((address) => !this.sharing.requests.claim(address, fingerprint));
    if (repeated.length === 0) return events;
    const isRepeated = (effect: Effect): boolean =>
      repeated.length === promised.length
        ? isCommand(effect)
        : repeated.some((address) => isCommandFor(effect, address));
    return { changes: events.changes, effects: events.effects.filter((effect) => !isRepeated(effect)) };
  }

  /** For a promised lease whose write has failed. A grant is taken back, and a release or a decline is tried again. */
  private undo(changes: readonly Change<F['lease']>[], address: LeaseKey, events: Events<F['lease']>): void {
    this.keepLongerLeases({ changes, effects: [] });
    for (const change of changes) if (change.cause === 'commit') this.takeBack(change);
    if (changes.some(endsLease))
      this.gate.onceAccepted(address, () => this.parts.listener.announce(eventsOf(events, address)));
  }

  /**
   * Records all changes. Each lease is accepted or refused by itself, so those that are not in `awaited` are announced
   * by themselves, with their commands. Returns the other events.
   */
  private recordApart(events: Events<F['lease']>, awaited: readonly F['lease']['address'][]): Events<F['lease']> {
    this.record(events);
    let rest = events;
    for (const change of events.changes) {
      const { address, unsaved } = change.lease;
      if (unsaved || awaited.includes(address)) continue;
      const isOwn = (effect: Effect): boolean => isCommandFor(effect, address);
      const own = { changes: [change], effects: rest.effects.filter(isOwn) };
      this.gate.onceAccepted(address, () => this.parts.listener.announce(own));
      rest = {
        changes: rest.changes.filter((other) => other !== change),
        effects: rest.effects.filter((effect) => !isOwn(effect)),
      };
    }
    return rest;
  }

  /** The client of a new lease that was never acknowledged goes to another server, and must not end up with two. */
  private takeBack({ previous, lease }: Change<F['lease']>): void {
    const current = this.parts.table.get(lease.address);
    if (previous.state === 'active' || current?.state !== 'active') return;
    if (!this.parts.rules.isSameHolder(current, lease)) return;
    const ends = isAvailable(previous) ? Math.min(previous.ends, lease.starts) : previous.ends;
    this.update(current, { ...previous, ends });
  }

  private update(previous: F['lease'], lease: F['lease']): void {
    this.record({ changes: [{ cause: 'update', previous, lease: { ...lease, unsaved: false } }] });
  }

  private awaitTurn(turns: number, decision: F['decision'], done: CommitCallback<F>): void {
    if (this.awaitingTurn >= MAX_AWAITING_TURN) return done('overloaded', decision);
    this.awaitingTurn++;
    setTimeout(() => {
      this.awaitingTurn--;
      if (this.failure || this.isStopping) return done('refused', decision);
      this.decideWhenCurrent(decision, done);
      this.flush();
    }, turns * TURN_MS).unref();
  }

  private decideWhenCurrent(decision: F['decision'], done: CommitCallback<F>): void {
    this.gate.whenCurrent((isCurrent) => done(isCurrent ? 'refused' : 'not-stored', decision));
  }

  /** One read serves all the news that comes before it begins. */
  private catchUp(): void {
    if (this.isStopping) return;
    if (!this.gate.isReadDue) this.gate.whenCurrent(() => {});
    queueMicrotask(() => this.flush());
  }
}
