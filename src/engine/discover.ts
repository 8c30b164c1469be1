import { NO_VARIABLES } from '../leases/lease.js';
import type { Network } from '../policy/model.js';
import { allocate } from './allocate.js';
import type { Exchange } from './exchange.js';
import { isLeftToPartner, partnerHasLeases } from './failover.js';
import { type Candidate, findLease } from './find-lease.js';
import { grant } from './grant.js';

/** RFC 2131 section 4.3.1. */
export function answerDiscover(exchange: Exchange, network: Network): Exchange {
  const { found } = findLease(exchange, network);
  const heard = `DHCPDISCOVER from ${exchange.describeSender(found?.lease)}`;
  const candidate = found ?? allocate(exchange, network);
  if (!candidate && partnerHasLeases(exchange, network))
    return exchange.conclude('peer-holds-all', `${heard}: peer holds all free leases`, 'error');
  if (!candidate)
    return exchange.conclude('no-free-leases', `${heard}: network ${network.name}: no free leases`, 'error');
  if (candidate.pool?.failover && isLeftToPartner(exchange, candidate.pool, heard)) return exchange;
  return grant(exchange, withoutStaleVariables(candidate, exchange.now), heard);
}

function withoutStaleVariables(candidate: Candidate, now: number): Candidate {
  const { lease } = candidate;
  return lease.ends < now && lease.variables.length > 0
    ? { ...candidate, lease: { ...lease, variables: NO_VARIABLES } }
    : candidate;
}
