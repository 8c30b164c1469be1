import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import { dnsStyleOf } from '../../policy/dns-settings.js';
import type { ServiceEntry } from '../service.js';

export const DDNS: ServiceEntry<Dhcp4> = {
  isWanted: (policy) => dnsStyleOf(policy) !== undefined,
  load: () => import('./ddns-service.js'),
};
