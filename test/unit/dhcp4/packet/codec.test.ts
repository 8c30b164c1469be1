import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodeMessage } from '../../../../src/dhcp4/packet/decode.js';
import type { Message } from '../../../../src/dhcp4/packet/message.js';
import { encode, request } from '../../../support/messages.js';
import { bytes, mutationsOf, seeded } from '../../../support/seeded.js';
import { Simulator } from '../../../support/simulator.js';
import { readStory, storyNames } from '../../../support/stories.js';

const unsigned = (bits: number) => fc.integer({ min: 0, max: 2 ** bits - 1 });
const text = (maxLength: number) => fc.oneof(fc.constant(''), fc.string({ maxLength, size: 'max' }));
const code = fc.integer({ min: 1, max: 254 }).filter((each) => each !== 52);
const options = fc
  .uniqueArray(
    fc.tuple(code, fc.oneof({ weight: 6, arbitrary: bytes(0, 20) }, { weight: 1, arbitrary: bytes(0, 600) })),
    {
      selector: ([key]) => key,
    },
  )
  .filter((list) => list.reduce((sum, [, value]) => sum + value.length + 6, 0) < 1200)
  .map((list) => new Map(list));
const messages = fc.record(
  {
    ...Object.fromEntries(['op', 'htype', 'hops'].map((field) => [field, unsigned(8)])),
    ...Object.fromEntries(['secs', 'flags'].map((field) => [field, unsigned(16)])),
    ...Object.fromEntries(['xid', 'ciaddr', 'yiaddr', 'siaddr', 'giaddr'].map((field) => [field, unsigned(32)])),
    chaddr: bytes(0, 16),
    sname: text(64),
    file: text(128),
    options,
  },
  { noNullPrototype: true },
);

function roundTrip(message, room?) {
  const decoded = decodeMessage(encode(message, room).toString('latin1')) as Message;
  return { ...decoded, options: new Map(decoded.options) };
}

test('a message comes back as it was encoded', () => {
  fc.assert(
    fc.property(messages, (message) => void expect(roundTrip(message)).toEqual(message)),
    seeded(1000),
  );
});

test('in a small message, each option is whole or absent', () => {
  fc.assert(
    fc.property(messages, fc.integer({ min: 300, max: 900 }), (message, size) => {
      message.options.delete(82);
      const room = { size, overload: true };
      const decoded = roundTrip(message, room);
      expect(encode(message, room).length).toBeLessThanOrEqual(size);
      expect([decoded.sname, decoded.file]).toEqual([message.sname, message.file]);
      for (const [key, value] of decoded.options) expect(value).toBe(message.options.get(key));
    }),
    seeded(1000),
  );
});

test('no bytes make the decoder throw', () => {
  const sample = encode(request('DISCOVER', { options: { 12: 'name', 82: '\x01\x01p' } })).toString('latin1');
  const overloaded = `${sample.slice(0, 240)}\x34\x01\x03${sample.slice(240)}`;
  const withCookie = fc
    .tuple(bytes(233, 233), bytes(0, 300))
    .map(([head, rest]) => `\x01\x01\x06${head}c\x82Sc${rest}`);
  fc.assert(
    fc.property(fc.oneof(bytes(0, 700), withCookie, mutationsOf(overloaded)), (raw) => {
      const result = decodeMessage(raw);
      if (typeof result === 'string') expect(result).toMatch(/too short|too long|runs past/);
      else expect(result.chaddr.length).toBeLessThanOrEqual(16);
    }),
    seeded(3000),
  );
});

test.for(storyNames())('no request makes the engine throw, or spoils a log line or the lease file: %s', (name) => {
  const server = new Simulator(readStory(name).config);
  const meaningful = fc.constantFrom(12, 43, 50, 51, 54, 55, 57, 60, 61, 77, 81, 82, 93, 118, 125);
  const odd = fc.record({
    options: fc.dictionary(fc.oneof(meaningful, meaningful, code).map(String), fc.oneof(bytes(0, 8), bytes(0, 270)), {
      maxKeys: 4,
    }),
    header: fc.record({ htype: fc.constantFrom(1, 1, 0, 6, 32, 255), chaddr: fc.oneof(bytes(6, 6), bytes(0, 16)) }),
    giaddr: fc.constantFrom(undefined, '192.0.2.2'),
  });
  const type = fc.constantFrom('RELEASE', 'DECLINE', 'INFORM', 'BOOTP', 'LEASEQUERY', 'REQUEST', 'OFFER');
  fc.assert(
    fc.property(odd, type, (fields, next) => {
      const address = server.lease(1, fields)?.address;
      server.ask(next, { ciaddr: address, ...fields });
      expect(server.log.splice(0).filter((line) => /^(DHCP|BOOT).*[\0-\x1f]/s.test(line))).toEqual([]);
      server.restart();
      server.leaseFile = '';
    }),
    seeded(25),
  );
});
