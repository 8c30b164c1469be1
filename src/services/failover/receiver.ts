import { DecisionBuilder } from '../../dhcp4/decision.js';
import { isEnded, isUnconfirmed, type Lease, unusedLease } from '../../dhcp4/leases/lease.js';
import { isSameClient, objection } from './arbitration.js';
import { offerToPartner } from './balance.js';
import { type Binding, decodeBinding } from './binding.js';
import { encodeOptions, HEADER_BYTES, MAX_MESSAGE_BYTES, type Message, Type } from './connection/messages.js';
import { type Refusal, refusal } from './connection/rejections.js';
import type { Session } from './connection/session.js';
import { adopt, unconfirmed } from './lease-updates.js';
import type { Partnership } from './partnership.js';
import type { Sender } from './sender.js';

/** Takes in the partner's changes. The acknowledgement waits until they are stored. */
export function receiveUpdate(
  partnership: Partnership,
  sender: Sender,
  session: Session,
  { xid, parts }: Message,
  now: number,
): void {
  const builder = new DecisionBuilder(partnership.local.context, now);
  let answers = '';
  for (const part of parts) {
    const binding = decodeBinding(part);
    const refused = 'rejection' in binding ? binding : consider(partnership, sender, builder, binding);
    const answer = encodeOptions({ address: part.address ?? 0, ...refused });
    if (HEADER_BYTES + answers.length + answer.length > MAX_MESSAGE_BYTES) {
      session.post(Type.BNDACK, now, answers, xid);
      answers = '';
    }
    answers += answer;
    if (!refused) session.awaitLease(part.address ?? 0);
  }
  partnership.local.apply(builder);
  session.post(Type.BNDACK, now, answers, xid);
}

/** For a pool that is under failover only in the partner's config. This server gives out all of it, as if alone. */
function keepFromOtherClients(builder: DecisionBuilder, ours: Lease, theirs: Binding): void {
  if (theirs.state !== 'active' || theirs.ends <= builder.now) return;
  if (ours.state !== 'active' || (isSameClient(ours, theirs) && theirs.ends > ours.ends))
    adopt(builder, ours, theirs, false);
}

function consider(
  partnership: Partnership,
  sender: Sender,
  builder: DecisionBuilder,
  theirs: Binding,
): Refusal | undefined {
  const { address, state } = theirs;
  const stored = partnership.local.table.get(address);
  const pool = builder.policy.ranges.find(address)?.pool;
  if (pool && !partnership.poolOf(address)) {
    if (!pool.failover) keepFromOtherClients(builder, stored ?? unusedLease(address), theirs);
    return refusal('illegalAddress', 'IP address is not in this failover relationship');
  }
  // Updates outside our ranges are taken, since the range may come, or come back. Only a share of it can wait.
  if (!pool && !stored && state === 'backup' && partnership.terms.role === 'secondary')
    return refusal('illegalAddress', 'unknown IP address');
  // ISC dhcpd also reports each address that nobody has had, and those need no record.
  if (!stored && state === 'free' && theirs.hardware === '' && !theirs.reserved) return undefined;
  const ours = stored ?? unusedLease(address);
  const sent = sender.sent(address);
  const refused = objection(ours, sent, theirs, partnership.terms.role, builder.now);
  if (refused) {
    if (!isUnconfirmed(ours)) builder.change('update', ours, unconfirmed(ours));
    if (!sent || !isUnconfirmed(ours)) sender.queue(address);
    return refused;
  }
  const lease = adopt(builder, ours, theirs, sender.isSentAsItStands(address));
  if (isUnconfirmed(lease) || (isEnded(state) && offerToPartner(partnership, builder, lease))) sender.queue(address);
  else sender.withdraw(address);
  return undefined;
}
