import type { CommitRules, Family } from '../engine/family.js';
import { hashBytes } from '../leases/row-index.js';
import { UNSPECIFIED6 } from '../wire/address6.js';
import { uint8, uint32 } from '../wire/bytes.js';
import type { Context, Decision, IaOutcome, Reason, Request } from './decision.js';
import { isSameIa, type Lease6 } from './leases/lease.js';
import type { LeaseTable6 } from './leases/lease-table.js';
import { MessageType } from './packet/message-types.js';
import { Code } from './packet/option-codes.js';
import { findOption } from './packet/options.js';

export interface Dhcp6 extends Family {
  readonly lease: Lease6;
  readonly table: LeaseTable6;
  readonly request: Request;
  readonly decision: Decision;
  readonly context: Context;
}

const REPORTS: readonly Reason[] = ['no-binding', 'query-answered', 'released', 'declined'];
const ASKS_BY_ADDRESS: readonly number[] = [MessageType.request, MessageType.renew, MessageType.rebind];

/** Whether the IA names an address or a prefix that it is not given. */
const isDenied = ({ asked, grants }: IaOutcome): boolean =>
  asked.leases.some(
    ({ address, length }) =>
      address !== UNSPECIFIED6 && !grants.some(({ lease }) => lease.address === address && lease.length === length),
  );

export const COMMIT_RULES: CommitRules<Dhcp6> = {
  isSameHolder: isSameIa,

  // The engine itself discards a message that names another server (RFC 8415 section 16).
  isForAnotherServer: () => false,

  reportsOnLeases: ({ reason, reply }) => reply?.promised.length === 0 && REPORTS.includes(reason),

  offersDynamicLease: ({ reason, ias }) =>
    reason === 'advertised' && ias.some(({ grants }) => grants.some(({ isFixed }) => !isFixed)),

  // A server with another config may be able to give the client what it has asked for.
  turnsToWait({ reason, reply, ias }, { packet }) {
    if (!reply) return 0;
    return reason === 'wrong-network' || (ASKS_BY_ADDRESS.includes(packet.message.type) && ias.some(isDenied)) ? 1 : 0;
  },

  sharesIdentity: true,

  fingerprintOf: ({ packet: { message } }) => {
    const { type, transactionId, options } = message;
    const [duid = '', elapsed = ''] = [findOption(options, Code.clientId), findOption(options, Code.elapsedTime)];
    return hashBytes(uint8(type) + uint32(transactionId) + elapsed + duid, 0) | 0;
  },
};
