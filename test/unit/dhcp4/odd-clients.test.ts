import { expect, test } from 'vitest';
import { parseAddress } from '../../../src/wire/address.js';
import { readLeases } from '../../support/lab.js';
import { addressBytes, encode, macOf, request } from '../../support/messages.js';
import { Simulator } from '../../support/simulator.js';

// Each test is a fault that another DHCP server has had with real clients or relays.

const config = (extra = '') => `authoritative; ping-check false; ${extra}
  subnet 192.0.2.0 netmask 255.255.255.0 { range 192.0.2.100 192.0.2.110; option routers 192.0.2.1; }`;
const serverWith = (extra = '') => new Simulator(config(extra));
const storedFor = (server: Simulator, address: string) => readLeases(server.leaseFile).get(address);
const HEADER = encode(request('BOOTP')).toString('latin1', 0, 240);
const RELAY = '192.0.2.2';

/** The codes of the main option area, in their order on the wire. */
function codesOf(bytes: string) {
  const codes = [];
  for (let at = 240; at < bytes.length && bytes[at] !== '\xff'; at += 2 + bytes.charCodeAt(at + 1))
    codes.push(bytes.charCodeAt(at));
  return codes;
}

test('a PXE ROM that reads the boot file as a C string finds it in the header, ended by NUL', () => {
  const offer = serverWith('filename "pxelinux.0";').ask('DISCOVER', { options: { 55: '\x01\x42\x43' } });
  expect(offer.bytes.slice(108, 236)).toBe('pxelinux.0'.padEnd(128, '\0'));
  expect(offer.options.has(67)).toBe(false);
});

test('every kind of reply is padded to 300 bytes', () => {
  const server = serverWith();
  const replies = [
    server.ask('DISCOVER'),
    server.lease(1),
    server.ask('REQUEST', { requested: '198.51.100.1' }),
    server.ask('INFORM', { ciaddr: '192.0.2.50' }),
  ];
  expect(replies.map(({ type, bytes }) => `${type} ${bytes.length}`)).toEqual([
    'OFFER 300',
    'ACK 300',
    'NAK 300',
    'ACK 300',
  ]);
});

test('a request far below 300 bytes is answered', () => {
  expect(serverWith().receive(`${HEADER}\x35\x01\x01`).type).toBe('OFFER');
});

test("options go out in ISC's order, then the client's, with 82 last", () => {
  const server = serverWith(`option domain-name "x"; option ntp-servers 192.0.2.9;
    option dhcp-renewal-time 100; option dhcp-rebinding-time 200;`);
  const offer = server.ask('DISCOVER', { giaddr: RELAY, options: { 55: '\x2a\x0f\x01\x03', 82: '\x01\x01p' } });
  expect(codesOf(offer.bytes)).toEqual([53, 54, 51, 58, 59, 42, 15, 1, 3, 82]);
});

test('the message type may come last', () => {
  expect(serverWith().receive(`${HEADER}\x0c\x02pc\x37\x01\x03\x35\x01\x01\xff`).type).toBe('OFFER');
});

test('a host name that ends in NUL is stored and logged without it, and only that client gets such text', () => {
  const server = serverWith('option domain-name "lan";');
  const ack = server.lease(1, { options: { 12: 'ilo\0', 55: '\x0f' } });
  expect(storedFor(server, ack.address)).toContain('client-hostname "ilo";');
  expect(server.log.at(-1)).toContain('(ilo) via');
  expect(ack.options.get(15)).toBe('lan\0');
  expect(server.lease(2, { options: { 12: 'pc', 55: '\x0f' } }).options.get(15)).toBe('lan');
});

test('an empty host name is no name', () => {
  const server = serverWith();
  const ack = server.lease(1, { options: { 12: '' } });
  expect(ack.type).toBe('ACK');
  expect(storedFor(server, ack.address).join()).not.toContain('client-hostname');
});

test.for(['\x04\0\0printer.example', '\x05', '\x04\0\0\xc0\x03'])(
  'a client with the FQDN option %j is served',
  (fqdn) => {
    expect(serverWith().lease(1, { options: { 81: fqdn } }).type).toBe('ACK');
  },
);

test('a request may spill into file and sname, and split an option over all three', () => {
  const server = serverWith();
  const fields = `\x0c\x01c\xff`.padEnd(64, '\0') + `\x0c\x01b\xff`.padEnd(128, '\0');
  server.receive(`${HEADER.slice(0, 44)}${fields}${HEADER.slice(236)}\x35\x01\x01\x34\x01\x03\x0c\x01a\xff`);
  expect(server.log.at(-1)).toContain('(abc)');
});

