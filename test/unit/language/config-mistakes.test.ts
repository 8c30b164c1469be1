import { describe, expect, test } from 'vitest';
import { formatDiagnostic, toFinding } from '../../../src/language/diagnostics.js';
import { findingsFor } from '../../support/config6.js';
import { compile } from '../../support/simulator.js';

const SECRET = 'Zm9yL3Rlc3Q+b25seQ/k0w==';
const PASSWORD = 'hunter-Two';
const CONFIG = `# A "sound" config
authoritative;
option domain-name "example.org";
option domain-search "a.example", "b.example";
option domain-name-servers 192.0.2.53, 192.0.2.54;
option arch code 93 = unsigned integer 16;
option space phone;
option phone.url code 1 = text;
default-lease-time 90000;
max-lease-time 100000;
ldap-server "ldap.example";
ldap-password "${PASSWORD}";
key update {
  algorithm hmac-sha256;
  secret "${SECRET}";
}
key other { algorithm hmac-md5; secret ${SECRET}; }
omapi-port 7911;
omapi-key other;
zone example.org. {
  primary 192.0.2.53;
  key update;
}
failover peer "pair" {
  secondary;
  address 192.0.2.2;
  peer address 192.0.2.3;
}
class "phones" {
  match if substring(option vendor-class-identifier, 0, 5) = "phone";
  vendor-option-space phone;
  option phone.url "http://phone.example/";
}
class "listed" {
  match hardware;
}
class "short" { match if option host-name = "a"; }
subclass "listed" 1:2:0:0:0:0:9;
shared-network floor {
  subnet 192.0.2.0 netmask 255.255.255.0 {
    option routers 192.0.2.1;
    if option arch = 00:07 {
      filename "boot.efi";
    } else {
      filename "boot.0";
    }
  }
  pool {
    failover peer "pair";
    allow members of "phones";
    deny members of "short";
    range 192.0.2.100 192.0.2.150;
  }
}
subnet 198.51.100.0 netmask 255.255.255.0 {
  range 198.51.100.10 198.51.100.20;
  option routers 198.51.100.1;
}
group {
  next-server 192.0.2.4;
  host one { hardware ethernet 2:0:0:0:0:1; fixed-address 192.0.2.11; }
  host two {
    hardware ethernet 2:0:0:0:0:2;
    fixed-address 192.0.2.12;
  }
}
ping-check off;
`;

const CONFIG6 = `# A "sound" DHCPv6 config
default-lease-time 4000;
preferred-lifetime 3000;
server-duid EN 32473 "server";
option dhcp6.name-servers 2001:db8::53, 2001:db8::54;
option space phone code width 2 length width 2;
option phone.url code 1 = text;
option vsio.phone code 32473 = encapsulate phone;
class "ports" {
  match v6relay(1, option dhcp6.interface-id);
}
shared-network floor {
  subnet6 2001:db8:1::/64 {
    option phone.url "http://phone.example/";
    pool6 {
      allow members of "ports";
      range6 2001:db8:1::100 2001:db8:1::1ff;
      prefix6 2001:db8:100:: 2001:db8:1ff:: /48;
    }
    range6 2001:db8:1:: temporary;
  }
}
subnet6 2001:db8:2::/64 {
  range6 2001:db8:2::/112;
}
host one {
  host-identifier option dhcp6.client-id 0:3:0:1:2:0:0:0:0:1;
  fixed-address6 2001:db8:1::5;
  fixed-prefix6 2001:db8:200::/48;
}
dhcpv6-set-tee-times on;
`;

const lineAt = (config: string, offset: number) => config.slice(0, offset).split('\n').length;
const findingsOf = (text: string) => findingsFor(4, text);

/** A config with one match changed, for each match below the first line. */
const mistakes = (pattern: RegExp, change: (found: string) => string) => (config: string) =>
  [...config.matchAll(pattern)]
    .filter(({ index }) => lineAt(config, index) > 1)
    .map(({ 0: found, index }) => ({
      index,
      text: config.slice(0, index) + change(found) + config.slice(index + found.length),
    }));

function openingOf(config: string, closing: number): number {
  let at = closing;
  for (let depth = 1; depth > 0; ) depth += { '}': 1, '{': -1 }[config[--at]] ?? 0;
  return at;
}

