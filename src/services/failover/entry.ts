import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import type { ServiceEntry } from '../service.js';

export const FAILOVER: ServiceEntry<Dhcp4> = {
  refusal: (policy, flags) =>
    policy.failoverPeers.size > 0 && flags.has('lease-store')
      ? 'A failover peer cannot be used with --lease-store, whose servers share their pools through the database.'
      : undefined,
  isWanted: (policy) => policy.failoverPeers.size > 0,
  load: () => import('./failover-service.js'),
};
