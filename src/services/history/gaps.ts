/** A time for which rows may be missing or wrong. One that goes on is written again with a later end. */
export interface Gap {
  readonly starts: number;
  readonly ends: number;
  readonly reason: string;
  /** Set if the clock was set back to this time. */
  readonly backTo?: number;
}

/** A gap that has not ended. */
export type LastingGap = Pick<Gap, 'starts' | 'reason'>;

const DAY = 86400;

/** The times that a step of the clock has skipped, or repeats. `now` is the time after it. */
export function clockGap(seconds: number, now: number): Gap {
  const step = `${Math.abs(seconds)} seconds ${seconds > 0 ? 'forward' : 'back'}`;
  const reason = `The clock was set ${step}, so the times before or after that may be off by as much.`;
  const before = now - seconds;
  if (seconds > 0) return { starts: before, ends: now, reason };
  return { starts: Math.max(now, before - DAY), ends: before, reason, backTo: now };
}
