import type { Lease } from '../leases/lease.js';
import type { Network } from '../policy/model.js';
import { formatAddress } from '../wire/address.js';
import { admits } from './classify.js';
import type { Exchange } from './exchange.js';
import { type Candidate, dynamicCandidate } from './find-lease.js';

/** Never used is best, then free, and abandoned is the last resort. */
const grade = (lease: Lease): number => (lease.state === 'abandoned' ? 2 : lease.hardware || lease.uid ? 1 : 0);

/** A new address from the pools that admit the client. Among equals, the one that has been idle longest. */
export function allocate(exchange: Exchange, network: Network): Candidate | undefined {
  const { leases, now } = exchange;
  let best: Lease | undefined;
  for (const pool of network.pools) {
    if (!admits(pool, exchange)) continue;
    const lease = leases.longestFree(pool) ?? leases.longestWaiting(pool, 'abandoned');
    if (!lease || (lease.state !== 'abandoned' && lease.ends > now)) continue;
    if (!best || (grade(lease) - grade(best) || lease.ends - best.ends) < 0) best = lease;
    if (grade(best) === 0 && best.ends === 0) break;
  }
  if (best?.state === 'abandoned') exchange.log(`Reclaiming abandoned lease ${formatAddress(best.address)}.`, 'error');
  return best && dynamicCandidate(exchange, best.address, best);
}
