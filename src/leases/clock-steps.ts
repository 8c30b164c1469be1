import { NEVER } from '../language/dates.js';
import { isAvailable, type LeaseRecord } from './record.js';
import { type Variable, variableOf } from './variables.js';

// What a step of the clock does to a lease. In memory a lease has the times that it is served by, on the clock as it is
// now. The file may say otherwise, since either reading of the clock may turn out to be the true one.

/** The times that move with the clock. The last three are DHCPv4's only. */
const TIMES = ['starts', 'ends', 'cltt', 'tstp', 'tsfp', 'atsfp'] as const;
type Times = { [Name in (typeof TIMES)[number]]?: number };
type Dated = LeaseRecord & Readonly<Times> & { readonly variables: readonly Variable[] };

export interface TimedLease<Lease> {
  readonly lease: Lease;
  /** The end that the lease file gives. */
  readonly storedEnd: number;
  /** The length of a lease that was timed before this start. It is 0 for one that the running clock has timed. */
  readonly loadedLength: number;
  /** For a loaded lease: when its client's time runs out at the latest, by the clock as it is now. 0 if not known. */
  readonly heldUntil: number;
}

/** What ISC's format has no statement for is stored in variables, which ISC dhcpd reads and ignores. */
export const CLOCK_VARIABLE_PREFIX = 'dhcpd-ts-';
const HELD_UNTIL = `${CLOCK_VARIABLE_PREFIX}held-until`;
const CLOCK_BEHIND = `${CLOCK_VARIABLE_PREFIX}clock-behind`;

const YEAR = 365 * 86400;

const hasEnd = (time: number): boolean => time !== 0 && time !== NEVER;
const shift = (time: number, seconds: number): number =>
  hasEnd(time) ? Math.max(1, Math.min(time + seconds, NEVER - 1)) : time;

function shifted<Lease extends Dated>(lease: Lease, seconds: number): Lease {
  const times: Times = {};
  for (const name of TIMES) {
    const time = lease[name];
    if (time === undefined) continue;
    // A renewal in 1970 inherits failover times that are already by the right clock.
    const isByLaterClock = seconds > YEAR && time - lease.ends > YEAR;
    times[name] = isByLaterClock ? time : shift(time, seconds);
  }
  return { ...lease, ...times };
}

/** The lease moves with the clock that timed it. Its stored end follows only forward. */
function moved<Lease extends Dated>(lease: Lease, storedEnd: number, seconds: number): TimedLease<Lease> {
  const next = shifted(lease, seconds);
  return { lease: next, storedEnd: Math.max(storedEnd, next.ends), loadedLength: 0, heldUntil: 0 };
}

export const loadedLengthOf = (starts: number, ends: number): number => Math.max(1, ends - starts);

/** `now` is the time after the step. */
export function afterStep<Lease extends Dated>(
  timed: TimedLease<Lease>,
  seconds: number,
  now: number,
): TimedLease<Lease> {
  const { lease, storedEnd, loadedLength } = timed;
  const { starts, ends } = lease;
  if (!hasEnd(ends)) return timed;
  const before = now - seconds;
  const remaining = ends - before;
  if (loadedLength === 0) {
    if (starts - before <= YEAR) return moved(lease, storedEnd, seconds);
    // This end is from another reading of the clock, and was put back when a renewal failed. Its client is still there.
    const length = loadedLengthOf(starts, ends);
    return held({ ...timed, loadedLength: length }, now + Math.min(length, YEAR));
  }
  if (isAvailable(lease) && remaining <= 0) return { ...timed, lease: { ...lease, ends: Math.min(storedEnd, now) } };
  const heldUntil = shift(timed.heldUntil, seconds);
  // A reading that was years short of this end is from a clock that was not set, and says nothing about the lease.
  if (remaining > YEAR && now - ends < YEAR) return held(timed, heldUntil);
  // Whatever the clock said, no client has more remaining than the lease's whole length.
  return held(timed, Math.max(heldUntil, now + Math.min(remaining, loadedLength, YEAR)));
}

/** A loaded lease lasts until its stored end or the end of its hold, whichever is later. */
function held<Lease extends Dated>(timed: TimedLease<Lease>, until: number): TimedLease<Lease> {
  const heldUntil = Math.max(0, Math.min(until, NEVER - 1));
  return { ...timed, heldUntil, lease: { ...timed.lease, ends: Math.max(timed.storedEnd, heldUntil) } };
}

/** The record for the file. `clockBehind` is how far the clock is behind the latest reading that it is known to have had. */
export function storedForm<Lease extends Dated>(
  { lease, storedEnd, loadedLength, heldUntil }: TimedLease<Lease>,
  clockBehind: number,
): Lease {
  if (!hasEnd(lease.ends)) return lease;
  const ahead = storedEnd - lease.ends;
  if (loadedLength > 0)
    return withHold(ahead === 0 ? lease : { ...lease, starts: storedEnd - loadedLength, ends: storedEnd }, heldUntil);
  const stored = shifted(lease, ahead);
  if (clockBehind > ahead && !isAvailable(lease)) return withVariable(stored, CLOCK_BEHIND, clockBehind - ahead);
  return withHold(stored, lease.ends);
}

/** A hold that ends before the stored end matters only if the next start would take the clock for one that is not set. */
function withHold<Lease extends Dated>(stored: Lease, heldUntil: number): Lease {
  const matters = heldUntil > stored.ends || (heldUntil > 0 && stored.ends - heldUntil > YEAR);
  return matters && !isAvailable(stored) ? withVariable(stored, HELD_UNTIL, heldUntil) : stored;
}

/** The way back from `storedForm`, at a start. It also tells how far this record shows the clock to be behind. */
export function afterStart<Lease extends Dated>(
  stored: Lease,
  now: number,
): TimedLease<Lease> & { readonly clockBehind: number } {
  const { starts, ends } = stored;
  const lease = {
    ...stored,
    variables: stored.variables.filter(([name]) => name !== HELD_UNTIL && name !== CLOCK_BEHIND),
  };
  const age = now - starts;
  const length = loadedLengthOf(starts, ends);
  const loaded = { lease, storedEnd: ends, loadedLength: length, heldUntil: 0, clockBehind: 0 };
  if (!hasEnd(ends)) return loaded;
  // A free address with an end in the future would count as on offer.
  if (isAvailable(lease)) return age < 0 ? { ...loaded, lease: { ...lease, ends: Math.min(ends, now) } } : loaded;
  const behind = secondsIn(stored, CLOCK_BEHIND);
  if (behind === 0) {
    const heldUntil = Math.min(secondsIn(stored, HELD_UNTIL), now + length);
    return { ...held(loaded, heldUntil), clockBehind: Math.max(0, -age) };
  }
  const mayBeCorrected = age > behind / 2;
  // A clock that started wrong was behind by more than is known, so after a large error the lease begins anew.
  if (mayBeCorrected) return { ...moved(lease, ends, behind < length ? behind : age), clockBehind: 0 };
  const seconds = Math.min(0, age);
  return { ...moved(lease, ends, seconds), clockBehind: behind - seconds };
}

const withVariable = <Lease extends Dated>(lease: Lease, name: string, seconds: number): Lease => ({
  ...lease,
  variables: [...lease.variables, [name, String(seconds)]],
});

function secondsIn(lease: Dated, name: string): number {
  const seconds = Number(variableOf(lease, name));
  return Number.isInteger(seconds) && seconds > 0 && seconds < NEVER ? seconds : 0;
}
