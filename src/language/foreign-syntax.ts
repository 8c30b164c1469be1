import { formatAddress, maskOfPrefix } from '../wire/address.js';

// What people type who come from dnsmasq, Kea, Cisco IOS or Windows, and what it is called here.

/** Matched against the name in lower case, without hyphens, underscores and a final s. */
const OPTION_NAMES: readonly [other: RegExp, ours: string][] = [
  [/^(default)?(gateway|gw|router)(address?|ip)?$|^defaultroute$/, 'routers'],
  [/^(dn|(dns|dnsname|name|domain|domainname)server|dnsaddress?)$/, 'domain-name-servers'],
  [/^(domain|dnsdomain(name)?|(dns|domain)suffix)$/, 'domain-name'],
  [/^(dns|domain|domainname)?search(domain|list|path)?$/, 'domain-search'],
  [/^(net|network)?mask$/, 'subnet-mask'],
  [/^broadcast(addr)?$/, 'broadcast-address'],
  [/^(s?ntp(server)?|timeserver)$/, 'ntp-servers'],
  [/^(win|(wins|nbns|netbios|netbiosname)server|nbn|netbiosn)$/, 'netbios-name-servers'],
  [/^(tftp(server)?|bootserver(host)?(name)?)$/, 'tftp-server-name'],
  [/^(bootfile(name)?|tftpfile(name)?)$/, 'bootfile-name'],
  [/^mtu$/, 'interface-mtu'],
  [/^syslog(server)?$/, 'log-servers'],
  [/^client(id|identifier)$/, 'dhcp-client-identifier'],
  [/^(dhcp)?vendor(class(id)?|id|identifier)$/, 'vendor-class-identifier'],
  [/^vendor(specific(info(rmation)?)?|encap)$/, 'vendor-encapsulated-options'],
  [/^(t1|renewtimer?|renewaltime)$/, 'dhcp-renewal-time'],
  [/^(t2|rebindtimer?|rebindingtime)$/, 'dhcp-rebinding-time'],
];

const DHCP6_OPTION_NAMES: readonly [other: RegExp, ours: string][] = [
  [/^(dn|rdns|(dns|dnsname|name|domain|domainname)server)$/, 'name-servers'],
  [/^(domain(name)?|dnssl|(dns|domain)?search(list)?)$/, 'domain-search'],
  [/^(s?ntp|timeserver)$/, 'sntp-servers'],
  [/^(bootfile(name)?|filename|bootfileurl)$/, 'bootfile-url'],
  [/^(duid|(dhcp)?client(id|identifier|duid))$/, 'client-id'],
  [/^informationrefreshtime$/, 'info-refresh-time'],
];

const STATEMENT_NAMES: readonly [other: RegExp, hint: string][] = [
  [/^(dhcp)?lease(time|duration)?$|^validlifetime$/, 'write: default-lease-time SECONDS;'],
  [/^(preferred|preferredlife|preferredtime|preferredleasetime)$/, 'write: preferred-lifetime SECONDS;'],
  [/^(pdpool|prefix|prefixdelegation)$/, 'inside a subnet6, write: prefix6 FIRST LAST /LENGTH;'],
  [/^(client)?duid$/, 'inside a host, write: host-identifier option dhcp6.client-id DUID;'],
  [/^(use|persist)eui64(lease)?$/, 'EUI-64 addresses are not supported, as in the usual builds of ISC dhcpd'],
  [/^maxvalidlifetime$/, 'write: max-lease-time SECONDS;'],
  [/^(no[nt]?|un)authori(ta)?tive$/, 'write: not authoritative;'],
  [/^dhcpauthoritative$/, 'write: authoritative;'],
  [/^(mac|hw|hardware|ethernet)(address?|addr|ethernet)?$/, 'inside a host, write: hardware ethernet MAC;'],
  [/^(fixed|static|reserved)(ip|ipaddress?)$|^(ip|static)?address?$/, 'inside a host, write: fixed-address ADDRESS;'],
  [/^(dhcp|address|ip)range$/, 'inside a subnet, write: range FIRST LAST;'],
  [/^(network|scope)$/, 'write: subnet ADDRESS netmask MASK { ... }'],
  [/^(dhcphost|reservation)$/, 'write: host NAME { hardware ethernet MAC; fixed-address ADDRESS; }'],
  [/^dhcpoption(force)?$|^optiondata$/, 'write: option NAME VALUE;'],
  [/^dhcpboot$/, 'write: filename "FILE"; next-server ADDRESS;'],
  [/^(exclude|excludedaddress?|exclusion|excluderange)$/, 'leave the addresses out of the range: write two ranges'],
  [/^(interface|interfacesv4|dhcpdarg)$/, 'name the interfaces on the command line'],
];

