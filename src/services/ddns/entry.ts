import type { DnsRules } from '../../engine/dns/rules.js';
import type { Family } from '../../engine/family.js';
import { dnsStyleOf } from '../../policy/dns-settings.js';
import type { ServiceEntry } from '../service.js';

export const ddns = <F extends Family>(rules: DnsRules<F>): ServiceEntry<F> => ({
  isWanted: (policy) => dnsStyleOf(policy) !== undefined,
  async load() {
    const { DdnsService } = await import('./ddns-service.js');
    return { start: async ({ core }) => new DdnsService(core, rules) };
  },
});
