import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import type { ServiceEntry } from '../service.js';
import { MEMBERS } from './members-by-policy.js';

/** Only the lookups are a service. The config itself is read before any service starts. */
export const LDAP: ServiceEntry<Dhcp4> = {
  isWanted: (policy) => MEMBERS.has(policy),
  load: () => import('./lookups.js'),
};