/** Options that guides use, and that neither ISC dhcpd nor this server knows by name. */
const USUAL_DEFINITIONS: readonly [name: RegExp, codeAndType: string][] = [
  [/^(rfc3442)?classless(static)?route$/, '121 = array of unsigned integer 8'],
  [/^msclassless(static)?route$/, '249 = array of unsigned integer 8'],
  [/^(client|pxe)?arch(itecture)?(type)?$/, '93 = unsigned integer 16'],
  [/^(wpad(url)?|autoproxy(config)?)$/, '252 = text'],
];

const USUAL_DEFINITIONS6: readonly [name: RegExp, codeAndType: string][] = [
  [/^userclas$/, '15 = string'],
  [/^vendorclas$/, '16 = { integer 32, integer 16, string }'],
  [/^ntpserver$/, '56 = string'],
];

function lookUp(table: readonly [RegExp, string][], name: string): string | undefined {
  const plain = name.toLowerCase().replace(/[-_]|s$/g, '');
  return table.find(([pattern]) => pattern.test(plain))?.[1];
}

export const optionKnownAs = (name: string): string | undefined => lookUp(OPTION_NAMES, name);

export const dhcp6OptionKnownAs = (name: string): string | undefined => lookUp(DHCP6_OPTION_NAMES, name);

export const usualDefinition6 = (name: string): string | undefined => lookUp(USUAL_DEFINITIONS6, name);

export const usualDefinition = (name: string): string | undefined => lookUp(USUAL_DEFINITIONS, name);

export const statementHintFor = (name: string): string | undefined => lookUp(STATEMENT_NAMES, name);

const SECONDS: Readonly<Record<string, number>> = { s: 1, m: 60, h: 3600, d: 86400, w: 604800 };
const DURATION = /(\d+(?:\.\d+)?) ?(s(?:ec(?:ond)?s?)?|m(?:in(?:ute)?s?)?|h(?:(?:ou)?rs?)?|d(?:ays?)?|w(?:eeks?)?)/gi;

function secondsIn(text: string): number | undefined {
  const clock = /^(?:(\d+)\.)?(\d+):(\d\d):(\d\d)$/.exec(text);
  const written = clock ? `${clock[1] ?? 0}d${clock[2]}h${clock[3]}m${clock[4]}s` : text;
  if (/^\d+$/.test(written)) return Number(written);
  if (written.replace(DURATION, '').trim() !== '') return undefined;
  let total = 0;
  for (const [, number, unit = ''] of written.matchAll(DURATION))
    total += Number(number) * (SECONDS[unit.charAt(0).toLowerCase()] ?? 0);
  return Math.round(total);
}

function durationHint(name: string, value: string): string | undefined {
  const seconds = secondsIn(value.trim());
  return seconds === undefined ? undefined : `write plain seconds: ${name} ${seconds};`;
}

function hardwareHint(written: string): string | undefined {
  const digits = written.replace(/[-.: ]/g, '');
  const isPadded = written
    .trim()
    .split(/[-.: ]/)
    .every(({ length }) => length % 2 === 0);
  return isPadded && digits.length === 12
    ? `write: hardware ethernet ${digits.replace(/..(?!$)/g, '$&:')};`
    : undefined;
}

const IP = String.raw`(\d+\.\d+\.\d+\.\d+)`;
const IP6 = String.raw`([\da-f]*:[\da-f]*:[\da-f:]*)`;
const pattern = (source: string): RegExp => new RegExp(`^(?:${source})`, 'i');

