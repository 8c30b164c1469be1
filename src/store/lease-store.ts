import type { CommitRules, Events, Family } from '../engine/family.js';
import type { Declaration } from '../leases/declarations.js';
import { leaseToKeep } from '../leases/record.js';
import { describeError } from '../linux/errors.js';
import type { Backend, StoreLog } from './backend.js';
import { Gate } from './gate.js';

/**
 * A store's answer to a decision:
 * - `accepted`: no other server can undo it any more, so it may be announced.
 * - `refused`: another server was first, and the table has been brought up to date. Decide again.
 * - `failed`: the write failed.
 *
 * With the others, the request is dropped and counted under that name.
 */
type CommitResult = 'accepted' | 'refused' | 'failed' | 'not-stored' | 'other-server' | 'overloaded';

/** With `accepted` come the events that the store has not announced, and will not announce, by itself. */
export type CommitCallback<F extends Family> = (result: CommitResult, events: Events<F['lease']>) => void;

/** What a store tells its server. */
interface StoreListener<F extends Family> {
  readonly log: StoreLog;
  /** For events that were accepted apart from the rest of their decision, or that the store has caused itself. */
  announce(events: Events<F['lease']>): void;
  /** Another server has changed this lease. */
  adopted(address: F['lease']['address']): void;
  /** After the callbacks of a batch. A batch with nothing in it has no time. */
  batchDone(milliseconds: number | undefined): void;
}

export interface StoreParts<F extends Family> {
  readonly backend: Backend<F['lease']>;
  readonly table: F['table'];
  readonly rules: CommitRules<F>;
  readonly listener: StoreListener<F>;
}

/** Where decisions become lasting. This one has a single writer, so it accepts each at once and never refuses. */
export class LeaseStore<F extends Family> {
  /** Why the last write failed, until one succeeds. */
  failure: string | undefined;
  protected readonly gate: Gate<F['lease']>;
  /** Asked once for each batch of packets. */
  private isIntact: boolean | undefined;

  constructor(protected readonly parts: StoreParts<F>) {
    const batchDone = (error: unknown, milliseconds: number | undefined): void => {
      this.noteFailure(error ? describeError(error) : undefined);
      parts.listener.batchDone(milliseconds);
    };
    this.gate = new Gate(parts.backend, { batchDone }, parts.rules.isSameHolder);
  }

  /** How many leases wait to be written. */
  get backlog(): number {
    return this.gate.backlog;
  }

  /** Leases that ended by the time that this returns are due to expire. */
  expiryTime(now: number): number {
    return now;
  }

  /** For the decision on a request, which is being decided for the `attempt`th time. */
  commit(decision: F['decision'], _request: F['request'], _attempt: number, done: CommitCallback<F>): void {
    this.record(decision);
    done('accepted', decision);
  }

  /** For events that no client waits for. They are tried until they are stored, or another server overtakes them. */
  submit(events: Events<F['lease']>, accepted: (events: Events<F['lease']>) => void): void {
    this.record(events);
    accepted(events);
  }

  /** For an accepted decision: tells whether the leases that its reply promises would survive a power cut. */
  whenDurable(decision: F['decision'], done: (isStored: boolean) => void): void {
    const promised = decision.reply?.promised ?? [];
    for (const address of promised) {
      // A write checks the file by itself. A lease that is confirmed with no write must still be in it.
      const isWritten = decision.changes.some(({ lease }) => lease.address === address && !lease.unsaved);
      const doubted = !isWritten && !this.checkBackend() && this.parts.table.get(address);
      if (doubted) this.gate.add(doubted);
    }
    this.gate.whenAllStored(promised, (isStored) => {
      if (!isStored) this.keepLongerLeases(decision);
      done(isStored);
    });
  }

  /** Resolves to whether what is outstanding for the address was stored. */
  whenStored(address: F['lease']['address']): Promise<boolean> {
    return new Promise((resolve) => this.gate.whenStored(address, resolve));
  }

  /** Resolves to whether the record was stored. It is tried once. */
  declare(declaration: Declaration): Promise<boolean> {
    return new Promise((resolve) => this.gate.addDeclaration(declaration, resolve));
  }

  /** Resolves after the next round trip to the store, to whether it succeeded. */
  whenCurrent(): Promise<boolean> {
    return new Promise((resolve) => this.gate.whenCurrent(resolve));
  }

  /** Nothing is written before this. */
  flush(): void {
    this.isIntact = undefined;
    this.gate.flush();
  }

  /** Call about once a second. */
  maintain(): void {
    this.parts.backend.maintain();
    // An empty write keeps `failure` true to the facts while no client asks.
    if ((this.failure || !this.checkBackend()) && !this.gate.isReadDue) this.gate.whenCurrent(() => {});
  }

  /** For a stop. Resolves when all is stored, or a last try has failed. */
  drain(): Promise<void> {
    return this.gate.drain();
  }

  protected record({ changes }: Pick<Events<F['lease']>, 'changes'>): void {
    for (const change of changes) {
      this.parts.table.put(leaseToKeep(change));
      if (!change.lease.unsaved) this.gate.add(change.lease);
    }
  }

  /** A client whose reply was withheld goes on with the lease that it had, which may be the longer one. */
  protected keepLongerLeases({ changes }: Events<F['lease']>): void {
    for (const { cause, previous } of changes) {
      if (cause !== 'commit' || previous.state !== 'active') continue;
      const current = this.parts.table.get(previous.address);
      if (current?.state !== 'active' || previous.ends <= current.ends) continue;
      // After a step back of the clock, the old end with the new start would make a lease that is far too long.
      const lease = { ...current, starts: Math.max(current.starts, previous.starts), ends: previous.ends };
      const update = { changes: [{ cause: 'update', previous: current, lease }], effects: [] } as const;
      this.record(update);
      this.parts.listener.announce(update);
    }
  }

  private checkBackend(): boolean {
    this.isIntact ??= this.parts.backend.isIntact?.() ?? true;
    return this.isIntact;
  }

  private noteFailure(failure: string | undefined): void {
    const { log } = this.parts.listener;
    if (failure && failure !== this.failure) log('error', `${failure}. No lease is acknowledged until this is fixed.`);
    if (!failure && this.failure) log('info', 'Leases are being stored again.');
    this.failure = failure;
  }
}
