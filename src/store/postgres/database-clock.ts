import { NEVER } from '../../language/dates.js';
import type { LeaseTable } from '../../leases/lease-table.js';
import type { StoreLog } from '../store.js';

const STEP_SECONDS = 10;
/** Other servers may grant leases by the old time until they hear of a step. */
const MARGIN_SECONDS = 60;

/** The database's time of day, carried forward by a monotonic clock. This machine's time of day plays no part. */
export class DatabaseClock {
  private offsetMs: number | undefined;
  /** After steps forward: by how much, and when the last lease from before them ends by the old time. */
  private stepped = { seconds: 0, until: 0 };

  constructor(
    private readonly table: LeaseTable,
    private readonly log: StoreLog,
    private readonly elapsedMs = () => performance.now(),
  ) {}

  now(): number {
    return Math.floor((this.elapsedMs() + (this.offsetMs ?? 0)) / 1000);
  }

  /** Clients count their leases by clocks that nobody has set, so a step forward must not end any. */
  expiryTime(): number {
    const now = this.now();
    if (now - this.stepped.seconds > this.stepped.until) this.stepped = { seconds: 0, until: 0 };
    return now - this.stepped.seconds;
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
    if (step < 0) return;
    let until = this.now() - step;
    for (const { ends } of this.table.all()) if (ends !== NEVER) until = Math.max(until, ends);
    this.stepped = { seconds: this.stepped.seconds + step + 1, until: until + MARGIN_SECONDS };
  }
}
