import type { Role } from '../../../dhcp4/failover/rules.js';
import { isEnded, isUnconfirmed, type Lease } from '../../../dhcp4/leases/lease.js';
import { isAvailable } from '../../../leases/record.js';
import { type Refusal, refusal } from '../connection/rejections.js';
import type { Binding } from './binding.js';

// Conflict resolution: whether an incoming binding update is accepted or rejected.

type Claim = Pick<Binding, 'state' | 'cltt' | 'hardware' | 'uid'>;

export const isSameClient = (a: Claim, b: Claim): boolean =>
  a.uid !== '' && b.uid !== '' ? a.uid === b.uid : a.hardware === b.hardware;

/**
 * For two changes that were made without knowledge of each other. Both servers must reach the same answer,
 * so it depends on no clock. Where neither wins, the two agree and are merged.
 */
function wins(ours: Claim, theirs: Claim, role: Role): boolean {
  if (ours.state === 'active' && theirs.state === 'active') {
    if (isSameClient(ours, theirs)) return false;
    return ours.cltt === theirs.cltt ? role === 'primary' : ours.cltt > theirs.cltt;
  }
  if (ours.state === 'active' || theirs.state === 'active') return ours.state === 'active';
  return role === 'primary' && !(isEnded(ours.state) && isEnded(theirs.state));
}

/** Whether the update contradicts a lease that the partner had acknowledged, as after a loss of its lease file. */
function ignoresLease(lease: Lease, theirs: Binding): boolean {
  if (theirs.state === 'active') return !isSameClient(lease, theirs) && lease.cltt > theirs.cltt;
  if (theirs.state === 'expired') return theirs.ends < lease.ends;
  return isAvailable(theirs) && !(isSameClient(lease, theirs) && theirs.starts >= lease.starts);
}

/** `sent` is this server's own update for the address, if one is on its way. */
export function findConflict(
  lease: Lease,
  sent: Binding | undefined,
  theirs: Binding,
  role: Role,
  now: number,
): Refusal | undefined {
  const isChanged = isUnconfirmed(lease);
  if ((sent && wins(sent, theirs, role)) || (isChanged && wins(lease, theirs, role)))
    return refusal('lessCritical', 'incoming update is less critical than outgoing update');
  if (!isChanged && lease.state === 'active' && lease.ends > now && ignoresLease(lease, theirs))
    return refusal('conflict', `invalid state transition: active to ${theirs.state}`);
  return undefined;
}