test("a reply spills only into unused fields, keeps the client's limit and leaves room for option 82", () => {
  const server = serverWith(
    `filename "boot"; option root-path "${'r'.repeat(250)}"; option merit-dump "${'m'.repeat(55)}";`,
  );
  const agent = `\x01\x28${'p'.repeat(40)}`;
  const offer = server.ask('DISCOVER', { giaddr: RELAY, options: { 55: '\x11\x0e', 57: '\x02\x40', 82: agent } });
  expect(offer.bytes.length - 2 - agent.length).toBeLessThanOrEqual(576 - 28);
  expect(codesOf(offer.bytes).slice(-2)).toEqual([52, 82]);
  expect([offer.file, offer.options.get(17).length, offer.options.get(14).length]).toEqual(['boot', 250, 55]);
});

test('the broadcast flag decides between unicast and broadcast', () => {
  expect(serverWith().ask('DISCOVER').route.kind).toBe('unicast');
  expect(serverWith().ask('DISCOVER', { header: { flags: 0x8000 } }).route.kind).toBe('broadcast');
});

test('a client that asks for a lease from before the server was swapped', () => {
  const server = serverWith();
  const taken = server.lease(2).address;
  const answerTo = (requested: string) => server.ask('REQUEST', { requested })?.type;
  expect(['198.51.100.7', taken, '192.0.2.105', '192.0.2.7'].map(answerTo)).toEqual(['NAK', 'NAK', 'ACK', undefined]);
  expect(server.log.at(-1)).toMatch(/unknown lease 192.0.2.7\.$/);
});

test('a value that is listed twice is sent twice', () => {
  const offer = serverWith('option domain-name-servers 192.0.2.9, 192.0.2.3, 192.0.2.9;').ask('DISCOVER');
  expect(offer.options.get(6)).toBe(['192.0.2.9', '192.0.2.3', '192.0.2.9'].map(addressBytes).join(''));
});

test('INFORM gets options, and neither an address nor a lease time', () => {
  const ack = serverWith().ask('INFORM', { ciaddr: '192.0.2.50' });
  expect([ack.type, ack.address, ack.options.has(51), ack.options.has(3)]).toEqual(['ACK', '0.0.0.0', false, true]);
});

test('a reservation by hardware address holds whatever the client identifier', () => {
  const server = serverWith(`host a { hardware ethernet ${macOf(1)}; fixed-address 192.0.2.10; }`);
  const addresses = [{}, { 61: 'installer' }, { 61: '\xffos' }].map((options) => server.lease(1, { options }).address);
  expect(addresses).toEqual(['192.0.2.10', '192.0.2.10', '192.0.2.10']);
});

test('ignore-client-uids can be turned on over existing leases', () => {
  const server = serverWith();
  const { address } = server.lease(1, { options: { 61: 'os' } });
  server.reload(config('ignore-client-uids on;'));
  expect(server.ask('REQUEST', { ciaddr: address, options: { 61: 'os' } }).address).toBe(address);
  expect(server.lease(1, { options: { 61: 'installer' } }).address).toBe(address);
  expect(server.lease(2).address).not.toBe(address);
});

test('a reply goes to the relay, whatever the broadcast flag says', () => {
  const { route } = serverWith().ask('DISCOVER', { giaddr: RELAY, header: { flags: 0x8000 } });
  expect(route).toEqual({ kind: 'relay', address: parseAddress(RELAY), port: undefined });
});

test('option 82 is echoed unchanged and last, in a NAK too', () => {
  const server = serverWith();
  const fields = { giaddr: RELAY, options: { 82: '\x02\x02\0\xff\x01\x01p\x09\x01x' } };
  const replies = [server.lease(1, fields), server.ask('REQUEST', { ...fields, requested: '198.51.100.1' })];
  expect(replies.map(({ type, options, bytes }) => [type, options.get(82), codesOf(bytes).at(-1)])).toEqual([
    ['ACK', fields.options[82], 82],
    ['NAK', fields.options[82], 82],
  ]);
});

test("one-lease-per-client never ends a lease of the address's previous holder", () => {
  const server = serverWith('one-lease-per-client on;');
  const first = server.lease(1).address;
  server.ask('RELEASE', { ciaddr: first });
  server.ask('REQUEST', { requested: '192.0.2.105' });
  expect(server.ask('REQUEST', { mac: macOf(2), requested: first }).type).toBe('ACK');
  expect(storedFor(server, '192.0.2.105')).toContain('binding state active;');
});
