import { expect, test } from 'vitest';
import { formatDiagnostic, toFinding } from '../../../src/language/diagnostics.js';
import { Limits } from '../../../src/language/limits.js';
import { utf8Bytes } from '../../../src/wire/bytes.js';
import { compile } from '../../support/simulator.js';

const findings = (text: string) => compile(utf8Bytes(text)).diagnostics.inReadingOrder().map(toFinding);
const inSubnet = (body: string) => `subnet 192.0.2.0 netmask 255.255.255.0 {\n${body}\n}\n`;
const host = (name: string, address: string) => `host ${name} { fixed-address ${address}; }`;
const reserved = (name: string, address: string) =>
  `host ${name} { hardware ethernet 2:0:0:0:0:1; fixed-address ${address}; }`;

// biome-ignore format: a table
test.for([
  ['default-lease-tmie 600;', '1:1', 'unknown statement', 'did you mean "default-lease-time"?'],
  ['option domain-name-server 192.0.2.1;', '1:8', 'unknown option dhcp.domain-name-server', '"domain-name-servers"'],
  ['option domain-name "x"\nauthoritative;', '1:23', 'semicolon expected.', 'add ";" here'],
  ['group {\n  group {\n    authoritative;\n}\n', '4:2', 'unexpected end of file', 'opens on line 2'],
  ['subnet 192.0.2.5 netmask 255.255.255.0 { }', '1:1', 'bad subnet number/mask combination', 'the network is 192.0.2.0'],
  ['option routers "192.0.2.1, 192.0.2.2";', '1:16', 'expecting IP address', 'no quotes: 192.0.2.1, 192.0.2.2'],
  ['max-lease-time\u00a010;', '1:15', 'no-break', 'plain space'],
  ['option domain-name \u201cexample\u201d;', '1:20', 'curly quote', 'plain " quotes'],
  ['dynamic-bootp-lease-cutoff 2 2030/01/01 00:00:00;', '1:30', 'semicolon expected.', 'count them from 1970'],
  ['key k { algorithm hmac-md5; secret; }', '1:35', 'invalid base64 character', 'the secret is missing'],
  ['key k { algorithm hmac-md5; secret "YWJ"; }', '1:36', 'partial base64 value', 'cut short'],
  ['key k { algorithm "hmac-md5"; secret "YWJj"; }', '1:19', 'expecting key algorithm name', 'without quotes'],
  ['switch (hardware) { } default:', '1:23', 'default statement in inappropriate scope', 'directly in a switch'],
  [`option root-path "${'a'.repeat(1500)}";`, '1:18', 'string constant larger', '1499 bytes'],
  ['group { dynamic; }', '1:9', 'expecting a parameter', 'only a lease file'],
  ['subnet 192.0.2.0 netmask 255.255.255.240 { }\nsubnet 192.0.2.16 netmask 255.255.255.224 { range 192.0.2.40; }', '2:1', 'bad subnet number', 'the address or the mask'],
  ['host "pc" { }', '1:6', 'expecting a name for host', 'without quotes'],
  [inSubnet('pool { range 192.0.2.9; allow members of "x"; }'), '2:25', 'no such class: x', 'declared before'],
])('the error in %j names its place and its fix', ([text, place, message, hint]) => {
  const [line, column] = place.split(':').map(Number);
  expect(findings(text)).toMatchObject([
    { severity: 'error', line, column, message: expect.stringContaining(message), hint: expect.stringContaining(hint) },
  ]);
});

