import { NEVER } from '../../language/dates.js';
import type { Evaluation } from '../../policy/evaluation.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { Code as Code4 } from '../../wire/option-codes.js';
import type { Lease6 } from '../leases/lease.js';
import { INFINITE_LIFETIME } from '../packet/ia.js';

export interface Lifetimes {
  readonly preferred: number;
  readonly valid: number;
}

export const DEFAULT_VALID_SECONDS = 43200;
const DEFAULT_CACHE_PERCENT = 25;

/** The config beats the client's wish, where 0 is no wish. Without either, preferred is five eighths of valid. */
export function lifetimesFor(evaluation: Evaluation, wish: Lifetimes): Lifetimes {
  const valid = evaluation.uint32(Parameter['default-lease-time']) ?? (wish.valid || DEFAULT_VALID_SECONDS);
  const wished = wish.preferred || valid;
  const fitting = wished < valid || valid === INFINITE_LIFETIME ? wished : (valid >>> 1) + (valid >>> 3);
  return { preferred: evaluation.uint32(Parameter['preferred-lifetime']) ?? fitting, valid };
}

export const endOf = ({ valid }: Lifetimes, now: number): number => Math.min(now + valid, NEVER);

/** `dhcp-cache-threshold`: what is left of a lease that is young enough to be confirmed with nothing written. */
export function cachedLifetimes(
  evaluation: Evaluation,
  stored: Lease6,
  fresh: Lifetimes,
  now: number,
): Lifetimes | undefined {
  const configured = evaluation.byte(Parameter['dhcp-cache-threshold']);
  const percent = configured !== undefined && configured < 100 ? configured : DEFAULT_CACHE_PERCENT;
  if (stored.state !== 'active' || stored.unsaved || stored.ends <= now || percent === 0) return undefined;
  // After a step back of the clock, what seems to be left of it can be years.
  if (stored.starts > now) return undefined;
  const isEndless = endOf(fresh, now) === NEVER;
  if (isEndless || stored.ends === NEVER) return isEndless && stored.ends === NEVER ? fresh : undefined;
  // As in ISC dhcpd, the age is reckoned from today's lifetime, so a lease is never cut short.
  const age = now - (stored.ends - fresh.valid);
  if (age >= Math.floor((fresh.valid * percent) / 100)) return undefined;
  const isKept = fresh.preferred <= age || fresh.preferred === INFINITE_LIFETIME;
  return {
    preferred: isKept ? fresh.preferred : Math.min(fresh.preferred - age, INFINITE_LIFETIME),
    valid: fresh.valid - age,
  };
}

/** T1 and T2, which are 0, the client's choice, unless the config sets them. `preferred` is the IA's shortest, if any. */
export function renewalTimes(evaluation: Evaluation, preferred: number | undefined): { t1: number; t2: number } {
  const base = preferred !== undefined && evaluation.isOn(Parameter['dhcpv6-set-tee-times']) ? preferred : 0;
  const isInfinite = base === INFINITE_LIFETIME;
  return {
    t1: evaluation.uint32(Code4.renewalTime) ?? (isInfinite ? base : base >>> 1),
    t2: evaluation.uint32(Code4.rebindingTime) ?? (isInfinite ? base : Math.floor(base / 5) * 4),
  };
}
