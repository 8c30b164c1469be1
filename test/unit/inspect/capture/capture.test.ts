import fc from 'fast-check';
import { expect, test } from 'vitest';
import { CaptureFileReader } from '../../../../src/inspect/capture/capture-file.js';
import { type Datagram, DatagramReader } from '../../../../src/inspect/capture/datagrams.js';
import { Refusal } from '../../../../src/inspect/text.js';
import { uint16, uint32 } from '../../../../src/wire/bytes.js';

const PAYLOAD = 'sixteen bytes...';
const UDP = `${uint16(68)}${uint16(67)}${uint16(8 + PAYLOAD.length)}\0\0${PAYLOAD}`;
const MAC = '\x02\0\0\0\0\x01';

const ip4 = (payload = UDP, fragment = 0) =>
  `\x45\0${uint16(20 + payload.length)}\0\x07${uint16(fragment)}\x40\x11\0\0AAAABBBB${payload}`;
const ip6 = (next: string, payload: string) =>
  `\x60\0\0\0${uint16(payload.length)}${next}\x40${'A'.repeat(32)}${payload}`;
const ethernet = (packet: string, types = '\x08\0') => MAC + MAC + types + packet;
const reversed = (text: string) => [...text].reverse().join('');
const BIG = { u16: uint16, u32: uint32 };
const LITTLE = { u16: (value: number) => reversed(uint16(value)), u32: (value: number) => reversed(uint32(value)) };

function pcap(linkType: number, frames: string[], { u16, u32 } = LITTLE, isNano = false) {
  const records = frames.map(
    (frame) => u32(100) + u32(isNano ? 5e8 : 5e5) + u32(frame.length) + u32(frame.length) + frame,
  );
  return (
    u32(isNano ? 0xa1b23c4d : 0xa1b2c3d4) +
    u16(2) +
    u16(4) +
    u32(0) +
    u32(0) +
    u32(65535) +
    u32(linkType) +
    records.join('')
  );
}

/** An Ethernet interface with times in milliseconds, and a raw one. The packet on the second is outgoing. */
function pcapng({ u16, u32 } = LITTLE) {
  const padded = (text: string) => text.padEnd(Math.ceil(text.length / 4) * 4, '\0');
  const block = (type: number, body: string) => u32(type) + u32(body.length + 12) + body + u32(body.length + 12);
  const option = (code: number, value: string) => u16(code) + u16(value.length) + padded(value);
  const packet = (index: number, ticks: number, frame: string, options = '') =>
    block(6, u32(index) + u32(0) + u32(ticks) + u32(frame.length) + u32(frame.length) + padded(frame) + options);
  return [
    block(0x0a0d0d0a, u32(0x1a2b3c4d) + u16(1) + u16(0) + '\xff'.repeat(8)),
    block(1, u16(1) + u16(0) + u32(0) + option(2, 'eth0') + option(9, '\x03')),
    block(1, u16(101) + u16(0) + u32(0)),
    block(0xbad, 'skip'),
    packet(0, 100_500, ethernet(ip4())),
    packet(1, 100_500_000, ip4(), option(2, u32(2))),
  ].join('');
}

/** It feeds a few bytes at a time, as a pipe may. */
function read(file: string) {
  const found: Datagram[] = [];
  const datagrams = new DatagramReader([67]);
  const reader = new CaptureFileReader({
    frame: (frame) => found.push(...[datagrams.read(frame) ?? []].flat()),
    statistics() {},
  });
  for (let at = 0; at < file.length; at += 7) reader.feed(Buffer.from(file.slice(at, at + 7), 'latin1'));
  reader.end();
  return found;
}

test.each([
  ['Ethernet', pcap(1, [ethernet(`${ip4()}trailer`)]), { sender: MAC }],
  ['big-endian nanoseconds', pcap(1, [ethernet(ip4())], BIG, true), {}],
  ['QinQ', pcap(1, [ethernet(ip4(), '\x88\xa8\0\x05\x81\0\xe0\x0a\x08\0')]), { segment: 'capture VLAN 5 VLAN 10' }],
  ['a priority tag', pcap(1, [ethernet(ip4(), '\x81\0\xe0\0\x08\0')]), { segment: 'capture' }],
  ['Linux cooked', pcap(113, [`\0\x04\0\x01\0\x06${MAC}\0\0\x08\0${ip4()}`]), { isOutgoing: true, sender: MAC }],
  ['Linux cooked v2', pcap(276, [`\x08\0\0\0${uint32(3)}\0\x01\0\x06${MAC}\0\0${ip4()}`]), { segment: 'interface 3' }],
  [
    'IPv4 fragments out of order',
    pcap(101, [ip4(UDP.slice(16), 2), ip4(UDP.slice(0, 16), 0x2000)]),
    { wasFragmented: true },
  ],
  ['an IPv6 extension header', pcap(101, [ip6('\0', `\x11${'\0'.repeat(7)}${UDP}`)]), {}],
  [
    'IPv6 fragments',
    pcap(101, [ip6('\x2c', `\x11\0\0\x01idid${UDP.slice(0, 16)}`), ip6('\x2c', `\x11\0\0\x10idid${UDP.slice(16)}`)]),
    {},
  ],
  ['a snapped packet', pcap(101, [ip4().slice(0, -9)]), { isSnapped: true, data: 'sixteen' }],
])('a pcap file with %s', (_, file, fields) => {
  expect(read(file)).toMatchObject([{ time: 100.5, data: PAYLOAD, isSnapped: false, ...fields }]);
});

test('pcapng sections of both byte orders, with several interfaces', () => {
  const section = [
    { time: 100.5, data: PAYLOAD, segment: 'eth0', isOutgoing: false },
    { time: 100.5, data: PAYLOAD, segment: 'interface 1', isOutgoing: true },
  ];
  expect(read(pcapng() + pcapng(BIG))).toMatchObject([...section, ...section]);
});

test.each([
  ['', 'is empty'],
  [pcap(1, []).slice(0, 10), 'ends within its header'],
  [pcap(1, ['one', 'two']).slice(0, -1), 'cut short: it ends within the record after packet 1'],
  [pcapng().slice(0, -4), 'cut short'],
  [`${pcapng().slice(0, -4)}\0\0\0\0`, 'two lengths differ'],
  [pcap(1, []) + '\xff'.repeat(16), 'damaged at byte 24'],
  [pcap(127, []), 'link type 127'],
  [`\x1f\x8b${'\0'.repeat(40)}`, 'gzip'],
  ['lease 192.0.2.1 {\n', 'it is text'],
])('a cut or foreign file is refused with its cause (%#)', (file, cause) => {
  expect(() => read(file)).toThrow(cause);
});

test('a changed byte causes a refusal or nothing, and never a crash', () => {
  const files = [pcapng(), pcap(1, [ethernet(ip4()), ethernet(ip6('\x2c', `\x11\0\0\0idid${UDP}`), '\x86\xdd')])];
  const property = fc.property(fc.constantFrom(...files), fc.nat(), fc.nat(255), (file, place, byte) => {
    const at = place % file.length;
    try {
      read(file.slice(0, at) + String.fromCharCode(byte) + file.slice(at + 1));
    } catch (error) {
      expect(error).toBeInstanceOf(Refusal);
    }
  });
  fc.assert(property, { seed: 1, numRuns: 3000 });
});
