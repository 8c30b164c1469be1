import type { Prefix6 } from '../../wire/address6.js';
import type { Exchange } from '../exchange.js';
import { isHeld, isSuperseded, type Lease6 } from '../leases/lease.js';
import { StatusCode, statusOption } from '../packet/status.js';

/** ISC dhcpd forgets a lease this long after its end, or at a restart. */
const RENEWABLE_SECONDS = 3600;

export const NO_BINDING = [statusOption(StatusCode.noBinding, 'The IA has no such lease.')];

export const isSamePrefix = (a: Prefix6, b: Prefix6): boolean => a.address === b.address && a.length === b.length;

/** Of an IA's leases, those that its last Reply gave it, whether or not they have ended since. */
export function lastGranted(leases: readonly Lease6[]): readonly Lease6[] {
  if (leases.length === 0) return leases;
  const kept = leases.filter((lease) => !isSuperseded(lease));
  const granted = kept.reduce((latest, { starts }) => Math.max(latest, starts), 0);
  const hasActive = kept.some(({ state }) => state === 'active');
  return kept.filter(
    ({ state, starts }) => state === 'active' || (starts === granted && !(hasActive && state === 'abandoned')),
  );
}

/** Whether a client that names this lease of its IA still has a binding for it. */
export const isBinding = ({ leases, now }: Exchange, lease: Lease6): boolean =>
  isHeld(lease.state) || (now < lease.ends + RENEWABLE_SECONDS && !leases.hadEndedAtStart(lease));
