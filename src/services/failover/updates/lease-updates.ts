import type { DecisionBuilder } from '../../../dhcp4/decision.js';
import { freeStateOf, partnerOf, type Role } from '../../../dhcp4/failover/rules.js';
import { isEnded, isUnconfirmed, type Lease, potentialEnd } from '../../../dhcp4/leases/lease.js';
import { freedAfterExpiry } from '../../../dhcp4/steps/transitions.js';
import { NEVER } from '../../../language/dates.js';
import { isAvailable } from '../../../leases/record.js';
import { NO_VARIABLES } from '../../../leases/variables.js';
import type { Binding } from './binding.js';
import { isSameClient } from './conflicts.js';

// What the protocol does to a lease.

const isHeld = ({ state }: Lease): boolean => state === 'active' || isEnded(state);

/** Marks a record as one that the partner must be sent, also after a restart. */
export const unconfirmed = (lease: Lease): Lease => ({ ...lease, tstp: lease.tstp || 1, atsfp: 0, unsaved: false });

/** Both servers renewed the lease, and the client may have taken either answer. */
function merged(ours: Lease, theirs: Lease, isSent: boolean): Lease {
  const potential = potentialEnd(ours);
  const isCovered = theirs.ends >= ours.ends && theirs.tsfp >= potential;
  const isSame = theirs.ends === ours.ends && theirs.tsfp === potential;
  // Keep our update pending unless theirs covers it, because the partner may have an older release of the lease.
  if (isSent && isCovered && (theirs.cltt > ours.cltt || (theirs.cltt === ours.cltt && isSame))) return theirs;
  return {
    ...theirs,
    starts: Math.max(ours.starts, theirs.starts),
    ends: Math.max(ours.ends, theirs.ends),
    cltt: Math.max(ours.cltt, theirs.cltt),
    tstp: Math.max(potential, theirs.tsfp),
    atsfp: 0,
  };
}

/**
 * Takes the partner's update. To accept that a lease has ended is to free its address.
 * `isSent` tells whether `ours` is on its way to the partner as it stands.
 */
export function adopt(builder: DecisionBuilder, ours: Lease, theirs: Binding, isSent: boolean): Lease {
  const { address, starts, ends, cltt, potential, bootp, reserved } = theirs;
  const state = isEnded(theirs.state) ? 'free' : theirs.state;
  const continues = state === 'active' && isHeld(ours) && isSameClient(ours, theirs);
  const hasEnded = isHeld(ours) && !continues;
  const base = hasEnded ? freedAfterExpiry(builder, ours) : ours;
  if (hasEnded) builder.change('expiry', ours, { ...base, unsaved: true });
  const keepsClient = isAvailable({ state }) && theirs.hardware === '' && theirs.uid === '';
  const keepsVariables = continues || isAvailable({ state });
  const taken: Lease = {
    address,
    state,
    nextState: state === 'active' ? 'expired' : state === 'abandoned' ? 'free' : state,
    rewindState: state,
    starts,
    ends,
    cltt,
    tstp: Math.min(ours.tstp, potential),
    tsfp: potential,
    // An `atsfp` of 0 would mark the record as a local change that has yet to be sent.
    atsfp: potential || (state === 'free' ? 0 : builder.now),
    hardware: keepsClient ? ours.hardware : theirs.hardware,
    uid: keepsClient ? ours.uid : theirs.uid,
    hostname: continues ? ours.hostname : '',
    agent: continues ? ours.agent : '',
    billing: continues ? ours.billing : '',
    variables: keepsVariables ? base.variables : NO_VARIABLES,
    onExpiry: continues ? ours.onExpiry : '',
    onRelease: continues ? ours.onRelease : '',
    bootp,
    reserved,
    unsaved: false,
  };
  const lease = continues && ours.state === 'active' && isUnconfirmed(ours) ? merged(ours, taken, isSent) : taken;
  builder.change('update', base, lease);
  return lease;
}

/** The partner has acknowledged the binding, and the lease has not changed since it was sent. */
export function confirm(builder: DecisionBuilder, ours: Lease, { potential }: Binding): Lease {
  const atsfp = potential || (ours.state === 'free' ? 0 : builder.now);
  const hasEnded = isEnded(ours.state);
  const lease = { ...(hasEnded ? freedAfterExpiry(builder, ours) : ours), tstp: potential, tsfp: potential, atsfp };
  builder.change(hasEnded ? 'expiry' : 'update', ours, lease);
  return lease;
}

/** Gives an available address to the partner. This server stops using it at once, before the update is sent. */
export function handOver(builder: DecisionBuilder, ours: Lease, role: Role): void {
  const state = freeStateOf(partnerOf(role));
  const { now } = builder;
  builder.change('update', ours, {
    ...ours,
    state,
    nextState: state,
    rewindState: state,
    starts: now,
    tstp: now,
    atsfp: 0,
    hostname: '',
    unsaved: false,
  });
}

const NO_CLIENT = `\x01${'\0'.repeat(6)}`;

/** Makes a lease last as long as a partner that has lost its records could have renewed it. Returns whether it did. */
export function extendForLostRenewals(builder: DecisionBuilder, ours: Lease, role: Role, mclt: number): boolean {
  if (!isHeld(ours) || ours.ends === NEVER || isAvailable({ state: ours.rewindState })) return false;
  const ends = Math.min(Math.max(potentialEnd(ours), builder.now) + mclt, NEVER - 1);
  // A primary that was told of the end may have given the address to anybody.
  const isKnown = ours.hardware !== '' && (role === 'primary' || ours.rewindState === 'active');
  builder.change('update', ours, {
    ...ours,
    ...(isKnown || ours.state === 'active' ? {} : { hardware: NO_CLIENT, uid: '' }),
    state: 'active',
    nextState: 'expired',
    rewindState: 'active',
    ends,
    tstp: ends,
    atsfp: 0,
    unsaved: false,
  });
  return true;
}
