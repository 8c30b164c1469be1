import { expect, test } from 'vitest';
import { compareConfigs } from '../../../../src/inspect/dhcp4/diff.js';
import { OFFICE, simulate, viewOf } from '../../../support/admin.js';
import { macOf } from '../../../support/messages.js';

const PRINTER = '02:00:5e:00:53:10';
const [LAPTOP, DESKTOP, PHONE] = [1, 2, 3].map(macOf);

function changesOf(edited: string, original = OFFICE) {
  const before = simulate(original);
  before.lease(1);
  before.lease(2);
  before.lease(3, { options: { 60: 'phone' } });
  return compareConfigs(viewOf(before), viewOf(simulate(edited, before.leaseFile))).changes;
}

const outline = (edited: string, original = OFFICE) =>
  changesOf(edited, original).map(({ kind, mac, before, after }) => [kind, mac, before, after]);

test('an edit with no effect changes nothing', () => {
  expect(changesOf(`# moved down\n${OFFICE.replace('host printer', 'host laser')}`)).toEqual([]);
});

test('a holder that is left out of its range moves, while there is room', () => {
  expect(outline(OFFICE.replace('.100 192.0.2.149', '.149 192.0.2.149'))).toEqual([
    ['moves', LAPTOP, '192.0.2.100', 'dynamic'],
    ['loses', DESKTOP, '192.0.2.101', null],
  ]);
});

test('hosts that are added, moved and removed', () => {
  expect(outline(`${OFFICE}host l { hardware ethernet ${LAPTOP}; fixed-address 192.0.2.11; }`)).toEqual([
    ['moves', LAPTOP, '192.0.2.100', '192.0.2.11'],
  ]);
  expect(outline(OFFICE.replace('192.0.2.10;', '192.0.2.12;'))).toEqual([
    ['moves', PRINTER, '192.0.2.10', '192.0.2.12'],
  ]);
  expect(outline(OFFICE.replace(/host .*/, ''))).toEqual([['moves', PRINTER, '192.0.2.10', 'dynamic']]);
});

test('hosts that are known by identifier, by port, or have no fixed address', () => {
  const hosts = (n: number) => `${OFFICE}
    host a { uid "a"; fixed-address 192.0.2.${n}; }
    host b { host-identifier option agent.circuit-id "p1"; fixed-address 192.0.2.${n + 1}; }
    host c { hardware ethernet ${macOf(9)}; filename "${n}"; }`;
  expect(changesOf(hosts(30), hosts(20)).map(({ name, kind, after }) => [name, kind, after])).toEqual([
    ['a', 'moves', '192.0.2.30'],
    ['b', 'moves', '192.0.2.31'],
    ['c', 'options', 'dynamic'],
  ]);
});

test('those who are denied lose their address, with the reason, and the way back is a gain', () => {
  const closed = `deny unknown-clients;${OFFICE.replace(/host .*/, '')}`;
  expect(changesOf(closed).map(({ mac, why }) => [mac, why])).toEqual(
    [LAPTOP, DESKTOP, PHONE, PRINTER].map((mac) => [mac, 'unknown clients are denied here']),
  );
  expect(outline(OFFICE, closed)).toEqual([['gains', PRINTER, null, '192.0.2.10']]);
});

test('a subnet that is removed or cut in half', () => {
  expect(changesOf('subnet 10.0.0.0 netmask 255.0.0.0 {}').map(({ kind }) => kind)).toEqual(Array(4).fill('loses'));
  const halved = 'subnet 192.0.2.0 netmask 255.255.255.128 { range 192.0.2.100 192.0.2.120; }';
  expect(outline(halved)).toContainEqual(['moves', PHONE, '192.0.2.200', 'dynamic']);
});

test('options change for those in scope, and a young lease does not hide a new lease time', () => {
  expect(
    changesOf(OFFICE.replace('"phone";', '"phone"; option tftp-server-name "t"; default-lease-time 900;')),
  ).toMatchObject([
    {
      kind: 'options',
      mac: PHONE,
      options: [
        { name: 'dhcp-lease-time', before: '3600', after: '900' },
        { name: 'tftp-server-name', before: null, after: '"t"' },
      ],
    },
  ]);
});
