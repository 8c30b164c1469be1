import { NEVER } from '../../language/dates.js';
import { isAvailable, type LeaseState } from '../../leases/record.js';
import { NO_VARIABLES, storableVariables, type Variable } from '../../leases/variables.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { storedHandler } from '../../policy/stored-handlers.js';
import { formatAddress } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Client } from '../client.js';
import type { DecisionBuilder } from '../decision.js';
import { type FailoverRules, freeStateOf, partnerOf } from '../failover/rules.js';
import { isEnded, isUnconfirmed, type Lease } from '../leases/lease.js';
import { hostOfLease } from './hosts.js';
import { freeUnlessShared, isSharedLease } from './partner-leases.js';
import { evaluationFor } from './scopes.js';

// The ways in which a lease ends.

const DEFAULT_ABANDON_SECONDS = 86400;

/** Returns the lease's variables as the statements leave them. */
function runEvent(
  builder: DecisionBuilder,
  statements: Bytes,
  lease: Lease,
  client?: Client,
  withHolder = lease,
): readonly Variable[] {
  if (statements === '') return lease.variables;
  const evaluation = evaluationFor(builder, client, lease);
  evaluation.host = hostOfLease(builder.policy, withHolder, client);
  storedHandler(builder.policy, statements)(evaluation);
  return storableVariables(evaluation.variables);
}

/** The hardware address and the client identifier stay, so that the client can have the address again. */
const freed = (lease: Lease, ends: number, variables: readonly Variable[]): Lease => ({
  ...lease,
  state: 'free',
  nextState: 'free',
  rewindState: 'free',
  ends,
  tstp: ends,
  hostname: '',
  agent: '',
  billing: '',
  variables,
  onExpiry: '',
  onRelease: '',
  unsaved: false,
});

/** Under failover, the record of a change that the partner has yet to hear of. */
function unconfirmed({ isCooperating }: FailoverRules, previous: Lease, lease: Lease): Lease {
  // What the partner may have been promised is remembered until it confirms the change.
  const promised = isAvailable(lease) || !isUnconfirmed(previous) ? 0 : previous.tstp;
  const rewindState = isCooperating ? lease.state : previous.rewindState;
  return { ...lease, rewindState, tstp: Math.max(lease.tstp, promised, 1), atsfp: 0 };
}

/** Under failover, an address is free at once only if the partner never heard of its lease. */
function endedUnderFailover(
  { now }: DecisionBuilder,
  failoverRules: FailoverRules,
  previous: Lease,
  free: Lease,
  state: LeaseState,
): Lease {
  const { rewindState } = previous;
  const isUnknownToPartner =
    rewindState === freeStateOf(failoverRules.role) ||
    (rewindState === freeStateOf(partnerOf(failoverRules.role)) && now > failoverRules.takeoverAt);
  if (isUnknownToPartner)
    return { ...unconfirmed(failoverRules, previous, free), state: rewindState, nextState: rewindState, rewindState };
  const { variables, onExpiry, onRelease } = state === 'expired' ? previous : free;
  const { ends, tstp } = free;
  const lease = { ...previous, state, nextState: 'free', ends, tstp, variables, onExpiry, onRelease } as const;
  return unconfirmed(failoverRules, previous, { ...lease, unsaved: false });
}

export function releaseLease(builder: DecisionBuilder, lease: Lease, client?: Client): void {
  if (builder.hasChanged(lease.address)) return;
  if (isAvailable(lease)) {
    // As in ISC dhcpd, `on release` also runs when a client gives up a mere offer. The address stays held.
    if (!client || lease.onRelease === '') return;
    const variables = runEvent(builder, lease.onRelease, lease, client);
    builder.change('update', lease, { ...lease, variables, onRelease: '', onExpiry: '', unsaved: true });
    return;
  }
  const failoverRules = builder.failoverRulesAt(lease.address);
  if ((isEnded(lease.state) && isSharedLease(builder, lease)) || (client && failoverRules?.silence)) return;
  runEvent(builder, lease.onRelease, lease, client);
  const free = freed(lease, builder.now, NO_VARIABLES);
  const state = lease.state === 'active' ? 'released' : 'reset';
  const next = failoverRules
    ? endedUnderFailover(builder, failoverRules, lease, free, state)
    : freeUnlessShared(builder, lease, free, state);
  builder.change('release', lease, next);
}

/** Ends a lease that another server has taken over. No event runs, since the client is still there. */
export function forgetLease(builder: DecisionBuilder, lease: Lease): void {
  builder.change('update', lease, freed(lease, builder.now, NO_VARIABLES));
}

/** The record of an address whose lease is over for good. This is when `on expiry` runs. */
export function freedAfterExpiry(builder: DecisionBuilder, lease: Lease): Lease {
  const runs = lease.state === 'active' || lease.state === 'expired';
  return freed(lease, lease.ends, runs ? runEvent(builder, lease.onExpiry, lease) : lease.variables);
}

export function expireLease(builder: DecisionBuilder, lease: Lease): void {
  const failoverRules = builder.failoverRulesAt(lease.address);
  if (!failoverRules)
    return builder.change(
      'expiry',
      lease,
      freeUnlessShared(builder, lease, freedAfterExpiry(builder, lease), 'expired'),
    );
  if (isEnded(lease.state)) return;
  const state = lease.state === 'active' ? 'expired' : 'reset';
  const next = endedUnderFailover(builder, failoverRules, lease, freed(lease, lease.ends, lease.variables), state);
  if (!isAvailable(next)) return builder.change('update', lease, next);
  builder.change('expiry', lease, { ...next, variables: freedAfterExpiry(builder, lease).variables });
}

/** Frees an ended lease without waiting for a failover partner that is down. */
export function reclaimLease(builder: DecisionBuilder, lease: Lease): void {
  const free = freedAfterExpiry(builder, lease);
  builder.change('expiry', lease, { ...free, tstp: Math.max(free.tstp, 1), atsfp: 0 });
}

/** Somebody else is using the address. */
export function abandonLease(builder: DecisionBuilder, lease: Lease, why: string): void {
  const { now, policy } = builder;
  const seconds = policy.globals.uint32(Parameter['abandon-lease-time']) ?? DEFAULT_ABANDON_SECONDS;
  const failoverRules = builder.failoverRulesAt(lease.address);
  const { hostname, onExpiry, onRelease } = lease;
  const abandoned: Lease = {
    ...freed(lease, Math.min(now + seconds, NEVER), NO_VARIABLES),
    ...(lease.state === 'active' ? {} : { hostname, onExpiry, onRelease }),
    state: 'abandoned',
    starts: now,
    tstp: failoverRules ? now : 0,
    hardware: '',
    uid: '',
  };
  // As in ISC dhcpd, a lease in force expires, and by then it has lost its client and its variables.
  if (lease.state === 'active' && !failoverRules) runEvent(builder, onExpiry, abandoned, undefined, lease);
  builder.log(`Abandoning IP address ${formatAddress(lease.address)}: ${why}`, 'error');
  builder.change('abandon', lease, failoverRules ? unconfirmed(failoverRules, lease, abandoned) : abandoned);
}
