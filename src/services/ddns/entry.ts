import { dnsStyleOf } from '../../policy/dns-settings.js';
import type { ServiceEntry } from '../service.js';

export const DDNS: ServiceEntry = {
  isWanted: (policy) => dnsStyleOf(policy) !== undefined,
  load: () => import('./ddns-service.js'),
};
