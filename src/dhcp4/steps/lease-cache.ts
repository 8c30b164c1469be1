import { Parameter } from '../../policy/parameter-slots.js';
import { formatAddress } from '../../wire/address.js';
import { isSameClient, type Lease, potentialEnd } from '../leases/lease.js';
import type { Grant } from './grant.js';

// `dhcp-cache-threshold`: a young lease is confirmed as it stands, with nothing written.

const DEFAULT_THRESHOLD_PERCENT = 25;

/** The stored lease, if it can stand in for the new `lease`, which the client would have until `ends`. */
export function cachedLease({ exchange, candidate, evaluation }: Grant, lease: Lease, ends: number): Lease | undefined {
  const { lease: stored, pool } = candidate;
  if (stored.state !== 'active' || stored.unsaved || !isSameClient(stored, lease)) return undefined;
  if (exchange.dns?.update || (pool?.failover && stored.ends > ends)) return undefined;
  const isRenamed = lease.hostname !== '' && lease.hostname !== stored.hostname;
  if (isRenamed || lease.billing !== stored.billing || lease.reserved !== stored.reserved) return undefined;
  const configured = evaluation.byte(Parameter['dhcp-cache-threshold']);
  const percent = configured !== undefined && configured < 100 ? configured : DEFAULT_THRESHOLD_PERCENT;
  const age = exchange.now - stored.starts;
  const isYoung = age >= 0 && age * 100 <= (stored.ends - stored.starts) * percent;
  if (percent === 0 || !isYoung || stored.ends <= exchange.now) return undefined;
  const remark = `reply with unaltered, existing lease for ${formatAddress(lease.address)}`;
  exchange.log(`reuse_lease: lease age ${age} (secs) under ${percent}% threshold, ${remark}`, 'debug');
  return stored;
}

/** In memory only, a cached lease takes the config's handlers and the new variables. */
export function refreshCachedLease({ exchange, candidate }: Grant, draft: Lease, variables: Lease['variables']): void {
  const stored = candidate.lease;
  const { onExpiry, onRelease } = draft;
  const hasSameHandlers = onExpiry === stored.onExpiry && onRelease === stored.onRelease;
  if (hasSameHandlers && String(variables) === String(stored.variables)) return;
  exchange.change('update', stored, { ...stored, variables, onExpiry, onRelease, unsaved: true });
}

/** A client with no address may just have released this lease at the failover partner, which must not free it now. */
export function confirmCachedLease(grant: Grant, draft: Lease, variables: Lease['variables']): void {
  refreshCachedLease(grant, draft, variables);
  const { exchange } = grant;
  const { lease, pool } = grant.candidate;
  if (pool?.failover && !exchange.message.ciaddr)
    exchange.change('update', lease, { ...lease, cltt: exchange.now, tstp: potentialEnd(lease), atsfp: 0 });
}
