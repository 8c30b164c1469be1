import { expect, test } from 'vitest';
import { colonHex } from '../../../src/wire/bytes.js';
import { formatOptionValue } from '../../../src/wire/option-text.js';
import { compileFor, findingsFor, inSubnet6 } from '../../support/config6.js';

// Each verdict here is that of ISC dhcpd 4.4.3 with -6.

const inSubnet4 = (body: string) => `subnet 192.0.2.0 netmask 255.255.255.0 {\n${body}\n}\n`;
const inHost = (body: string) => `host a {\n${body}\n}`;
const RANGE = 'range6 2001:db8:1::1 2001:db8:1::9;';

test.for([
  ['subnet6 2001:db8:1::1/64 { }', 1, 'network mask too short', 'the prefix is 2001:db8:1::/64'],
  ['subnet6 2001:db8:1:: { }', 1, "expecting '/'", 'such as /64'],
  ['subnet6 2001:db8:1::/129 { }', 1, 'networks have 0 to 128 bits'],
  ['subnet 2001:db8:1::/64 { }', 1, '', 'write "subnet6"'],
  [inSubnet6('range6 2001:db8:2::1 2001:db8:2::9;'), 2, 'start address is outside', 'not in 2001:db8:1::/64'],
  [inSubnet6('range6 2001:db8:1::/48;'), 2, 'end address is outside'],
  [inSubnet6('range6 2001:db8:1::1;'), 2, 'Invalid IPv6 address', '/128'],
  [inSubnet6('range6 2001:db8:1::1-2001:db8:1::9;'), 2, 'Invalid IPv6 address', 'only a space'],
  [inSubnet6('range6 2001:db8:1::/128 temporary;'), 2, 'temporary singleton'],
  [inSubnet6('range6 2001:db8:1::1 2001:db8:1::9 temporary;'), 2, 'semicolon expected', 'ADDRESS/LENGTH temporary'],
  [inSubnet6('range 192.0.2.1;'), 2, 'not allowed here', 'range6'],
  [inSubnet6('prefix6 2001:db8:100::/48;'), 2, 'Invalid IPv6 address', 'FIRST LAST /LENGTH'],
  [inSubnet6('prefix6 2001:db8:100:: 2001:db8:100:ff:: /56;'), 2, 'network mask too short', '2001:db8:100::/56'],
  [inSubnet6('prefix6 1:: 1::2 /128;'), 2, 'networks have 1 to 127 bits'],
  [inSubnet6('pool6 { }'), 2, 'no address range6 or prefix6'],
  [inSubnet6(`pool { ${RANGE} }`), 2, 'range6 declaration not allowed here', 'pool6'],
  [`shared-network s { subnet6 1::/64 { }\npool6 { ${RANGE} } }`, 2, 'pool6 declared outside'],
  [inSubnet6('') + inSubnet4(''), 4, 'cannot be in one config', 'process of its own'],
  [inHost('fixed-address6 2001:db8::1::2;'), 2, 'Invalid IPv6 address', 'only once'],
  [inHost('fixed-address6 printer.example;'), 2, 'Invalid IPv6 address', 'host name'],
  [inHost('fixed-address6 2001:db8::1/64;'), 2, 'semicolon expected', 'the address alone'],
  [inHost('fixed-address 192.0.2.1; fixed-address6 ::1;'), 2, 'Only one fixed address'],
  [inHost('host-identifier v6relopt -1 dhcp6.remote-id 1;'), 2, '>= 0'],
  [inHost('host-identifier option dhcp6.client-id 00-03-00-01-02-ab;'), 2, '', '00:03:00:01:02:ab'],
  ['server-duid 00:03:00:01;', 1, 'identifier expected', 'option dhcp6.server-id'],
  ['server-duid LLT ethernet 2:0:0:0:0:1;', 1, 'timestamp expected'],
  ['server-duid LL infiniband 1:2;', 1, 'hardware type expected'],
  ['option dhcp6.domain-name-servers ::1;', 1, 'unknown option', '"dhcp6.name-servers"'],
  ['option name-servers ::1;', 1, '', 'dhcp6.name-servers'],
  ['option dhcp6.user-class "a";', 1, 'unknown option', 'code 15 = string'],
  ['option dhcp6.status-code 1;', 1, 'unknown value'],
  ['preferred-lifetime 2h;', 1, '', 'preferred-lifetime 7200;'],
] as const)('%j is refused', ([text, line, message, hint]) => {
  expect(findingsFor(6, text).filter(({ severity }) => severity === 'error')).toMatchObject([
    { line, message: expect.stringContaining(message), ...(hint && { hint: expect.stringContaining(hint) }) },
  ]);
});

test.for([
  'subnet6 2001:db8:1::/112 { range6 2001:db8:1:: temporary; }',
  inSubnet6('prefix6 2001:db8:100:: 2001:db8:1ff::/48;'),
  inSubnet4('range 192.0.2.9;'),
  'option dhcp6.name-servers ::add, ::ffff:192.0.2.1;',
  'option dhcp6.unknown-65535 1:2;',
  '% migration note;',
])('%j is accepted', (text) => expect(compileFor(6, text).diagnostics.errorCount).toBe(0));

test('a DHCPv6 config without -6 gets one error for each subnet6, and nothing else', () => {
  const text = `preferred-lifetime 600;\n${inSubnet6(`pool6 { ${RANGE} }`)}${inHost('fixed-address6 ::1;')}`;
  expect(findingsFor(4, text)).toMatchObject([{ line: 2, hint: expect.stringContaining('add -6') }]);
});

test.for([
  ['status-code NoBinding "no"', '00:03:6e:6f'],
  ['reconf-msg RENEW', '05'],
  ['name-servers 2001:db8::1', '20:01:0d:b8:00:00:00:00:00:00:00:00:00:00:00:01'],
  ['domain-search "a.b", "c.b"', '01:61:01:62:00:01:63:01:62:00'],
])('option dhcp6.%s is encoded, and printed as it was written', ([text, octets]) => {
  const { settings } = compileFor(6, `option dhcp6.${text};`).policy.globals;
  const [{ option, value }] = settings.values();
  const data = value(undefined);
  expect(colonHex(data)).toBe(octets);
  expect(`${option.name} ${formatOptionValue(option.format, data)}`).toBe(text);
});
