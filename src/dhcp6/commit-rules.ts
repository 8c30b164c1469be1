import type { CommitRules, Family } from '../engine/family.js';
import { hashBytes } from '../leases/row-index.js';
import { uint8, uint32 } from '../wire/bytes.js';
import type { Context, Decision, Request } from './decision.js';
import { isSameIa, type Lease6 } from './leases/lease.js';
import type { LeaseTable6 } from './leases/lease-table.js';
import { Code } from './packet/option-codes.js';
import { findOption } from './packet/options.js';

export interface Dhcp6 extends Family {
  readonly lease: Lease6;
  readonly table: LeaseTable6;
  readonly request: Request;
  readonly decision: Decision;
  readonly context: Context;
}

export const COMMIT_RULES: CommitRules<Dhcp6> = {
  isSameHolder: isSameIa,

  // The engine itself discards a message that names another server (RFC 8415 section 16).
  isForAnotherServer: () => false,

  reportsOnLeases: ({ reason, reply, changes }) =>
    reply !== undefined && changes.length === 0 && (reason === 'no-binding' || reason === 'query-answered'),

  offersDynamicLease: ({ reason, ias }) =>
    reason === 'advertised' && ias.some(({ grants }) => grants.some(({ isFixed }) => !isFixed)),

  // Rapid commit and Rebind name no server, so each server that hears one could grant another lease.
  grantsWithoutOffer: ({ changes, namesServer }) =>
    !namesServer && changes.some(({ cause, previous }) => cause === 'commit' && previous.state !== 'active'),

  fingerprintOf: ({ packet: { message } }) => {
    const { type, transactionId, options } = message;
    const [duid = '', elapsed = ''] = [findOption(options, Code.clientId), findOption(options, Code.elapsedTime)];
    return hashBytes(uint8(type) + uint32(transactionId) + elapsed + duid, 0) | 0;
  },
};
