import { admits } from '../../policy/classify.js';
import type { Network, Pool } from '../../policy/model.js';
import { formatAddress } from '../../wire/address.js';
import type { Candidate, Exchange } from '../exchange.js';
import { type FailoverRules, freeStateOf, mayGive, partnerOf } from '../failover/rules.js';
import type { Lease } from '../leases/lease.js';
import { dynamicCandidate } from './find-lease.js';

/** Never used is best, then free, and abandoned is the last resort. */
const rank = (lease: Lease): number => (lease.state === 'abandoned' ? 2 : lease.hardware || lease.uid ? 1 : 0);

/** A new address from the pools that admit the client. Among equals, the one that has been idle longest. */
export function allocate(exchange: Exchange, network: Network): Candidate | undefined {
  const { leases, now } = exchange;
  let best: Lease | undefined;
  let inSilentPool: Lease | undefined;
  for (const pool of network.pools) {
    if (!admits(pool, exchange)) continue;
    const failoverRules = exchange.failoverRulesIn(pool);
    const lease = failoverRules
      ? failoverLease(exchange, pool, failoverRules)
      : (leases.longestFree(pool) ?? leases.longestWaiting(pool, 'abandoned'));
    // A pool whose failover state forbids an answer is the last choice, so that another pool can still serve.
    if (failoverRules?.silence) {
      inSilentPool ??= lease;
      continue;
    }
    if (!lease || (lease.state !== 'abandoned' && lease.ends > now)) continue;
    if (!best || (rank(lease) - rank(best) || lease.ends - best.ends) < 0) best = lease;
    if (rank(best) === 0 && best.ends === 0) break;
  }
  if (best?.state === 'abandoned') exchange.log(`Reclaiming abandoned lease ${formatAddress(best.address)}.`, 'error');
  best ??= inSilentPool;
  return best && dynamicCandidate(exchange, best.address, best);
}

/** This server's own addresses come first, even when it may use its partner's. */
function failoverLease({ leases, now }: Exchange, pool: Pool, failoverRules: FailoverRules): Lease | undefined {
  const next = (state: 'free' | 'backup' | 'abandoned'): Lease | undefined => {
    const lease = state === 'free' ? leases.longestFree(pool) : leases.longestWaiting(pool, state);
    return lease && mayGive(failoverRules, lease, now) ? lease : undefined;
  };
  const own = next(freeStateOf(failoverRules.role));
  if (own && own.ends <= now) return own;
  return next(freeStateOf(partnerOf(failoverRules.role))) ?? own ?? next('abandoned');
}
