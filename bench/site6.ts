import { ALL_EXPIRED, LEASE_SECONDS, leaseDate, macOf, type Site, times } from './site.js';

export const CAMPUS6: Site = { ipVersion: 6, subnets: 600, prefix: 64 };
export const FLAT6: Site = { ...CAMPUS6, subnets: 1 };
export const SERVER6 = '2001:db8:1::1';
export const PARTNER6 = '2001:db8:1::3';

/** Each relayed subnet has 2^32 addresses, and delegates the /56s of a /32. */
const subnetsOf = (site: Site): { network: string; pool: string; block: string }[] =>
  times(site.subnets, (index) => {
    const n = index.toString(16);
    return { network: `2001:db8:10:${n}::/${site.prefix}`, pool: `2001:db8:10:${n}:1::/96`, block: `3fff:${n}` };
  });

export const dhcpd6Conf = (site: Site): string =>
  [
    `default-lease-time ${LEASE_SECONDS}; preferred-lifetime ${LEASE_SECONDS / 2};`,
    `option dhcp6.domain-search "example.org"; option dhcp6.name-servers ${SERVER6}; option dhcp6.sntp-servers ${SERVER6};`,
    'subnet6 2001:db8:1::/64 { }',
    ...subnetsOf(site).map(
      ({ network, pool, block }) =>
        `subnet6 ${network} { range6 ${pool}; prefix6 ${block}:: ${block}:ffff:ff00:: /56; }`,
    ),
    '',
  ].join('\n');

/** Each client has two of the stored leases: an address and a prefix. */
export function dhcpd6Leases(site: Site): string {
  const endsIn = site.leasesEndIn ?? LEASE_SECONDS / 2;
  const [cltt, ends] = [leaseDate(-LEASE_SECONDS / 2), leaseDate(endsIn)];
  const lifetimes = `    preferred-life ${LEASE_SECONDS / 2};\n    max-life ${LEASE_SECONDS};\n`;
  const record = (kind: string, client: number, lease: string, end = `ends ${ends};`): string =>
    `ia-${kind} 01:00:00:00:00:03:00:01:${macOf(0, client)} {\n  cltt ${cltt};\n  ${lease} {\n    binding state active;\n${lifetimes}    ${end}\n  }\n}\n\n`;
  const records = times((site.leases ?? 0) / 2, (n) => {
    const [subnet, serial] = [n % site.subnets, Math.floor(n / site.subnets) + 1].map((each) => each.toString(16));
    return (
      record('na', n, `iaaddr 2001:db8:10:${subnet}:1::${serial}`) +
      record('pd', n, `iaprefix 3fff:${subnet}:${serial}::/56`)
    );
  });
  const lastEnd = `ends ${leaseDate(endsIn + 1)};\n    on expiry { log("${ALL_EXPIRED}"); }`;
  const last = site.leasesEndIn ? record('na', records.length, 'iaaddr 2001:db8:10:0:1::ffff', lastEnd) : '';
  return `authoring-byte-order little-endian;\n${records.join('').repeat(site.copies ?? 1)}${last}`;
}

/** The same site, as a part of Kea's `Dhcp6`. */
export const keaSite6 = (site: Site): object => ({
  'interfaces-config': { interfaces: [`s0/${SERVER6}`] },
  'server-id': { type: 'LL', persist: false },
  'preferred-lifetime': LEASE_SECONDS / 2,
  'host-reservation-identifiers': ['duid'],
  'option-data': [
    { name: 'domain-search', data: 'example.org' },
    { name: 'dns-servers', data: SERVER6 },
    { name: 'sntp-servers', data: SERVER6 },
  ],
  subnet6: subnetsOf(site).map(({ network, pool, block }, index) => ({
    id: index + 1,
    subnet: network,
    pools: [{ pool }],
    'pd-pools': [{ prefix: `${block}::`, 'prefix-len': 32, 'delegated-len': 56 }],
  })),
});