// biome-ignore format: a table
test.for([
  [inSubnet('range 192.0.2.10 192.0.2.20;') + host('a', '192.0.2.15'), '4:1', 'inside the range at dhcpd.conf line 2'],
  [inSubnet('') + host('a', '198.51.100.1'), '4:1', 'in no declared subnet'],
  [`${inSubnet('')}${host('a', '192.0.2.5')}\n${host('b', '192.0.2.5')}`, '5:1', 'also belongs to host a at dhcpd.conf line 4'],
  [inSubnet('  option routers 198.51.100.1;'), '2:3', 'router 198.51.100.1 is outside subnet 192.0.2.0/24'],
  [`${inSubnet('')}subnet 192.0.2.128 netmask 255.255.255.128 { }`, '4:1', 'overlaps subnet 192.0.2.0/24'],
  [inSubnet('pool { range 192.0.2.9; deny known-clients; deny unknown-clients; }'), '2:1', 'no client can enter'],
  ['max-lease-time 60;\ndefault-lease-time 600;', '2:1', 'default-lease-time 600 is above max-lease-time 60'],
  [inSubnet(host('a', '192.0.2.5')), '2:1', 'host a is declared inside a subnet'],
  [inSubnet('range 192.0.2.0 192.0.2.9;'), '2:1', 'network address'],
  ['host a { hardware ethernet 1:2:3:4:5; }', '1:1', 'has 5 octets'],
  [`option space v; option v.url code 1 = text;\noption v.url "${'x'.repeat(256)}";`, '2:1', 'v.url has 256 bytes, and is never sent'],
  [inSubnet('pool { range 192.0.2.9; }\nrange 192.0.2.10;\nrange 192.0.2.11;'), '4:1', 'joins the pool at dhcpd.conf line 2'],
  [`shared-network n { ${inSubnet('')}group {\nsubnet 10.0.0.0 netmask 255.0.0.0 { } } }`, '5:1', 'no part of network n'],
  [inSubnet('range 192.0.2.1 192.0.2.9;\noption routers 192.0.2.1;'), '3:1', 'router 192.0.2.1 is inside the range at dhcpd.conf line 2'],
  [inSubnet('pool { range 192.0.2.1 192.0.2.9;\noption routers 192.0.2.1; }'), '3:1', 'router 192.0.2.1 is inside the range'],
  [`option subnet-mask 255.255.0.0;\n${inSubnet('range 192.0.2.9;')}`, '1:1', 'subnet-mask 255.255.0.0 contradicts subnet 192.0.2.0/24'],
  ['subnet 10.0.0.0 netmask 255.255.225.0 { }', '1:1', 'gap in its bits'],
  [`${inSubnet('')}${reserved('a', '192.0.2.5')}\n${reserved('b', '192.0.2.6')}`, '5:1', 'two addresses on one subnet'],
  ['if substring(option user-class, 0, 3) = "iPXE" { }', '1:41', 'can never hold'],
  ['if known and lcase(option host-name) != "PC" { }', '1:41', 'always holds'],
  ['if binary-to-ascii(16, 8, ":", hardware) = "1:02" { }', '1:44', 'can never hold'],
  ['class "a" { match hardware; }\nsubclass "a" 2:0:0:0:0:1;', '2:1', 'can never match'],
  ['omapi-port 7911;', '1:1', 'listens on loopback only'],
  ['log(info, );', '1:1', 'logs nothing'],
  ['option slp-service-scope true 5;', '1:31', 'left out'],
  ['host a { server-duid LLT; }', '1:10', 'is for DHCPv6'],
  ['option dhcp6.sntp-servers 2001:db8::1;', '1:1', 'is for DHCPv6'],
])('%j loads with a warning', ([text, place, message]) => {
  const [line, column] = place.split(':').map(Number);
  expect(findings(text)).toMatchObject([{ severity: 'warning', line, column, message: expect.stringContaining(message) }]);
});

// biome-ignore format: a table
test.for([
  `option subnet-mask 255.255.0.0;\n${inSubnet('')}`,
  inSubnet('range 192.0.2.9; option subnet-mask 255.255.255.255;'),
  `${inSubnet('')}subnet 10.0.0.0 netmask 255.0.0.0 { }${reserved('a', '192.0.2.5')}${reserved('b', '10.0.0.5')}`,
  'if substring(option user-class, 0, 9) = "iPXE" or hardware = 1:2:0:0:0:0:1 { }',
  `filename = substring("${'a'.repeat(1499)}", 0, 1);`,
])('%j gets no warning', (text) => expect(findings(text)).toEqual([]));

