import fs from 'node:fs';
import { expect, test } from 'vitest';
import { findingsFor, inSubnet6 } from '../../support/config6.js';

const RANGE = 'range6 2001:db8:1::1 2001:db8:1::9;';
const SITE = inSubnet6(RANGE);
const host = (name: string, duid: number, body = '') =>
  `host ${name} { host-identifier option dhcp6.client-id 0:${duid}; ${body} }\n`;

test.for([
  [`${SITE}subnet6 2001:db8:1::/48 { }`, 1, 'overlaps subnet6 2001:db8:1::/48'],
  [inSubnet6(`${RANGE}\nrange6 2001:db8:1::8/125;`), 3, 'this range6 overlaps the range6 at dhcpd.conf line 2'],
  [inSubnet6('prefix6 1:: 1:ff:: /32;\nprefix6 1:5:: 1:5:7:: /48;'), 3, 'this prefix6 overlaps the prefix6'],
  [inSubnet6(`${RANGE}\nprefix6 2001:db8:: 2001:db8:ff:: /48;`), 3, 'holds subnet6 2001:db8:1::/64'],
  ['subnet6 1::/48 {\nrange6 1::/112;\nprefix6 1:: 1:0:0:9:: /64; }', 2, 'this range6 overlaps the prefix6'],
  [inSubnet6(`pool6 { deny all clients; ${RANGE} }`), 2, 'no client can enter'],
  [
    `preferred-lifetime 700; default-lease-time 600;\n${SITE}`,
    1,
    'preferred-lifetime 700 is above default-lease-time 600',
  ],
  [`preferred-lifetime 50000;\n${SITE}subnet6 1::/64 { range6 1::/64; }`, 1, 'above default-lease-time 43200'],
  [host('a', 1, 'preferred-lifetime 7; default-lease-time 6;'), 1, 'preferred-lifetime 7 is above'],
  [`option dhcp-renewal-time 60;\n${SITE}`, 1, 'without dhcp-rebinding-time'],
  [`option dhcp-renewal-time 60; option dhcp-rebinding-time 50;\n${SITE}`, 1, 'above dhcp-rebinding-time 50'],
  [SITE + host('a', 1, 'fixed-address6 2001:db8:2::1;'), 4, 'in no declared subnet6'],
  [SITE + host('a', 1, 'fixed-address6 2001:db8:1::1, 2001:db8:1::2;'), 4, 'only given the first'],
  [
    SITE + host('a', 1, 'fixed-address6 2001:db8:1::1;') + host('b', 2, 'fixed-address6 2001:db8:1::1;'),
    5,
    'also belongs to host a',
  ],
  [
    host('a', 1, 'fixed-prefix6 1::/32;') + host('b', 2, 'fixed-prefix6 1:0:5::/48;'),
    2,
    'overlaps the fixed prefix 1::/32 of host a',
  ],
  [host('a', 1) + host('b', 1), 2, 'the same identifier as host a'],
  [
    'host a { hardware ethernet 2:0:0:0:0:1; }\nhost b { hardware ethernet 2:0:0:0:0:1; }',
    2,
    'the same hardware address',
  ],
  ['host a { option dhcp6.client-id 0:1; }', 1, 'has no identifier'],
  ['host a { host-identifier option dhcp6.remote-id 0:1; }', 1, 'option dhcp6.remote-id has no value'],
  ['class "a" { match option dhcp6.interface-id; }', 1, 'option dhcp6.interface-id has no value'],
  ['class "a" { match substring(hardware, 1, 3); }', 1, 'hardware has no value'],
  ['if exists user-class { }', 1, 'option user-class has no value'],
  ['max-lease-time 600;', 1, 'max-lease-time has no effect with -6'],
  ['deny unknown-clients;', 1, 'unknown-clients has no effect with -6'],
  ['not authoritative;', 1, 'not authoritative has no effect'],
  ['option domain-name "example.org";', 1, 'option domain-name has no effect'],
  ['class "a" { lease limit 1; }', 1, 'lease limit has no effect'],
  ['ldap-server "a"; ldap-method dynamic;', 1, 'ldap-method dynamic has no effect'],
  [host('a', 1, 'fixed-address 192.0.2.1;'), 1, 'fixed-address has no effect'],
  ['subnet 192.0.2.0 netmask 255.255.255.0 {\noption routers 192.0.2.1; }', 1, 'subnet has no effect'],
] as const)('%j gets one warning', ([text, line, message]) => {
  expect(findingsFor(6, text)).toMatchObject([
    { severity: 'warning', line, message: expect.stringContaining(message) },
  ]);
});

test.for([
  inSubnet6(`${RANGE} range6 2001:db8:1:: temporary; prefix6 2001:db8:100:: 2001:db8:1ff:: /48;`),
  'subnet6 1::/48 { range6 1::/112; prefix6 1:0:0:1:: 1:0:0:9:: /64; }',
  `preferred-lifetime 50000;${inSubnet6(`${RANGE} default-lease-time 60000;`)}`,
  `preferred-lifetime 50000; if known { default-lease-time 60000; } else { default-lease-time 70000; }${SITE}`,
  `option dhcp-renewal-time 60; dhcpv6-set-tee-times on;${SITE}`,
  `${SITE}subnet6 1::/64 { }${host('a', 1, 'fixed-address6 2001:db8:1::1;')}${host('b', 1, 'fixed-address6 1::1;')}${host('c', 1)}`,
  'class "a" { match substring(v6relay(1, option dhcp6.remote-id), 4, 6); }',
  'authoritative; allow unknown-clients; ddns-update-style standard; option domain-name "example.org";',
])('%j gets no warning', (text) => expect(findingsFor(6, text)).toEqual([]));

test('a failover peer is an error, as in ISC dhcpd, with a hint that fits', () => {
  const text = 'failover peer "a" { secondary; address 192.0.2.1; peer address 192.0.2.2; }';
  expect(findingsFor(6, text)).toContainEqual(
    expect.objectContaining({ severity: 'error', hint: expect.stringContaining('no failover') }),
  );
});

test.for([
  ['host a { min-secs 3; }', 1],
  ['group { if known { one-lease-per-client on; } group { host a { } } }', 1],
  ['group { min-secs 3; host a { } group { subnet 192.0.2.0 netmask 255.255.255.0 { } } }', 0],
  ['min-secs 3; class "a" { one-lease-per-client on; }', 0],
] as const)('for DHCPv4, %j has %i parameters that are read too early', ([text, count]) => {
  expect(findingsFor(4, text).map(({ message }) => message)).toEqual(
    Array(count).fill(expect.stringContaining('no effect in a host')),
  );
});

const SAMPLES = new URL('../../../conf/', import.meta.url);

test.for(fs.readdirSync(SAMPLES))('the sample %s has no finding', (name) => {
  expect(findingsFor(name.startsWith('dhcpv6-') ? 6 : 4, fs.readFileSync(new URL(name, SAMPLES), 'latin1'))).toEqual(
    [],
  );
});
