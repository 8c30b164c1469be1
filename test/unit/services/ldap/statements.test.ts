import { expect, test } from 'vitest';
import { DirectoryEntry, leafNameOf, parentOf } from '../../../../src/services/ldap/directory-entry.js';
import { sourceOf } from '../../../../src/services/ldap/entry-text.js';
import { compile } from '../../../support/simulator.js';

const textOf = (objectClass: string, attributes: object) =>
  sourceOf(new DirectoryEntry({ dn: 'cn=x', objectClass, ...attributes }))
    .text.replaceAll('\n', ' ')
    .trim();

test.each([
  ['DHCPHOST', { CN: 'a" { }' }, 'host "a\\" { }" { }'],
  ['dhcpHost', { cn: '3com-1.example' }, 'host 3com-1.example { }'],
  ['dhcpTSigKey', { cn: '"k"', dhcpKeySecret: 'YQ==' }, 'key "k" { secret YQ==; }'],
  ['dhcpSubnet', { cn: '10.0.0.0', dhcpNetMask: '9' }, 'subnet 10.0.0.0 netmask 255.128.0.0 { }'],
  ['dhcpPool', { dhcpRange: ['10.0.0.1', '10.0.0.9'] }, 'pool { range 10.0.0.1 10.0.0.9; }'],
  ['dhcpPool', { dhcpRange: ['1.0.0.1 1.0.0.2', '1.0.0.5'] }, 'pool { range 1.0.0.1 1.0.0.2; range 1.0.0.5; }'],
  ['dhcpSubClass', { cn: '1:2:0a', dhcpClassData: 'c' }, 'subclass "c" 1:2:0a { }'],
  ['dhcpOptions', { dhcpOption: 'r code 9 = { text }', dhcpStatements: 'a; ' }, 'a;  option r code 9 = { text };'],
])('%s %j', (objectClass, attributes, text) => {
  expect(textOf(objectClass, attributes)).toBe(text);
});

test('an escaped comma does not end a name', () => {
  expect([parentOf('cn=a\\,b, dc=c'), leafNameOf('cn=a\\,b\\2Cc,dc=d'), parentOf('dc=c')]).toEqual([
    'dc=c',
    'a,b,c',
    '',
  ]);
});

test.each([
  ['ldap-server "a"; ldap-port 389;', []],
  ['ldap-server "a"; ldap-gssapi-keytab "k";', ['ldap-gssapi-keytab has no effect.']],
  ['ldap-method dynamic;', ['ldap-method has no effect without ldap-server.']],
  ['group { omapi-port 7911; }', ['omapi-port has no effect inside a block.']],
])('warnings for %s', (config, warnings) => {
  expect(compile(config).diagnostics.all.map(({ message }) => message)).toEqual(warnings);
});