test.for([
  ['array of ip-address, boolean', '1.2.3.4, 5.6.7.8 true', '010203040506070801'],
  ['array of ip-address, text', '1.2.3.4, 5.6.7.8 "a"', '010203040506070861'],
  ['array of integer 8, array of boolean', '7, 8 on, off', '07080100'],
])('a record { %s } takes %s', ([format, value, hex]) => {
  const { policy, diagnostics } = compile(`option x code 200 = { ${format} }; option x ${value};`);
  expect([diagnostics.all, policy.globals.data(200)]).toEqual([[], Buffer.from(hex, 'hex').toString('latin1')]);
});

test('a broken definition is not taken for a missing one', () => {
  const space = 'option space v length width 3;\noption v.url code 1 = text;\noption v.url "x";';
  expect(findings(space)).toMatchObject([{ line: 1, message: expect.stringContaining('invalid length width') }]);
  expect(findings('option url code 200 = txet;\noption url "x";')).toMatchObject([
    { line: 1, hint: 'did you mean "text"?' },
  ]);
});

test.for(['no failover peer', 'no failover peer;'])('%j takes a pool out of failover', (statement) => {
  const peer = 'failover peer "p" { secondary; address 192.0.2.1; peer address 192.0.2.2; }';
  const pools = inSubnet(`pool { ${statement} range 192.0.2.9; } pool { range 192.0.2.10; }`);
  const { policy, diagnostics } = compile(`${peer} shared-network n { failover peer "p"; ${pools} }`);
  expect(diagnostics.inReadingOrder()).toEqual([]);
  expect(policy.pools.map(({ failover }) => failover?.declaration.name)).toEqual([undefined, 'p']);
});

test('one run reports every error, and none that only follows from another', () => {
  const text = `option routrs 192.0.2.1;\n${inSubnet('range 192.0.2.300;\noption routers 192.0.2.1\nfilename 5 5;')}ping-check maybe;`;
  expect(findings(text).map(({ line }) => line)).toEqual([1, 3, 4, 5, 7]);
});

test("an error keeps ISC's three lines, with the caret under the place", () => {
  expect(formatDiagnostic(compile('\n\toption routrs 192.0.2.1;').diagnostics.all[0])).toEqual([
    'dhcpd.conf line 2: unknown option dhcp.routrs',
    '\toption routrs 192.0.2.1;',
    '\t       ^',
    'hint: did you mean "routers"?',
  ]);
});

test('a quoted source line cannot steer the terminal', () => {
  expect(compile('bad\x1b[2J;').diagnostics.all.flatMap(formatDiagnostic).join('')).not.toContain('\x1b');
});

test.for([
  ['blocks', 'group {'.repeat(100_000)],
  ['conditions', 'if known {'.repeat(100_000)],
  ['parentheses', `if ${'('.repeat(100_000)}`],
  ['negations', `if ${'not '.repeat(100_000)} known { }`],
  ['calls', `set a = ${'lcase('.repeat(100_000)}`],
  ['operators', `if known ${'or known '.repeat(100_000)} { }`],
])('%s past the limit are refused by name', ([, text]) => {
  expect(findings(text)[0].message).toMatch(new RegExp(`${Limits.nesting}|${Limits.operators}`));
});

test('a chain of thousands of elsif is no nesting', () => {
  expect(findings(`if known { } ${'elsif static { } else if known { } '.repeat(5000)}`)).toEqual([]);
});

test('a file that is no config stops at the limit of errors', () => {
  expect(findings('nonsense here;\n'.repeat(10_000)).length).toBeLessThanOrEqual(Limits.errors + 1);
});
