import { expect, test } from 'vitest';
import { INSPECTOR4 } from '../../../../src/inspect/dhcp4/inspector.js';
import { INSPECTOR6 } from '../../../../src/inspect/dhcp6/inspector.js';
import { showHost } from '../../../../src/inspect/inventory.js';
import { openSheet, planRows } from '../../../../src/inspect/reservations/import.js';
import { Planner } from '../../../../src/inspect/reservations/planner.js';
import { finish } from '../../../../src/language/work.js';
import { OFFICE, simulate, viewOf } from '../../../support/admin.js';
import { viewOf6 } from '../../../support/admin6.js';
import { macOf, request } from '../../../support/messages.js';
import { Simulator6 } from '../../../support/simulator6.js';

/** Each row as `LINE NAME DEVICE ADDRESS`, or as `LINE PROBLEM`. */
function plan(file: string | Buffer, view = viewOf(simulate()), inspector = INSPECTOR4) {
  const { policy } = view.context;
  const addressing = inspector.addressing(view, view.links());
  const planner = new Planner(policy, addressing, finish(addressing.indexHosts()));
  const sheet = finish(openSheet({ base64: Buffer.from(file).toString('base64') }, policy));
  return finish(planRows(sheet, planner, policy, (host) => showHost(inspector, view, host))).map(
    ({ shown: { line, name, mac, duid, fixedAddresses, problem } }) =>
      `${line} ${problem ?? `${name} ${mac ?? duid} ${fixedAddresses}`}`,
  );
}

const MAC = '02:00:5e:0a:0b:0c';
const PLAIN = `name,mac,address\nBüro,${MAC},192.0.2.20\n`;

test.each([
  ['UTF-8 with a mark, and CRLF', `\ufeff${PLAIN.replaceAll('\n', '\r\n')}`, 2],
  ['UTF-16 with tabs', Buffer.from(`\ufeff${PLAIN.replaceAll(',', '\t')}`, 'utf16le'), 2],
  ['big-endian UTF-16 with no mark', Buffer.from(PLAIN, 'utf16le').swap16(), 2],
  ['Windows-1252 with semicolons', Buffer.from(PLAIN.replaceAll(',', ';'), 'latin1'), 2],
  ['CR alone, and no last line end', PLAIN.trim().replaceAll('\n', '\r'), 2],
  ['sep=', `sep=|\n${PLAIN.replaceAll(',', '|')}`, 3],
  ['a title and blank rows', `Our hosts,,\n,,\n\n${PLAIN},,\n\n`, 5],
  ['other headings', `IP Address,Gateway IP,Notes,MAC-Adresse,Host Name\n192.0.2.20,192.0.2.1,x,${MAC},Büro`, 2],
  ['no headings', `192.0.2.20;Büro;${MAC}`, 1],
  ['headings in another language', `Nom,Carte,Numéro\nBüro,${MAC},192.0.2.20`, 2],
  ['a line break in a heading', `name,"MAC\r\naddress",ip\r\n"Büro", "${MAC}", 192.0.2.20/24`, 3],
  [
    "Windows' export",
    '#TYPE x\n"IPAddress","ScopeId","ClientId","Name"\n"192.0.2.20","192.0.2.0","02-00-5e-0a-0b-0c","Büro"',
    3,
  ],
])('a sheet is read with %s', (_, file, line) => expect(plan(file)).toEqual([`${line} Buro ${MAC} 192.0.2.20`]));

test.each(['2:0:5E:A:B:C', '0200.5e0a.0b0c', '02005E-0A0B0C', '02 00 5e 0a 0b 0c', "'02005e0a0b0c", '="02005e0a0b0c"'])(
  'a MAC may be written %s',
  (mac) => expect(plan(`name,mac,ip\na,${mac},192.0.2.20`)).toEqual([`2 a ${MAC} 192.0.2.20`]),
);

test.each([
  ['', 'The file is empty.'],
  ['PK\x03\x04', 'This is a workbook'],
  [`name,mac\na,${MAC}`, 'No column holds IPv4 addresses'],
  [`${MAC},192.0.2.20,192.0.2.21`, 'Columns 2 and 3 could both be the address'],
  [`name,mac,ip\n\n"a,${MAC},192.0.2.20\n`, 'Line 3 opens a quote that is never closed.'],
])('%j is refused as a whole', (file, reason) => expect(() => plan(file)).toThrow(reason));

