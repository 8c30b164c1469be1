import type { Membership } from '../../policy/model.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Exchange } from '../exchange.js';
import { billingAccount, type Lease } from '../leases/lease.js';

/** The account that the lease counts against, which is empty if none has a limit; or the last class that is full. */
export function chooseAccount({ client, leases }: Exchange, lease: Lease): Bytes | Membership {
  let full: Membership | undefined;
  let open: Bytes | undefined;
  for (const membership of client.classes) {
    if (membership.leaseLimit === 0) continue;
    const account = billingAccount(membership.of.name, membership.key);
    if (account === lease.billing) return account;
    if (leases.billedTo(account) < membership.leaseLimit) open ??= account;
    else full = membership;
  }
  return open ?? full ?? '';
}
