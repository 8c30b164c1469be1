/** Relayed subnets in 10.16.0.0/12. In each, .1 is the relay, fixed hosts follow, and the pool starts at offset 128. */
export interface Site {
  /** For DHCPv6, `hosts` and the statements do not count. */
  readonly ipVersion?: 6;
  readonly subnets: number;
  readonly prefix: number;
  readonly hosts?: number;
  /** Whether each host has an `option host-name`. */
  readonly namesHosts?: boolean;
  readonly leases?: number;
  readonly pingCheck?: boolean;
  /** Seconds from now until the stored leases end. */
  readonly leasesEndIn?: number;
  /** How often each stored lease is in the file. */
  readonly copies?: number;
  /** Statements for the top of dhcpd.conf, and for each pool. */
  readonly statements?: string;
  readonly poolStatements?: string;
  /** More for the end of dhcpd.leases. */
  readonly records?: string;
}

export const CAMPUS: Site = { subnets: 600, prefix: 22 };
export const FLAT: Site = { subnets: 1, prefix: 12 };
export const LARGE: Site = { ...CAMPUS, leases: 500_000, hosts: 50_000 };
export const SERVER = '10.0.0.1';
/** Logged by a lease that ends after all the other stored ones. */
export const ALL_EXPIRED = 'The last stored lease has expired.';
export const LEASE_SECONDS = 86400;

const FIRST_NETWORK = 0x0a100000;
const POOL_OFFSET = 128;

export const times = <Item>(count: number, item: (n: number) => Item): Item[] =>
  Array.from({ length: count }, (_, n) => item(n));
const octets = (value: number): number[] => [24, 16, 8, 0].map((shift) => (value >>> shift) & 255);
const dotted = (value: number): string => octets(value).join('.');
const sizeOf = ({ prefix }: Site): number => 2 ** (32 - prefix);

export const poolSize = (site: Site): number => site.subnets * (sizeOf(site) - POOL_OFFSET - 1);

/** Family 0 is the load generator's. */
export const macOf = (family: number, n: number): string =>
  [2, family, ...octets(n)].map((octet) => octet.toString(16).padStart(2, '0')).join(':');

export interface Subnet {
  readonly network: string;
  readonly router: string;
  readonly first: string;
  readonly last: string;
}

export const subnetsOf = (site: Site): Subnet[] =>
  times(site.subnets, (index) => {
    const at = (offset: number): string => dotted(FIRST_NETWORK + index * sizeOf(site) + offset);
    return { network: at(0), router: at(1), first: at(POOL_OFFSET), last: at(sizeOf(site) - 2) };
  });

export interface Holder {
  readonly n: number;
  readonly subnet: number;
  readonly address: string;
  readonly mac: string;
}

/** Dealt round the subnets. */
const holders = (site: Site, count: number, offset: number, family: number): Holder[] =>
  times(count, (n) => {
    const subnet = n % site.subnets;
    const address = dotted(FIRST_NETWORK + subnet * sizeOf(site) + offset + Math.floor(n / site.subnets));
    return { n, subnet, address, mac: macOf(family, n) };
  });

export const hostsOf = (site: Site): Holder[] => holders(site, site.hosts ?? 0, 2, 9);
export const leasesOf = (site: Site): Holder[] => holders(site, site.leases ?? 0, POOL_OFFSET, 0);

export function dhcpdConf(site: Site): string {
  const mask = dotted(2 ** 32 - sizeOf(site));
  return [
    `authoritative; ping-check ${site.pingCheck ?? false}; default-lease-time ${LEASE_SECONDS}; max-lease-time ${LEASE_SECONDS};`,
    `option domain-name "example.org"; option domain-name-servers ${SERVER}; option ntp-servers ${SERVER};`,
    site.statements ?? '',
    'subnet 10.0.0.0 netmask 255.255.255.0 { }',
    ...subnetsOf(site).map(
      ({ network, router, first, last }) =>
        `subnet ${network} netmask ${mask} { option routers ${router}; pool { ${site.poolStatements ?? ''} range ${first} ${last}; } }`,
    ),
    ...hostsOf(site).map(
      ({ n, mac, address }) =>
        `host h${n} { hardware ethernet ${mac}; fixed-address ${address}; ${site.namesHosts ? `option host-name "h${n}"; ` : ''}}`,
    ),
    '',
  ].join('\n');
}

export function leaseDate(secondsFromNow: number): string {
  const date = new Date(Date.now() + secondsFromNow * 1000);
  return `${date.getUTCDay()} ${date.toISOString().slice(0, 19).replaceAll('-', '/').replace('T', ' ')}`;
}

/** The leases are past half their time, so that a renewal must be written. */
export function dhcpdLeases(site: Site): string {
  const [starts, ends] = [leaseDate(-LEASE_SECONDS / 2), leaseDate(site.leasesEndIn ?? LEASE_SECONDS / 2)];
  const common = `  starts ${starts};\n  ends ${ends};\n  cltt ${starts};\n  binding state active;\n  next binding state free;\n  rewind binding state free;\n`;
  const records = leasesOf(site).map(
    ({ n, address, mac }) =>
      `lease ${address} {\n${common}  hardware ethernet ${mac};\n  client-hostname "pc${n}";\n}\n`,
  );
  const last =
    site.leasesEndIn &&
    `lease 10.0.0.200 {\n  ends ${leaseDate(site.leasesEndIn + 1)};\n  binding state active;\n  on expiry { log("${ALL_EXPIRED}"); }\n}\n`;
  return `authoring-byte-order little-endian;\n${records.join('').repeat(site.copies ?? 1)}${last || ''}`;
}

/** The lease file of a failover server in `normal` whose pools are empty and shared out. */
export function balancedPools(site: Site, peer: string): string {
  const since = leaseDate(-LEASE_SECONDS);
  const fields = `${['starts', 'tstp', 'tsfp', 'atsfp'].map((name) => `  ${name} ${since};\n`).join('')}  binding state backup;\n`;
  const backups = holders(site, poolSize(site) >> 1, POOL_OFFSET, 0).map(
    ({ address }) => `lease ${address} {\n${fields}}\n`,
  );
  return `${backups.join('')}failover peer "${peer}" state {\n  my state normal at ${since};\n  partner state normal at ${since};\n}\n`;
}

/** What a large site's config holds besides its subnets. The subclasses are every tenth of the first measured clients. */
export const realisticPolicy = (firstClient: number): string =>
  [
    'option client-architecture code 93 = unsigned integer 16;',
    ...times(50, (n) => {
      const name = `vendor-${String(n).padStart(2, '0')}`;
      return `class "${name}" { match if substring(option vendor-class-identifier, 0, 9) = "${name}"; option tftp-server-name "${name}"; }`;
    }),
    'class "registered" { match hardware; default-lease-time 7200; }',
    ...times(10_000, (n) => `subclass "registered" 1:${macOf(0, firstClient + 10 * n + 3)};`),
    `if substring(option vendor-class-identifier, 0, 9) = "PXEClient" {
       next-server ${SERVER};
       if option user-class = "iPXE" { filename "menu.ipxe"; }
       elsif option client-architecture = 00:07 { filename "ipxe.efi"; }
       else { filename "undionly.kpxe"; }
     }`,
  ].join('\n');