const KINDS = {
  'a missing semicolon': mistakes(/;/g, () => ''),
  'a colon for a semicolon': mistakes(/;/g, () => ':'),
  'a missing quote': mistakes(/"/g, () => ''),
  'a missing {': mistakes(/\{/g, () => ''),
  'a missing }': mistakes(/\}/g, () => ''),
  'a missing parenthesis': mistakes(/[()]/g, () => ''),
  'a comma after the last value': mistakes(/;$/gm, () => ','),
  'a missing value': mistakes(
    /(?<=^ *(option \S+|filename|range6?|prefix6|max-lease-time|primary)) [^\n=]*;$/gm,
    () => '',
  ),
  'a mistyped keyword': mistakes(
    /(?<=^ *)[a-z-]{3,}[\w-]*|\b(code|space|netmask|secret|text)\b/gm,
    (word) => word[0] + word.slice(2),
  ),
  'a wrong address': mistakes(/\d+\.\d+\.\d+\.\d+|2001:[\da-f:]+/g, (address) => `${address}99999`),
};

describe.for([
  { ipVersion: 4, config: CONFIG },
  { ipVersion: 6, config: CONFIG6 },
] as const)('with -$ipVersion', ({ ipVersion, config }) => {
  test('the config is sound', () => expect(findingsFor(ipVersion, config)).toEqual([]));

  test.for(Object.keys(KINDS))('%s is reported on its own line and no other', (kind) => {
    const wrong = KINDS[kind](config).flatMap(({ index, text }) => {
      const line = lineAt(config, kind === 'a missing }' ? openingOf(config, index) : index);
      const findings = findingsFor(ipVersion, text);
      const isRight = (finding) => finding.line === line || finding.hint?.includes(`opens on line ${line} `);
      if (findings.length > 0 && findings.every(isRight)) return [];
      return `${line} ${text.split('\n')[line - 1]} => ${findings.map((each) => `${each.line} ${each.message}`)}`;
    });
    expect(wrong).toEqual([]);
  });
});

test('a } too many is reported where it stands', () => {
  const text = CONFIG.replace('  option routers 198.51.100.1;', '  }\n  range 198.51.100.30;');
  expect(findingsOf(text)).toMatchObject([{ line: 57, hint: 'this "}" closes nothing' }]);
});

test('careless indentation is not taken for a } too many', () => {
  const text = 'group {\n  host a {\n      }\n  host b\n    filename "b";\n  }\n}';
  expect(findingsOf(text)).toMatchObject([{ line: 4, message: 'left brace expected.' }]);
});

test('what an unreadable include may declare is not missed', () => {
  expect(findingsOf('include "keys";\nzone a. { key k; }\noption url "x";')).toMatchObject([{ line: 1 }]);
});

test('a string may span lines', () => {
  expect(findingsOf('option root-path "a;\nb";\nif option host-name = "a\nb" { }')).toEqual([]);
});

function printed(text: string): string {
  const { all } = compile(text).diagnostics;
  return JSON.stringify([
    all.map(formatDiagnostic),
    all.map(toFinding),
    all.map(({ message, hint }) => [message, hint]),
  ]);
}

test('no slip beside a secret prints it', () => {
  const lines = [
    `key k { algorithm hmac-md5; secret "${SECRET}"; }`,
    `key "k" { secret ${SECRET}; algorithm hmac-md5; };`,
    `key k {\n  algorithm hmac-md5;\n  secret\n    "${SECRET}";\n}`,
    'key k { algorithm hmac-md5; secret "c2hvcnRr"; }',
    `ldap-password "${PASSWORD}";`,
    `ldap-password ${PASSWORD}; ldap-port x;`,
  ];
  const leaks = lines.flatMap((line) =>
    [...line].flatMap((_, at) =>
      ['', ' ', '"', ';', 'x', '}']
        .flatMap((typed) => [
          line.slice(0, at) + typed + line.slice(at + 1),
          line.slice(0, at) + typed + line.slice(at),
        ])
        .filter((text) => /Zm9yL3Rlc3Q|b25seQ|c2hvcnRr|hunter-Two/i.test(printed(`${text}\nfilename "x";`))),
    ),
  );
  expect(leaks).toEqual([]);
});

test.for([
  `omapi-port 7911; omapi-key "${SECRET}";`,
  `ldap-bindpw "${PASSWORD}";`,
  `option ldap-password = ${PASSWORD} ${PASSWORD};`,
  `ldap-password "a;b" ${PASSWORD};`,
  `ldap-port x; # password: ${PASSWORD}`,
  `include "a;\nldap-password ${PASSWORD}; ";`,
])('%j is reported without its secret', (text) => {
  expect(findingsOf(text)).not.toEqual([]);
  expect(printed(text)).not.toMatch(/Zm9y|b25seQ|hunter/i);
});

const inSubnet = (body: string) => `subnet 192.0.2.0 netmask 255.255.255.0 { ${body} }`;

// biome-ignore format: a table
test.for([
  ['option dns-servers 192.0.2.1;', '"domain-name-servers"'],
  ['option dns-server 192.0.2.1;', '"domain-name-servers"'],
  ['option domain name servers 192.0.2.1;', '"domain-name-servers"'],
  ['option gateway 192.0.2.1;', '"routers"'],
  ['default-router 192.0.2.1', 'option routers'],
  ['option ntp-server 192.0.2.1;', 'mean "ntp-servers"?'],
  ['option sntp-server 192.0.2.1;', 'mean "ntp-servers"?'],
  ['option wins-servers 192.0.2.1;', '"netbios-name-servers"'],
  ['option sip-servers 192.0.2.1;', 'define it first'],
  ['option ftp-server-name "a";', 'define it first'],
  ['option classless-static-routes 0, 192,0,2,1;', 'code 121'],
  ['option 66 "a";', '"tftp-server-name"'],
  ['option 242 "a";', 'option NAME code 242'],
  ['option option-150 192.0.2.5;', '"tftp-server-address"'],
  ['option subnet-mask /24;', '255.255.255.0'],
  ['option routers = 192.0.2.1;', 'only a space'],
  ["option domain-name 'a.example';", 'double quotes'],
  ['non-authoritative;', 'not authoritative'],
  ['authorative;', '"authoritative"'],
  ['default-lease-time 12h;', 'default-lease-time 43200;'],
  ['max-lease-time 1d;', 'max-lease-time 86400;'],
  ['default-lease-time 1 hour 30 min;', 'default-lease-time 5400;'],
  ['max-lease-time 8.00:00:00;', 'max-lease-time 691200;'],
  ['valid-lifetime 600;', 'default-lease-time'],
  [inSubnet('range 192.0.2.10-192.0.2.50;'), 'range 192.0.2.10 192.0.2.50;'],
  [inSubnet('range 192.0.2.10, 192.0.2.50;'), 'range 192.0.2.10 192.0.2.50;'],
  [inSubnet('range 192.0.2.10-50;'), 'range 192.0.2.10 192.0.2.50;'],
  ['subnet 192.0.2.0 255.255.255.0 { }', 'subnet 192.0.2.0 netmask 255.255.255.0'],
  ['host a { hardware ethernet 0200.5e10.0001; }', '02:00:5e:10:00:01;'],
  ['host a { hardware ethernet 02-00-5E-10-00-01; }', '02:00:5E:10:00:01;'],
  ['host a { hardware ethernet 02005e100001; }', '02:00:5e:10:00:01;'],
  ['host a { fixed-address 192.0.2.5/24; }', 'address alone'],
  ['dhcp-range=192.0.2.10,192.0.2.50,12h', 'range FIRST LAST'],
  ['hardware ethernet 02:00:5e:10:00:01;', 'it belongs in: host'],
  ['if option arch = 00:07 { }\nelsif known { }\nelse { }', 'code 93'],
  ['option domain-search "a.example, "b.example";', 'a " is missing'],
  ['ip dhcp pool LAN', 'Cisco'],
  ['Add-DhcpServerv4Scope -Name LAN', 'Windows'],
  ['{\n  "Dhcp4": { "valid-lifetime": 600 }\n}', 'Kea'],
  ['// a note\nauthoritative;', 'a comment starts with #'],
])('%j gets the hint %j', ([text, hint]) => {
  expect(findingsOf(text)).toMatchObject([{ hint: expect.stringContaining(hint) }]);
});