/** Matched against a statement that failed, up to the end of its line. */
// biome-ignore format: a table
const STATEMENTS: readonly [RegExp, (...parts: string[]) => string | undefined][] = [
  [pattern(String.raw`range\s+${IP}\s*(?:-|,|to|\.\.)\s*${IP}`), (a, b) => `put only a space between the two addresses: range ${a} ${b};`],
  [pattern(String.raw`range\s+(\d+\.\d+\.\d+\.)(\d+)\s*[- ]\s*(\d+)\s*;`), (net, a, b) => `write both addresses in full: range ${net}${a} ${net}${b};`],
  [pattern(String.raw`range\s+${IP}/\d`), () => 'write the first and the last address: range FIRST LAST;'],
  [pattern(String.raw`(range6|prefix6)\s+${IP6}\s*(?:-|,|to|\.\.)\s*${IP6}`), () => 'put only a space between the two addresses'],
  [pattern(String.raw`(subnet|range|fixed-address)\s+${IP6}`), (word) => `for IPv6, write "${word}6", and use -6`],
  [pattern(String.raw`fixed-address6\s+${IP6}/\d`), (address) => `write the address alone: ${address}`],
  [pattern(String.raw`option\s+(?:domain-)?name-servers\s+${IP6}`), () => 'for IPv6, write "option dhcp6.name-servers", and use -6'],
  [pattern(String.raw`option\s+routers\s+${IP6}`), () => 'DHCPv6 names no routers: clients learn them from router advertisements'],
  [pattern(String.raw`host-identifier\s+option\s+\S+\s+(?:0x)?((?:[\da-f]{2}[- ]?){5,})\s*;`), (duid) => `put colons between the octets: ${duid.replace(/[- ]/g, '').replace(/..(?!$)/g, '$&:')}`],
  [pattern(String.raw`(allow|deny)\s+dynamic-bootp\s+clients`), (verb) => `inside a pool, write: ${verb} dynamic bootp clients;`],
  [pattern(String.raw`(allow|deny)\s+(unknown|known)\s+clients`), (verb, kind) => kind === 'unknown' ? `write: ${verb} unknown-clients;` : undefined],
  [pattern(String.raw`pool(6?)\s+[^\s{#]`), (six) => `a pool has no name, and holds its ranges: pool${six} { range${six} FIRST LAST; }`],
  [pattern(String.raw`subnet\s+${IP}\s+(?:(?:subnet-)?mask\s+)?(255[\d.]+)`), (net, mask) => `write: subnet ${net} netmask ${mask}`],
  [pattern(String.raw`(?:option\s+subnet-mask|subnet\s+\S+\s+netmask)\s+/?([12]?\d|3[0-2])\s*[;{]`), (bits) => `write the mask in full: ${formatAddress(maskOfPrefix(Number(bits)))}`],
  [pattern(String.raw`(?:fixed-address|option\s+routers)\s+${IP}/\d`), (address) => `write the address alone: ${address}`],
  [pattern(String.raw`((?:option\s+)?[\w-]+(?:-time|-lifetime|-ttl|-length|-timeout)|mclt)[\s=]+"?(\d[\w.: ]*)"?\s*(?:;|$)`), durationHint],
  [pattern(String.raw`hardware(?:\s+ethernet)?[\s=]+"?([\da-f][-\da-f.: ]{11,})"?\s*(?:;|$)`), hardwareHint],
  [pattern(String.raw`((?:option\s+)?[\w-]+)\s*[=:]\s*${IP}`), (name) => /^(option\s|fixed-address|next-server|range)/i.test(name) ? 'put only a space between the name and the address' : undefined],
  [pattern(String.raw`[\w\s.-]+'[^']*'`), () => 'text takes double quotes'],
  [pattern(String.raw`/[/*]|!|rem\s`), () => 'a comment starts with #'],
  [pattern(String.raw`ip\s+dhcp\s+excluded-address`), () => statementHintFor('exclude')],
  [pattern(String.raw`ip\s+dhcp\s`), () => 'this is Cisco IOS syntax: write subnet ADDRESS netmask MASK { range FIRST LAST; }'],
  [pattern(String.raw`netsh\s|dhcp\s+server\s|(?:add|set)-dhcpserver`), () => 'this is a command for Windows, not a dhcpd.conf statement'],
  [pattern(String.raw`\{?\s*"[\w-]+"\s*:`), () => "this is JSON, as Kea reads it, not dhcpd.conf's syntax"],
];

/** How to write a statement that was written as another product takes it. */
export function foreignSyntaxHint(statement: string): string | undefined {
  for (const [written, hintFor] of STATEMENTS) {
    const parts = written.exec(statement);
    const hint = parts && hintFor(...parts.slice(1));
    // If it is written as the hint would have it, the fault is another.
    if (hint && !statement.includes(/: (.*);$/.exec(hint)?.[1]?.concat(';') ?? hint)) return hint;
  }
  return undefined;
}
