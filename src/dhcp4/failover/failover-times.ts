import { NEVER } from '../../language/dates.js';
import { isAvailable } from '../../leases/record.js';
import type { Exchange } from '../exchange.js';
import { type Lease, potentialEnd } from '../leases/lease.js';
import { MessageType } from '../packet/message.js';
import type { FailoverRules } from './rules.js';

// The lease times of draft-ietf-dhc-failover-12.

/** Whether the partner may still count on the lease that the address had. */
const continues = (previous: Lease): boolean => !isAvailable(previous) && previous.state !== 'abandoned';

/** No client is promised more than the MCLT beyond what the partner knows. A BOOTP client cannot be told a limit. */
export function boundedEnd(
  { client, now }: Exchange,
  { mclt }: FailoverRules,
  previous: Lease,
  wanted: number,
): number {
  if (client.type === MessageType.BOOTP) return wanted;
  return Math.min(wanted, Math.max(now, continues(previous) ? previous.tsfp : 0) + mclt);
}

/** Adds to a drafted lease what the partner is to be told: an end that allows the next renewal its full time. */
export function sharedDraft(failoverRules: FailoverRules, previous: Lease, draft: Lease, wanted: number): Lease {
  const { tstp, tsfp, atsfp } = previous;
  if (draft.unsaved) {
    // A lease that is still its client's needs no holding, and stays as the partner knows it.
    const { starts, ends, cltt } = continues(previous) ? previous : draft;
    return { ...draft, starts, ends, cltt, tstp, tsfp, atsfp };
  }
  const nextRenewalsEnd = Math.min(wanted + Math.floor((draft.ends - draft.starts) / 2), NEVER - 1);
  return {
    ...draft,
    nextState: 'expired',
    rewindState: failoverRules.isCooperating ? 'active' : previous.rewindState,
    // It never falls, so that neither server has to fear an older promise.
    tstp: Math.max(wanted, nextRenewalsEnd, continues(previous) ? potentialEnd(previous) : 0),
    tsfp: continues(previous) ? tsfp : Math.min(tsfp, draft.starts),
    atsfp: 0,
  };
}

/** A client that starts anew may just have released this lease at the partner, which must not free it now. */
export function reassert(exchange: Exchange, lease: Lease): void {
  exchange.change('update', lease, { ...lease, cltt: exchange.now, tstp: potentialEnd(lease), atsfp: 0 });
}
