import type { Family } from '../../engine/family.js';
import { newSighting, type Sighting, type SightingEvent, type Witness } from '../../inspect/history/sighting.js';
import type { Change } from '../../leases/record.js';
import type { Core } from '../service.js';

/** By then the server that has answered the client has written its row, which tells more than the lease. */
const ADOPTION_SECONDS = 2;
const LEASES_PER_STEP = 250;

const isGrant = ({ cause }: Change<Family['lease']>): boolean => cause === 'offer' || cause === 'commit';

function endingOf({ cause, lease }: Change<Family['lease']>): SightingEvent {
  if (cause === 'release' || lease.state === 'released') return 'released';
  return lease.state === 'abandoned' ? 'declined' : 'ended';
}

/** Picks out of all that happens in the server what changes who holds an address. */
export class Recorder<F extends Family> {
  /** In the order of their times. */
  private readonly adoptions = new Map<F['lease']['address'], number>();
  /** New leases whose reply has not been sent. A failed store may mean that it never is. */
  private readonly unsent = new Set<F['lease']['address']>();

  constructor(
    private readonly core: Pick<Core<F>, 'table' | 'now'>,
    private readonly witness: Witness<F>,
    private readonly record: (sighting: Sighting) => void,
  ) {}

  replied(decision: F['decision'], request: F['request']): void {
    // An offer holds nothing, and is half of all replies.
    if (decision.changes[0]?.cause === 'offer') return;
    const { core } = this;
    for (const address of decision.reply?.promised ?? []) this.unsent.delete(address);
    for (const sighting of this.witness.grants(decision, request, core.table, core.now())) this.record(sighting);
  }

  decided(decision: F['decision'], request: F['request']): void {
    if (decision.changes.some(isGrant)) return;
    for (const sighting of this.witness.fixedGivenBack(decision, request, this.core.now())) this.record(sighting);
  }

  changed(change: Change<F['lease']>): void {
    const { previous, lease } = change;
    // A lease that this server grants counts once its reply is sent.
    if (change.cause === 'commit' && previous.state !== 'active') this.unsent.add(lease.address);
    if (isGrant(change)) return;
    if (lease.state !== 'active' || lease.cltt !== previous.cltt) this.unsent.delete(lease.address);
    const now = this.core.now();
    const wasHeld = previous.state === 'active' && previous.ends > now;
    if (lease.state === 'active') return this.updated(change, wasHeld, now);
    const ended = wasHeld && this.witness.ofLease(previous);
    if (ended)
      this.record({ ...ended, event: endingOf(change), time: Math.min(now, this.witness.endOf(lease) || now) });
  }

  adopted(address: F['lease']['address']): void {
    this.unsent.delete(address);
    this.adoptions.delete(address);
    this.adoptions.set(address, performance.now() + ADOPTION_SECONDS * 1000);
  }

  /** Records what other servers on the store have done, in case they have not. */
  recordAdoptions(): void {
    const time = performance.now();
    for (const [address, due] of this.adoptions) {
      if (due > time) return;
      this.adoptions.delete(address);
      const lease = this.core.table.get(address);
      if (lease) this.recordState(lease, this.core.now());
    }
  }

  /** Brings the history in line with the lease table, after a time that it has missed. It yields between steps. */
  *recordTable(): Generator<void> {
    let count = 0;
    let now = this.core.now();
    for (const lease of this.core.table.all()) {
      if (!this.unsent.has(lease.address)) this.recordState(lease, now);
      if (++count % LEASES_PER_STEP > 0) continue;
      yield;
      now = this.core.now();
    }
  }

  private recordState(lease: F['lease'], now: number): void {
    const sighting = this.witness.ofLease(lease);
    if (!sighting) return;
    if (lease.state !== 'active') {
      const time = Math.min(now, this.witness.endOf(lease));
      if (!lease.unsaved && time > 0) this.record(newSighting('absent', lease.address, sighting.length, time));
    } else this.record(sighting.time > 0 ? sighting : { ...sighting, time: now, seen: now });
  }

  /** By the failover partner, through OMAPI, or by another service. */
  private updated({ previous, lease }: Change<F['lease']>, wasHeld: boolean, now: number): void {
    const isSame = previous.state === 'active' && this.witness.isSameHolder(previous, lease);
    const sighting = isSame && previous.ends === lease.ends ? undefined : this.witness.ofLease(lease);
    if (!sighting) return;
    // An administrator's change leaves the start as it was, perhaps that of an earlier holder.
    const isBackdated = !isSame && (lease.starts === previous.starts || lease.starts === 0);
    sighting.time = isBackdated ? now : Math.min(sighting.time, now);
    sighting.seen = isBackdated ? now : Math.min(sighting.seen, now);
    if (isSame && wasHeld) sighting.ends = Math.max(sighting.ends, now);
    // A port that the lease has merely kept may be out of date, or another client's.
    const before = this.witness.ofLease(previous);
    if (before?.circuit === sighting.circuit && before.remote === sighting.remote)
      sighting.circuit = sighting.remote = '';
    this.record(sighting);
  }
}
