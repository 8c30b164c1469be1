import { NEVER } from '../../language/dates.js';
import type { LeaseKey, LeaseRecord, Table } from '../../leases/record.js';
import type { StoreLog } from '../backend.js';

const STEP_SECONDS = 10;
/** Other servers may grant leases by the old time until they hear of a step. */
const MARGIN_SECONDS = 60;

/** The database's time of day, carried forward by a monotonic clock. */
export class DatabaseClock {
  private offsetMs: number | undefined;
  /** After steps forward: by how much, and the monotonic time at which the last lease from before them has ended. */
  private hold: { seconds: number; untilMs?: number } | undefined;
  /** Leases that looked old when we first read them: the end in the table, and the monotonic time of the latest true end. */
  private readonly doubtful = new Map<LeaseKey, { ends: number; untilMs: number }>();
  /** Expiry asks for the time after every few leases, and one look at the doubtful ones each second is enough. */
  private checkedAt: number | undefined;

  constructor(
    private readonly table: Table<LeaseRecord>,
    private readonly log: StoreLog,
    private readonly elapsedMs = () => performance.now(),
  ) {}

  now(): number {
    return Math.floor((this.elapsedMs() + (this.offsetMs ?? 0)) / 1000);
  }

  /** Clients count their leases by clocks that nobody has set, so a step forward must not end any. */
  expiryTime(): number {
    const time = this.unsteppedTime();
    if (time !== this.checkedAt) this.holdDoubtful(time);
    this.checkedAt = time;
    return time;
  }

  /**
   * Call before the table takes a lease that another server has written since our last read. If it looks old, either it
   * reached us late or it was timed by a reading of the clock that we never saw. So its length counts from now.
   */
  noteArrival({ address, state, starts, cltt, ends }: LeaseRecord): void {
    const granted = Math.max(starts, cltt);
    if (state !== 'active' || ends === NEVER || granted === 0 || this.now() - granted < STEP_SECONDS) return;
    const known = this.table.get(address);
    if (known?.state === 'active' && known.cltt === cltt && known.ends >= ends && !this.doubtful.has(address)) return;
    this.doubtful.set(address, { ends, untilMs: this.elapsedMs() + (ends - granted) * 1000 });
    this.checkedAt = undefined;
  }

  /** Only the table gets the later end, so a server that knows better still ends the lease on time. */
  private holdDoubtful(time: number): void {
    const elapsedMs = this.elapsedMs();
    for (const [address, doubt] of this.doubtful) {
      const remaining = Math.ceil((doubt.untilMs - elapsedMs) / 1000);
      if (remaining > 0 && doubt.ends > time) continue;
      const lease = this.table.get(address);
      if (remaining > 0 && lease?.state === 'active' && lease.ends === doubt.ends) {
        doubt.ends = time + remaining;
        this.table.put({ ...lease, ends: doubt.ends });
      } else this.doubtful.delete(address);
    }
  }

  private unsteppedTime(): number {
    const { hold } = this;
    if (!hold) return this.now();
    const unstepped = this.now() - hold.seconds;
    hold.untilMs ??= this.elapsedMs() + (this.longestRemaining(unstepped) + MARGIN_SECONDS) * 1000;
    if (this.elapsedMs() <= hold.untilMs) return unstepped;
    this.hold = undefined;
    return this.now();
  }

  /** A server that has just started has seen no step. If the clocks differ, either may be wrong: the earlier is safe. */
  compareWith(localTime: number): void {
    const lead = Math.round(this.now() - localTime);
    if (lead < STEP_SECONDS) return;
    this.log(
      'error',
      `The lease database's clock is ${lead} seconds ahead of ours. No lease expires early because of it.`,
    );
    this.hold = { seconds: Math.max(lead + 1, this.hold?.seconds ?? 0) };
  }

  /** The database read its clock at some moment while `ask` ran. A slow answer is no reason to move ours. */
  async measure<Answer extends { readonly time: number }>(ask: () => Promise<Answer>): Promise<Answer> {
    const asked = this.elapsedMs();
    const answer = await ask();
    const least = answer.time - this.elapsedMs();
    const before = this.offsetMs ?? least;
    this.offsetMs = Math.min(Math.max(before, least), answer.time - asked);
    const step = Math.round((this.offsetMs - before) / 1000);
    if (Math.abs(step) >= STEP_SECONDS) this.noteStep(step);
    return answer;
  }

  private noteStep(step: number): void {
    const how = `${Math.abs(step)} seconds ${step > 0 ? 'forward' : 'back'}`;
    this.log('error', `The lease database's clock was set ${how}. No lease expires early because of it.`);
    const seconds = (this.hold?.seconds ?? 0) + step + 1;
    if (step > 0) this.hold = { seconds };
    else if (this.hold) this.hold = seconds < STEP_SECONDS ? undefined : { ...this.hold, seconds };
  }

  /** Whichever clock timed it, no lease has more left than its whole length. */
  private longestRemaining(now: number): number {
    let longest = 0;
    for (const { starts, cltt, ends } of this.table.all())
      if (ends !== NEVER) longest = Math.max(longest, ends - Math.max(now, starts, cltt));
    return longest;
  }
}
