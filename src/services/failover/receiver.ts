import { Deliberation } from '../../engine/deliberation.js';
import { isEnded, isUnconfirmed, type Lease, unusedLease } from '../../leases/lease.js';
import { isSameClient, objection } from './arbitration.js';
import { offerToPartner } from './balance.js';
import { type Binding, decodeBinding } from './binding.js';
import { adopt, unconfirmed } from './lease-updates.js';
import { encodeOptions, HEADER_BYTES, MAX_MESSAGE_BYTES, type Message, Type } from './messages.js';
import type { Partnership } from './partnership.js';
import { type Refusal, refusal } from './rejections.js';
import type { Sender } from './sender.js';
import type { Session } from './session.js';

/** Takes in the partner's changes. The acknowledgement waits until they are stored. */
export function receiveUpdate(
  partnership: Partnership,
  sender: Sender,
  session: Session,
  { xid, parts }: Message,
  now: number,
): void {
  const deliberation = new Deliberation(partnership.surroundings.site, now);
  let answers = '';
  for (const part of parts) {
    const binding = decodeBinding(part);
    const refused = 'rejection' in binding ? binding : consider(partnership, sender, deliberation, binding);
    const answer = encodeOptions({ address: part.address ?? 0, ...refused });
    if (HEADER_BYTES + answers.length + answer.length > MAX_MESSAGE_BYTES) {
      session.post(Type.BNDACK, now, answers, xid);
      answers = '';
    }
    answers += answer;
    if (!refused) session.awaitLease(part.address ?? 0);
  }
  partnership.surroundings.apply(deliberation);
  session.post(Type.BNDACK, now, answers, xid);
}

/** For a pool that is under failover only in the partner's config. This server gives out all of it, as if alone. */
function keepFromOtherClients(deliberation: Deliberation, ours: Lease, theirs: Binding): void {
  if (theirs.state !== 'active' || theirs.ends <= deliberation.now) return;
  if (ours.state !== 'active' || (isSameClient(ours, theirs) && theirs.ends > ours.ends))
    adopt(deliberation, ours, theirs, false);
}

function consider(
  partnership: Partnership,
  sender: Sender,
  deliberation: Deliberation,
  theirs: Binding,
): Refusal | undefined {
  const { address, state } = theirs;
  const stored = partnership.surroundings.table.get(address);
  const pool = deliberation.policy.ranges.find(address)?.pool;
  if (pool && !partnership.poolOf(address)) {
    if (!pool.failover) keepFromOtherClients(deliberation, stored ?? unusedLease(address), theirs);
    return refusal('illegalAddress', 'IP address is not in this failover relationship');
  }
  // Updates outside our ranges are taken, since the range may come, or come back. Only a share of it can wait.
  if (!pool && !stored && state === 'backup' && partnership.terms.role === 'secondary')
    return refusal('illegalAddress', 'unknown IP address');
  // ISC dhcpd also reports each address that nobody has had, and those need no record.
  if (!stored && state === 'free' && theirs.hardware === '' && !theirs.reserved) return undefined;
  const ours = stored ?? unusedLease(address);
  const sent = sender.sent(address);
  const refused = objection(ours, sent, theirs, partnership.terms.role, deliberation.now);
  if (refused) {
    if (!isUnconfirmed(ours)) deliberation.change('update', ours, unconfirmed(ours));
    if (!sent || !isUnconfirmed(ours)) sender.queue(address);
    return refused;
  }
  const lease = adopt(deliberation, ours, theirs, sender.isSentAsItStands(address));
  if (isUnconfirmed(lease) || (isEnded(state) && offerToPartner(partnership, deliberation, lease)))
    sender.queue(address);
  else sender.withdraw(address);
  return undefined;
}
