import type { CommitRules, Family } from '../engine/family.js';
import { hashBytes } from '../leases/row-index.js';
import { uint16, uint32 } from '../wire/bytes.js';
import { Code } from '../wire/option-codes.js';
import type { Context, Decision, Request } from './decision.js';
import { isSameClient, type Lease } from './leases/lease.js';
import type { LeaseTable } from './leases/lease-table.js';

export interface Dhcp4 extends Family {
  readonly lease: Lease;
  readonly table: LeaseTable;
  readonly request: Request;
  readonly decision: Decision;
  readonly context: Context;
}

export const COMMIT_RULES: CommitRules<Dhcp4> = {
  isSameHolder: isSameClient,

  // RFC 2131 section 4.3.2: a REQUEST that selects another server's offer declines ours.
  isForAnotherServer({ reason, reply }, { message }) {
    const chosen = message.options.get(Code.serverIdentifier);
    if (!reply || reason === 'offered' || chosen === undefined || message.ciaddr !== 0) return false;
    return chosen !== (reply.message.options.get(Code.serverIdentifier) ?? chosen);
  },

  reportsOnLeases: ({ reason, reply }) =>
    reply !== undefined && (reason === 'unavailable' || reason === 'query-answered'),

  offersDynamicLease: ({ reason, evaluation }) => reason === 'offered' && !evaluation?.isStatic,

  // BOOTP has no offer, so if all servers answered at once, each would give a new client an address.
  turnsToWait: ({ reason, changes }, _request, rank) =>
    reason === 'bootp-answered' && changes.some(({ previous }) => previous.state !== 'active') ? rank : 0,

  sharesIdentity: false,

  fingerprintOf: ({ message: { xid, secs, ciaddr, chaddr } }) =>
    hashBytes(uint32(xid) + uint16(secs) + uint32(ciaddr) + chaddr, 0) | 0,
};
