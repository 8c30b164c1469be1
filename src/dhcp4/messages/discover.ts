import { NO_VARIABLES } from '../../leases/variables.js';
import type { Network } from '../../policy/model.js';
import type { Exchange } from '../exchange.js';
import { isLeftToPartner, partnerHasLeases } from '../failover/failover.js';
import { allocate } from '../steps/allocate.js';
import { type Candidate, findLease } from '../steps/find-lease.js';
import { grant } from '../steps/grant.js';

/** RFC 2131 section 4.3.1. */
export function answerDiscover(exchange: Exchange, network: Network): Exchange {
  const { found } = findLease(exchange, network);
  const requestLine = `DHCPDISCOVER from ${exchange.describeSender(found?.lease)}`;
  const candidate = found ?? allocate(exchange, network);
  if (!candidate && partnerHasLeases(exchange, network))
    return exchange.conclude('peer-holds-all', `${requestLine}: peer holds all free leases`, 'error');
  if (!candidate)
    return exchange.conclude('no-free-leases', `${requestLine}: network ${network.name}: no free leases`, 'error');
  if (candidate.pool?.failover && isLeftToPartner(exchange, candidate.pool, requestLine)) return exchange;
  return grant(exchange, withoutStaleVariables(candidate, exchange.now), requestLine);
}

function withoutStaleVariables(candidate: Candidate, now: number): Candidate {
  const { lease } = candidate;
  return lease.ends < now && lease.variables.length > 0
    ? { ...candidate, lease: { ...lease, variables: NO_VARIABLES } }
    : candidate;
}