test('every bad row is reported with its line', () => {
  const server = simulate(OFFICE.replace('routers 192.0.2.1', 'routers 192.0.2.254'));
  server.send(request('REQUEST', { mac: macOf(1), requested: '192.0.2.100' }));
  server.send(request('DISCOVER', { mac: macOf(2), requested: '192.0.2.101' }));
  const rows = [
    [`"two\nlines",${macOf(3)},192.0.2.30`, '2 two-lines'],
    ['a,1.12233E+11,192.0.2.31', '4 1.12233E+11 is what a spreadsheet leaves'],
    ['a,1122334455,192.0.2.31', 'is what a spreadsheet leaves'],
    ['a,ff:ff:ff:ff:ff:ff,192.0.2.31', "is not a device's hardware address"],
    [`printer,${MAC},192.0.2.31`, 'The name printer is taken by host printer at dhcpd.conf:11'],
    [`a,${MAC},192.0.2.10`, 'belongs to host printer'],
    ['a,02:00:5e:00:53:10,192.0.2.31', 'already has 192.0.2.10, from host printer'],
    [`a,${MAC},192.0.2.30`, 'belongs to line 2'],
    [`a,${macOf(3)},192.0.2.31`, 'already has 192.0.2.30, from line 2'],
    [`a,${MAC},192.0.2.100`, `is leased to ${macOf(1)}`],
    [`a,${MAC},192.0.2.101`, `is on offer to ${macOf(2)}`],
    [`a,${MAC},192.0.2.0`, 'is the network address'],
    [`a,${MAC},192.0.2.255`, 'is the broadcast address'],
    [`a,${MAC},192.0.2.254`, 'is a router'],
    [`a,${MAC},192.0.2.1`, "is this server's own address"],
    [`a,${MAC},10.0.0.1`, 'is in no declared subnet'],
    [`a,${MAC},`, 'It has no address.'],
    [`"a,${MAC},192.0.2.31\nb,${macOf(4)},192.0.2.32\nc",${macOf(5)},192.0.2.33`, 'has swallowed the next line'],
    [`Принтер 1,${macOf(1)},192.0.2.100`, '23 host-192-0-2-100'],
  ];
  expect(plan(`name,mac,ip\n${rows.map(([row]) => row).join('\n')}`, viewOf(server))).toEqual(
    rows.map(([, outcome]) => expect.stringContaining(outcome)),
  );
});

test('DHCPv6 rows clash by DUID, address and overlapping prefix', () => {
  const duid = (n: number) => `00:02:00:00:00:09:0${n}`;
  const server = new Simulator6(`subnet6 2001:db8:1::/64 {} subnet6 2001:db8:2::/64 {}
    host cpe { host-identifier option dhcp6.client-id ${duid(1)}; fixed-address6 2001:db8:1::a; fixed-prefix6 2001:db8:100::/56; }`);
  const rows = [
    [`a,${duid(2)},2001:DB8:1:0::B,2001:db8:200::/48`, `a ${duid(2)} 2001:db8:1::b,2001:db8:200::/48`],
    [`b,${duid(3)},,2001:db8:100::/48`, 'overlaps 2001:db8:100::/56 of host cpe'],
    [`b,${duid(3)},,2001:db8:200:ff00::/56`, 'overlaps 2001:db8:200::/48 of line 2'],
    [`b,${duid(3)},2001:db8:1::a,`, 'belongs to host cpe'],
    [`b,${duid(3)},2001:db8:1::,`, 'is an anycast address'],
    [`b,${duid(3)},2001:db8:1::c/64,`, 'has bits set beyond its length'],
    [`b,${duid(1)},2001:db8:1::c,`, 'already has 2001:db8:1::a'],
    [`b,${duid(1)},2001:db8:2::c,`, 'only one of the two could apply'],
    [`b,${MAC},2001:db8:1::c,`, 'is a hardware address, and not a DUID'],
  ];
  expect(plan(`Name,DUID,IPv6,Prefix\n${rows.map(([row]) => row).join('\n')}`, viewOf6(server), INSPECTOR6)).toEqual(
    rows.map(([, outcome]) => expect.stringContaining(outcome)),
  );
});
