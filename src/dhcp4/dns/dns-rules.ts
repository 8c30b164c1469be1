import type { DnsRules } from '../../engine/dns/rules.js';
import type { Dhcp4 } from '../commit-rules.js';

export const DNS_RULES: DnsRules<Dhcp4> = {
  plansOf: ({ dns }) => (dns ? [dns] : []),

  isSameTenure: (previous, lease) =>
    previous.state === 'active' &&
    lease.state === 'active' &&
    (previous.hardware === lease.hardware || (lease.uid !== '' && previous.uid === lease.uid)),

  hasClientMoved(table, { address, uid, hardware, cltt }) {
    const others = uid ? table.withUid(uid, address) : table.withHardware(hardware, address);
    return others.some((other) => other.state === 'active' && other.cltt >= cltt);
  },
};
