import type { Events, Family } from '../engine/family.js';
import { type Change, isAvailable } from '../leases/record.js';
import type { Effect } from '../policy/evaluation.js';
import type { Sharing } from './backend.js';
import { type CommitCallback, LeaseStore, type StoreParts } from './lease-store.js';

/** Each server waits this much longer than the one before it to give a lease that had no offer. */
const TURN_MS = 500;
const MAX_AWAITING_TURN = 1000;

const isCommand = ({ kind }: Effect): boolean => kind === 'execute';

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
    const { reply, changes } = decision;
    if (rules.isForAnotherServer(decision, request)) return done('other-server', decision);
    const isReport = rules.reportsOnLeases(decision);
    // An offer too: it would draw the client away from a server that can still store its lease.
    if (this.failure && (isReport || rules.offersDynamicLease(decision) || reply?.promised.length || changes.length))
      return done('not-stored', decision);
    if (attempt === 1 && isReport)
      return this.gate.whenCurrent((isCurrent) => done(isCurrent ? 'refused' : 'not-stored', decision));
    if (attempt === 1 && this.sharing.place.rank > 0 && rules.grantsWithoutOffer(decision))
      return this.awaitTurn(decision, done);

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

  private commitPromise(
    decision: F['decision'],
    promised: readonly F['lease']['address'][],
    fingerprint: number,
    done: CommitCallback<F>,
  ): void {
    const commits = decision.changes.filter(({ cause }) => cause === 'commit');
    let events = this.recordApart(decision, promised);
    // Several servers may acknowledge one request, and only the first runs its commands.
    const isFirst = (address: F['lease']['address']): boolean => this.sharing.requests.claim(address, fingerprint);
    if (events.effects.some(isCommand) && promised.map(isFirst).includes(false))
      events = { changes: events.changes, effects: events.effects.filter((effect) => !isCommand(effect)) };
    for (const address of promised) {
      // A lease that is confirmed as it stands is written all the same: another server may be ending it.
      const reused = !commits.some(({ lease }) => lease.address === address) && this.parts.table.get(address);
      if (reused) this.update(reused, reused);
    }
    this.gate.whenAllStored(promised, (isStored, isRefused) => {
      if (!isStored && !isRefused) {
        this.keepLongerLeases(decision);
        for (const commit of commits) this.takeBack(commit);
      }
      done(isStored ? 'accepted' : isRefused ? 'refused' : 'failed', events);
    });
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
      const isOwn = (effect: Effect): boolean => effect.kind === 'execute' && effect.address === address;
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

  /** If all servers answered at once, each would give the client an address. */
  private awaitTurn(decision: F['decision'], done: CommitCallback<F>): void {
    if (this.awaitingTurn >= MAX_AWAITING_TURN) return done('overloaded', decision);
    this.awaitingTurn++;
    setTimeout(() => {
      this.awaitingTurn--;
      done('refused', decision);
    }, this.sharing.place.rank * TURN_MS).unref();
  }

  /** One read serves all the news that comes before it begins. */
  private catchUp(): void {
    if (this.isStopping) return;
    if (!this.gate.isReadDue) this.gate.whenCurrent(() => {});
    queueMicrotask(() => this.flush());
  }
}
