import { expect, test } from 'vitest';
import { compareConfigs } from '../../../../src/inspect/dhcp6/diff.js';
import { OFFICE6, viewOf6 } from '../../../support/admin6.js';
import { Simulator6 } from '../../../support/simulator6.js';
import { Clients6 } from '../../../support/stories6.js';

function compare(edited: string, original = OFFICE6) {
  const before = new Simulator6(original);
  const clients = new Clients6(before);
  clients.say('sarr a na pd');
  clients.say('sarr b na=2001:db8:2::b pd=2001:db8:200:b00::/56 via=2001:db8:2::1');
  clients.say('sarr c na=2001:db8:2::c via=2001:db8:2::1');
  return compareConfigs(viewOf6(before), viewOf6(new Simulator6(edited, before.leaseFile)));
}

const outline = (edited: string, original = OFFICE6) =>
  compare(edited, original).changes.map(({ kind, type, before, after }) => [kind, type, before, after]);

test('an edit with no effect changes nothing', () => {
  expect(compare(`# moved down\n${OFFICE6.replace('host printer', 'host laser')}`)).toEqual({
    leaseHolders: 5,
    hosts: 3,
    changes: [],
  });
});

test('holders that are left out of their range move, while there is room', () => {
  expect(outline(OFFICE6.replace('range6 2001:db8:2::/64', 'range6 2001:db8:2::5/128'))).toEqual([
    ['moves', 'na', '2001:db8:2::b', 'dynamic'],
    ['loses', 'na', '2001:db8:2::c', null],
    // The host with a fixed prefix takes its address from this pool too.
    ['loses', 'na', 'dynamic', null],
  ]);
});

test('a prefix is compared apart from the address of the same client', () => {
  expect(outline(OFFICE6.replace('ff00:: /56', 'ff00:: /60'))).toEqual([
    ['moves', 'pd', '2001:db8:200:b00::/56', 'dynamic'],
  ]);
});

test('hosts that are added, moved and removed', () => {
  expect(outline(`${OFFICE6}host a { hardware ethernet 2:0:0:0:0:a; fixed-address6 2001:db8:1::a; }`)).toEqual([
    ['moves', 'na', '2001:db8:1::100', '2001:db8:1::a'],
  ]);
  expect(outline(OFFICE6.replace('::10;', '::11;'))).toEqual([['moves', 'na', '2001:db8:1::10', '2001:db8:1::11']]);
  expect(outline(OFFICE6.replace('300::/48', '301::/48'))).toEqual([
    ['moves', 'pd', '2001:db8:300::/48', '2001:db8:301::/48'],
  ]);
  const port = 'host p { host-identifier v6relopt 2 dhcp6.interface-id "p7"; fixed-address6 2001:db8:2::7; }';
  expect(outline(OFFICE6, OFFICE6 + port)).toEqual([['moves', 'na', '2001:db8:2::7', 'dynamic']]);
});

test('options and lifetimes are compared', () => {
  const [first] = compare(OFFICE6.replace('::53;', '::54;').replace('3600', '800')).changes;
  expect(first).toMatchObject({ kind: 'options', duid: '00:03:00:01:02:00:00:00:00:0a', mac: '02:00:00:00:00:0a' });
  expect(first.options).toEqual([
    { name: 'valid lifetime', before: '3600', after: '800' },
    { name: 'preferred lifetime', before: '2250', after: '500' },
    { name: 'dhcp6.name-servers', before: '2001:db8:1::53', after: '2001:db8:1::54' },
  ]);
});
