import { NEVER } from '../../language/dates.js';
import { isAvailable } from '../../leases/record.js';
import type { Candidate, Exchange } from '../exchange.js';
import { type Lease, potentialEnd } from '../leases/lease.js';
import type { FailoverRules } from './rules.js';

// The lease times of draft-ietf-dhc-failover-12.

/** Whether the partner may still count on the lease that the address had. */
const continues = (previous: Lease): boolean => !isAvailable(previous) && previous.state !== 'abandoned';

/** No client is promised more than the MCLT beyond what the partner knows. */
export function limitToMclt(exchange: Exchange, { lease, pool }: Candidate, wanted: number): number {
  const failoverRules = exchange.failoverRulesIn(pool);
  if (!failoverRules) return wanted;
  return Math.min(wanted, Math.max(exchange.now, continues(lease) ? lease.tsfp : 0) + failoverRules.mclt);
}

/** The partner is not told of an offer, so a lease that is still its client's stays as the partner knows it. */
export function withOfferTimes(previous: Lease, offered: Lease): Lease {
  const { tstp, tsfp, atsfp } = previous;
  const { starts, ends, cltt } = continues(previous) ? previous : offered;
  return { ...offered, starts, ends, cltt, tstp, tsfp, atsfp };
}

/** Adds to a new lease what the partner is to be told: an end that allows the next renewal its full time. */
export function withPotentialEnd(failoverRules: FailoverRules, previous: Lease, draft: Lease, wanted: number): Lease {
  const nextRenewalsEnd = Math.min(wanted + Math.floor((draft.ends - draft.starts) / 2), NEVER - 1);
  return {
    ...draft,
    nextState: 'expired',
    rewindState: failoverRules.isCooperating ? 'active' : previous.rewindState,
    // It never goes down, so it covers every end that either server has promised before.
    tstp: Math.max(wanted, nextRenewalsEnd, continues(previous) ? potentialEnd(previous) : 0),
    tsfp: continues(previous) ? previous.tsfp : Math.min(previous.tsfp, draft.starts),
    atsfp: 0,
  };
}
