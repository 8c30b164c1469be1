import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import type { Family } from '../../engine/family.js';
import { parseAddress } from '../../wire/address.js';
import type { ServiceEntry } from '../service.js';
import { hashOf } from './algorithms.js';
import { ADDRESS_FLAG } from './flags.js';
import { portOf, requiredKeyOf } from './settings.js';

/** Hosts, groups, classes and the control object: what OMAPI has under either protocol. */
export const OMAPI_WITHOUT_LEASES: ServiceEntry<Family> = {
  refusal(policy, flags) {
    const address = flags.get(ADDRESS_FLAG);
    if (address !== undefined && parseAddress(address) === undefined)
      return `--${ADDRESS_FLAG} ${address}: not an IPv4 address.`;
    if (portOf(policy) === undefined) return undefined;
    const key = requiredKeyOf(policy);
    if (typeof key === 'string') return `OMAPI key ${key}: not found`;
    return key && !hashOf(key.algorithm) ? `OMAPI key ${key.name}: unknown algorithm ${key.algorithm}.` : undefined;
  },
  isWanted: (policy) => portOf(policy) !== undefined,
  load: () => import('./listener.js'),
};

export const OMAPI: ServiceEntry<Dhcp4> = {
  ...OMAPI_WITHOUT_LEASES,
  async load() {
    const [{ start }, { leaseObjectsOf }] = await Promise.all([import('./listener.js'), import('./leases.js')]);
    return { start: (daemon) => start(daemon, leaseObjectsOf(daemon)) };
  },
};
