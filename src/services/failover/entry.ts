import type { ServiceEntry } from '../service.js';

/** Not implemented yet. */
export const FAILOVER: ServiceEntry = {
  refusal: (policy) =>
    policy.failoverPeers.size > 0
      ? 'failover is not supported yet, and serving without it would give out addresses twice.'
      : undefined,
  isWanted: () => false,
  load: () => Promise.reject(new Error('not implemented')),
};
