import { expect, test } from 'vitest';
import { guardFor } from '../../../../src/dhcp4/dns/dns-guard.js';
import { toFinding } from '../../../../src/language/diagnostics.js';
import { parseColonHex } from '../../../../src/wire/bytes.js';
import { compile, Simulator } from '../../../support/simulator.js';

const SUBNET = 'subnet 192.0.2.0 netmask 255.255.255.0 { range 192.0.2.100 192.0.2.110; }';
const CONFIG = `ddns-update-style standard; option domain-name "example.org"; ${SUBNET}`;

// RFC 4701 section 3.6.
test.for([
  ['chi6', 'ff:0:0:0:1:0:1:0:6:41:2d:f1:66:1:2:3:4:5:6', 'AAIBY2/AuCccgoJbsaxcQc9TUapptP69lOjxfNuVAA2kjEA='],
  ['chi', '1:7:8:9:a:b:c', 'AAEBOSD+XR3Os/0LozeXVqcNc7FwCfQdWL3b/NaiUDlW2No='],
  ['client', '', 'AAABxLmlskllE0MVjd57zHcWmEH3pCQ6VytcKD//7es/deY='],
])('the DHCID of %s.example.com', ([name, uid, expected]) => {
  const client = { uid: parseColonHex(uid) ?? '', hardware: parseColonHex('1:1:2:3:4:5:6') };
  expect(btoa(guardFor('standard', client, `${name}.example.com`).value)).toBe(expected);
});

test.for([
  ['*', '*.example.org is a wildcard'],
  ['dot.', 'dot..example.org is not a domain name'],
  [`\n${'x'.repeat(63)}`, `\\012${'x'.repeat(63)}.example.org is not a domain name`],
])('a client called %j gets a lease and no name', ([name, complaint]) => {
  const server = new Simulator(CONFIG);
  expect(server.lease(1, { options: { 12: name } }).type).toBe('ACK');
  expect(server.last.dns).toMatchObject({ update: false, wanted: undefined });
  expect(server.log).toContain(`Unable to build name for fwd update: ${complaint}`);
});

test.for(['', '\0'])('the host name %j is no name', (name) => {
  const server = new Simulator(`option host-name "given"; ${CONFIG}`);
  server.lease(1, { options: { 12: name } });
  expect(server.last.dns.wanted.name).toBe('given.example.org');
});

test('an offer plans nothing, and a dynamic BOOTP client is registered', () => {
  const server = new Simulator(CONFIG.replace('range', 'range dynamic-bootp'));
  server.ask('DISCOVER', { options: { 12: 'pc' } });
  expect(server.last.dns).toBeUndefined();
  server.ask('BOOTP', { options: { 12: 'pc' } });
  expect(server.last.dns).toMatchObject({ update: true, wanted: { name: 'pc.example.org', ttl: 3600 } });
});

test('statements that have no effect are pointed out', () => {
  const { diagnostics } = compile(`ddns-update-style interim;
    key k { algorithm hmac-sha3; secret AAAA; }
    zone example.org { primary 192.0.2.53; key k; }
    group { ddns-update-style interim; }
    group { update-conflict-detection off; }`);
  expect(diagnostics.inReadingOrder().map(toFinding)).toMatchObject([
    { line: 3, message: 'key k has the unknown algorithm hmac-sha3, so zone example.org. is not updated.' },
    { line: 5, message: 'update-conflict-detection has no effect inside a block.' },
  ]);
});
