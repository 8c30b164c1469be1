import { DecisionBuilder } from '../../../dhcp4/decision.js';
import { isEnded, isUnconfirmed, type Lease, unusedLease } from '../../../dhcp4/leases/lease.js';
import { offerToPartner } from '../balance.js';
import { encodeOptions, HEADER_BYTES, MAX_MESSAGE_BYTES, type Message, Type } from '../connection/messages.js';
import { type Refusal, refusal } from '../connection/rejections.js';
import type { Session } from '../connection/session.js';
import type { RelationshipContext } from '../relationship-context.js';
import { type Binding, decodeBinding } from './binding.js';
import { findConflict, isSameClient } from './conflicts.js';
import { adopt, unconfirmed } from './lease-updates.js';
import type { Sender } from './sender.js';

/** Takes in the partner's changes. The acknowledgement waits until they are stored. */
export function receiveUpdate(
  relationship: RelationshipContext,
  sender: Sender,
  session: Session,
  { xid, parts }: Message,
  now: number,
): void {
  const builder = new DecisionBuilder(relationship.local.context, now);
  let answers = '';
  for (const part of parts) {
    const binding = decodeBinding(part);
    const refused = 'rejection' in binding ? binding : consider(relationship, sender, builder, binding);
    const answer = encodeOptions({ address: part.address ?? 0, ...refused });
    if (HEADER_BYTES + answers.length + answer.length > MAX_MESSAGE_BYTES) {
      session.post(Type.BNDACK, now, answers, xid);
      answers = '';
    }
    answers += answer;
    if (!refused) session.awaitLease(part.address ?? 0);
  }
  relationship.local.apply(builder);
  session.post(Type.BNDACK, now, answers, xid);
}

/** For a pool that is under failover only in the partner's config. This server gives out all of it, as if alone. */
function keepFromOtherClients(builder: DecisionBuilder, ours: Lease, theirs: Binding): void {
  if (theirs.state !== 'active' || theirs.ends <= builder.now) return;
  if (ours.state !== 'active' || (isSameClient(ours, theirs) && theirs.ends > ours.ends))
    adopt(builder, ours, theirs, false);
}

function consider(
  relationship: RelationshipContext,
  sender: Sender,
  builder: DecisionBuilder,
  theirs: Binding,
): Refusal | undefined {
  const { address, state } = theirs;
  const stored = relationship.local.table.get(address);
  const pool = builder.policy.ranges.find(address)?.pool;
  if (pool && !relationship.poolOf(address)) {
    if (!pool.failover) keepFromOtherClients(builder, stored ?? unusedLease(address), theirs);
    return refusal('illegalAddress', 'IP address is not in this failover relationship');
  }
  // Accept updates outside our ranges, since a reload may add the range. Backup addresses there are rejected.
  if (!pool && !stored && state === 'backup' && relationship.config.role === 'secondary')
    return refusal('illegalAddress', 'unknown IP address');
  // ISC dhcpd also reports each address that nobody has had, and those need no record.
  if (!stored && state === 'free' && theirs.hardware === '' && !theirs.reserved) return undefined;
  const ours = stored ?? unusedLease(address);
  const sent = sender.sent(address);
  const refused = findConflict(ours, sent, theirs, relationship.config.role, builder.now);
  if (refused) {
    if (!isUnconfirmed(ours)) builder.change('update', ours, unconfirmed(ours));
    if (!sent || !isUnconfirmed(ours)) sender.queue(address);
    return refused;
  }
  const lease = adopt(builder, ours, theirs, sender.isSentAsItStands(address));
  if (isUnconfirmed(lease) || (isEnded(state) && offerToPartner(relationship, builder, lease))) sender.queue(address);
  else sender.withdraw(address);
  return undefined;
}
