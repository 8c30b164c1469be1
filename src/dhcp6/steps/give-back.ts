import type { Host } from '../../policy/model.js';
import type { Prefix6 } from '../../wire/address6.js';
import type { Reason } from '../decision.js';
import type { Exchange } from '../exchange.js';
import type { Lease6 } from '../leases/lease.js';
import { type Ia, type IaType, iaOption } from '../packet/ia.js';
import { MessageType } from '../packet/message-types.js';
import { StatusCode } from '../packet/status.js';
import { sendReply } from '../reply/reply.js';
import { statusOptions } from '../reply/reply-options.js';
import { isBinding, isSamePrefix, lastGranted, NO_BINDING } from './bindings.js';
import { matchingHosts } from './hosts.js';

/** How Release and Decline differ. */
export interface GiveBack {
  readonly reason: Reason;
  /** For what is the client's. `lease` is undefined if it is a host's fixed address or prefix. */
  bound(type: IaType, named: Prefix6, lease: Lease6 | undefined): void;
  unbound(type: IaType, named: Prefix6): void;
}

const isFixedFor = ({ fixed6, fixedPrefixes6 }: Host, type: IaType, named: Prefix6): boolean =>
  type === 'pd' ? fixedPrefixes6.some((each) => isSamePrefix(each, named)) : Boolean(fixed6?.includes(named.address));

/** The Reply says Success, and lists only the IAs that have no binding (RFC 8415 sections 18.3.7 and 18.3.8). */
export function takeBack(exchange: Exchange, ias: readonly Ia[], rules: GiveBack): void {
  const { leases, duid } = exchange;
  const hosts = matchingHosts(exchange);
  const options = statusOptions(exchange, exchange.evaluateTopLevel(), StatusCode.success, 'Received.');
  let hasBinding = false;
  for (const asked of ias) {
    const { type, iaid } = asked;
    const bound = lastGranted(leases.ofIa({ kind: type, iaid, duid })).filter((lease) => isBinding(exchange, lease));
    let isUnbound = false;
    for (const [index, named] of asked.leases.entries()) {
      if (asked.leases.findIndex((other) => isSamePrefix(other, named)) < index) continue;
      const lease = bound.find((each) => isSamePrefix(each, named));
      if (lease || hosts.some((host) => isFixedFor(host, type, named))) {
        hasBinding = true;
        rules.bound(type, named, lease);
      } else {
        // ISC dhcpd judges an IA_NA by its first address.
        isUnbound ||= index === 0 || type === 'pd';
        rules.unbound(type, named);
      }
    }
    if (!isUnbound) continue;
    const answer = { type, iaid, t1: 0, t2: 0, leases: [], options: NO_BINDING };
    exchange.ias.push({ asked, answer, grants: [], passedOver: [] });
    options.push(iaOption(answer));
  }
  for (const { lease } of exchange.changes) exchange.promised.push(lease.address);
  sendReply(exchange, hasBinding ? rules.reason : 'no-binding', MessageType.reply, options);
}
