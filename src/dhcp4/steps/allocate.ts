import type { Network, Pool } from '../../policy/model.js';
import { formatAddress } from '../../wire/address.js';
import type { Candidate, Exchange } from '../exchange.js';
import { type FailoverRules, mayGive, partnerOf, stockOf } from '../failover/rules.js';
import type { Lease } from '../leases/lease.js';
import { admits } from './classify.js';
import { dynamicCandidate } from './find-lease.js';

/** Never used is best, then free, and abandoned is the last resort. */
const grade = (lease: Lease): number => (lease.state === 'abandoned' ? 2 : lease.hardware || lease.uid ? 1 : 0);

/** A new address from the pools that admit the client. Among equals, the one that has been idle longest. */
export function allocate(exchange: Exchange, network: Network): Candidate | undefined {
  const { leases, now } = exchange;
  let best: Lease | undefined;
  let unserved: Lease | undefined;
  for (const pool of network.pools) {
    if (!admits(pool, exchange)) continue;
    const failoverRules = exchange.failoverRulesIn(pool);
    const lease = failoverRules
      ? sharedLease(exchange, pool, failoverRules)
      : (leases.longestFree(pool) ?? leases.longestWaiting(pool, 'abandoned'));
    // A relationship that cannot serve must not hide a pool that can.
    if (failoverRules?.silence) {
      unserved ??= lease;
      continue;
    }
    if (!lease || (lease.state !== 'abandoned' && lease.ends > now)) continue;
    if (!best || (grade(lease) - grade(best) || lease.ends - best.ends) < 0) best = lease;
    if (grade(best) === 0 && best.ends === 0) break;
  }
  if (best?.state === 'abandoned') exchange.log(`Reclaiming abandoned lease ${formatAddress(best.address)}.`, 'error');
  best ??= unserved;
  return best && dynamicCandidate(exchange, best.address, best);
}

/** This server's own addresses come first, even when it may use its partner's. */
function sharedLease({ leases, now }: Exchange, pool: Pool, failoverRules: FailoverRules): Lease | undefined {
  const next = (state: 'free' | 'backup' | 'abandoned'): Lease | undefined => {
    const lease = state === 'free' ? leases.longestFree(pool) : leases.longestWaiting(pool, state);
    return lease && mayGive(failoverRules, lease, now) ? lease : undefined;
  };
  const own = next(stockOf(failoverRules.role));
  if (own && own.ends <= now) return own;
  return next(stockOf(partnerOf(failoverRules.role))) ?? own ?? next('abandoned');
}
