import type { LeaseState } from '../../leases/record.js';
import type { Address } from '../../wire/address.js';
import type { DecisionBuilder } from '../decision.js';
import type { Exchange } from '../exchange.js';
import { isEnded, type Lease, potentialEnd } from '../leases/lease.js';

// Configs differ during a rollout, so this server's config says nothing of what another server has given.

/** A client that reports trying for this long has repeated its request, and no other server has answered. */
const UNANSWERED_SECONDS = 3;

/** Whether the record was written under failover. This holds even after its range has left the config. */
export const isFailoverRecord = ({ state, nextState, tstp, tsfp }: Lease): boolean =>
  tsfp > 0 || state === 'backup' || isEnded(state) || nextState === 'expired' || (state === 'abandoned' && tstp > 0);

/** Whether another server may give or renew this address. If so, our config alone is no reason to free it. */
export function isSharedLease({ policy, isStoreShared }: DecisionBuilder, lease: Lease): boolean {
  if (isStoreShared) return true;
  const range = policy.ranges.find(lease.address);
  return range ? range.pool.failover !== undefined : isFailoverRecord(lease);
}

/** Whether to withhold a "wrong network" NAK, because another server may have a subnet that this one lacks. */
export function mayBeOnPartnersSubnet(exchange: Exchange, address: Address): boolean {
  const { network, policy, message, leases } = exchange;
  if ((network && policy.subnets.find(address)) || message.secs >= UNANSWERED_SECONDS) return false;
  const lease = leases.get(address);
  return lease !== undefined && lease.state !== 'free' && isSharedLease(exchange, lease);
}

/**
 * The record for a lease that ends outside a failover pool: `free`, unless its range has left one.
 * The partner may still be renewing such a lease, so it waits for the partner's acknowledgement like any other that has ended.
 */
export function freeUnlessShared({ policy }: DecisionBuilder, lease: Lease, free: Lease, state: LeaseState): Lease {
  if (isEnded(lease.state) || !isFailoverRecord(lease) || policy.ranges.find(lease.address)) return free;
  return {
    ...free,
    state: lease.state === 'active' ? state : 'reset',
    rewindState: lease.rewindState,
    tstp: potentialEnd(lease),
    atsfp: 0,
  };
}
