import type { Policy } from '../policy/model.js';
import { ADMIN } from '../services/admin/entry.js';
import { DDNS } from '../services/ddns/entry.js';
import { FAILOVER } from '../services/failover/entry.js';
import { LDAP } from '../services/ldap/entry.js';
import { OMAPI } from '../services/omapi/entry.js';
import type { ServiceEntry } from '../services/service.js';

export const SERVICES: readonly ServiceEntry[] = [FAILOVER, DDNS, LDAP, OMAPI, ADMIN];

/** Why it would be unsafe to serve this policy, if it would. */
export const refusalOf = (policy: Policy, flags: ReadonlyMap<string, string>): string | undefined =>
  SERVICES.map((entry) => entry.refusal?.(policy, flags)).find((refusal) => refusal !== undefined);
