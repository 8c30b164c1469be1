import type { DnsRules } from '../../engine/dns/rules.js';
import type { Dhcp6 } from '../commit-rules.js';
import { isSameIa } from '../leases/lease.js';

export const DNS_RULES: DnsRules<Dhcp6> = {
  plansOf: ({ ias }) => ias.flatMap(({ grants }) => grants.flatMap(({ dns }) => dns ?? [])),

  isSameTenure: (previous, lease) =>
    previous.state === 'active' && lease.state === 'active' && isSameIa(previous, lease),

  // The addresses of one Reply share their time, and the client has them all.
  hasClientMoved: (table, { duid, cltt }) =>
    table.ofDuid(duid).some((other) => other.kind !== 'pd' && other.state === 'active' && other.cltt > cltt),
};
