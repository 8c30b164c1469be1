import type { Policy } from '../policy/model.js';
import type { Host, Service } from '../services/service.js';

export interface ServiceEntry {
  /** Asked at the start and after each reload, until the service has been started. */
  isWanted(policy: Policy, flags: ReadonlyMap<string, string>): boolean;
  /** Loads the service's code, which only sites that use it pay for. It runs before a chroot, and `start` as root. */
  load(): Promise<{ start(host: Host): Promise<Service> }>;
}

export const SERVICES: readonly ServiceEntry[] = [];

/** Why it would be unsafe to serve this policy, if it would. */
export function refusalOf(policy: Policy): string | undefined {
  const [peer] = policy.failoverPeers.keys();
  return (
    peer &&
    `failover peer "${peer}": failover is not supported yet, and serving without it would give out addresses twice.`
  );
}
