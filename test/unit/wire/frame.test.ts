import { expect, test } from 'vitest';
import { udpOffset, writeUdpPacket } from '../../../src/wire/frame.js';
import { Reassembler } from '../../../src/wire/reassembly.js';
import { discover, ip, udp } from '../../support/frames.js';

const MORE = 0x2000;
const DATAGRAM = udp(discover(1));
const piece = (start: number, end?: number, id = 1) =>
  ip(DATAGRAM.subarray(start, end), { id, fragment: (end === undefined ? 0 : MORE) | (start / 8) });

test('a written packet verifies, and no longer does with any byte changed or cut off', () => {
  const packet = Buffer.alloc(28 + 301, 0xaa);
  writeUdpPacket(packet, { address: 0xc0000201, port: 67 }, { address: 0xffffffff, port: 68 }, Buffer.alloc(301, 7));
  expect(udpOffset(packet, packet.length, false)).toBe(20);
  for (let at = 0; at < packet.length; at++) {
    const damaged = Buffer.from(packet);
    damaged[at] ^= 0x10;
    expect([udpOffset(damaged, packet.length, false), udpOffset(packet, at, true)]).toEqual([undefined, undefined]);
  }
});

test('an offloaded UDP checksum is not verified', () => {
  const packet = ip(udp(discover(1), 0x1234));
  expect([true, false].map((isOffloaded) => udpOffset(packet, packet.length, isOffloaded))).toEqual([20, undefined]);
});

test('fragments make a packet in any order, and with repeats', () => {
  const reassembler = new Reassembler(4096);
  const results = [piece(200), piece(0, 96), piece(0, 96), piece(96, 200)].map((each) => reassembler.add(1, each, 0));
  expect(results).toEqual([undefined, undefined, undefined, ip(DATAGRAM)]);
});

test('fragments that overlap, are late, too long or from another interface make none', () => {
  const last = (maxLength: number, ...steps: [number, Buffer, number][]) => {
    const reassembler = new Reassembler(maxLength);
    return steps.map((step) => reassembler.add(...step)).at(-1);
  };
  expect(last(4096, [1, piece(0, 96), 0], [1, piece(96), 1000])).toBeDefined();
  expect(last(4096, [1, piece(0, 96), 0], [1, piece(48, 104), 0], [1, piece(96), 0])).toBeUndefined();
  expect(last(4096, [1, piece(0, 96), 0], [1, piece(96), 5000])).toBeUndefined();
  expect(last(200, [1, piece(0, 96), 0], [1, piece(96), 0])).toBeUndefined();
  expect(last(4096, [1, piece(0, 96), 0], [2, piece(96), 0])).toBeUndefined();
});

test('a flood of fragments pushes the oldest out', () => {
  const reassembler = new Reassembler(4096);
  for (let id = 0; id < 1000; id++) reassembler.add(1, piece(0, 96, id), 0);
  expect([0, 999].map((id) => reassembler.add(1, piece(96, undefined, id), 0)?.length)).toEqual([undefined, 328]);
});
