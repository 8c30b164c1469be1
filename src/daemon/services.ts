import type { Policy } from '../policy/model.js';
import { ADMIN } from '../services/admin/entry.js';
import { DDNS } from '../services/ddns/entry.js';
import type { ServiceEntry } from '../services/service.js';

export const SERVICES: readonly ServiceEntry[] = [DDNS, ADMIN];

/** Why it would be unsafe to serve this policy, if it would. */
export function refusalOf(policy: Policy): string | undefined {
  const [peer] = policy.failoverPeers.keys();
  return (
    peer &&
    `failover peer "${peer}": failover is not supported yet, and serving without it would give out addresses twice.`
  );
}
