import fc from 'fast-check';
import { expect, test } from 'vitest';
import { decodePacket } from '../../../../src/dhcp6/packet/decode.js';
import { duidEn, duidLl, duidLlt, linkLayerAddressOf } from '../../../../src/dhcp6/packet/duid.js';
import { encodePacket } from '../../../../src/dhcp6/packet/encode.js';
import { decodeIa, decodeIas, iaOption } from '../../../../src/dhcp6/packet/ia.js';
import {
  clientDataOption,
  decodeClientData,
  decodeQuery,
  queryOption,
} from '../../../../src/dhcp6/packet/leasequery.js';
import { MAX_RELAY_LAYERS } from '../../../../src/dhcp6/packet/message.js';
import { messageTypeName } from '../../../../src/dhcp6/packet/message-types.js';
import { decodeCodeList, findOption } from '../../../../src/dhcp6/packet/options.js';
import { statusName, statusOf, statusOption } from '../../../../src/dhcp6/packet/status.js';
import { parseAddress6, UNSPECIFIED6 } from '../../../../src/wire/address6.js';
import { bytes, mutationsOf, seeded } from '../../../support/seeded.js';

const hex = (text: string) => Buffer.from(text.replace(/\s/g, ''), 'hex').toString('latin1');

const RELAYED_REQUEST = hex(`0c 00 20010db8000200000000000000000001 fe80000000000000000000000000000a
  0012 0004 07000000
  0009 0073 03 abcdef
    0001 000a 0003 0001 02000000000a
    0006 0004 0017 0018
    0003 0028 deadbeef 00000e10 00001518  0005 0018 20010db8000200000000000000000100 00001c20 00001d4c
    0019 0029 00000001 00000000 00000000  001a 0019 00000001 00000002 38 20010db8020000000000000000000000`);

const word = fc.integer({ min: 0, max: 0xffffffff });
const address = bytes(16, 16);
const optionsBut = (...codes: number[]) =>
  fc.array(
    fc.record({
      code: fc
        .oneof(fc.integer({ min: 1, max: 30 }), fc.integer({ min: 1, max: 0xffff }))
        .filter((code) => !codes.includes(code)),
      value: bytes(0, 300),
    }),
    { maxLength: 4 },
  );
const leases = (length: fc.Arbitrary<number>) =>
  fc.array(fc.record({ address, length, preferredLifetime: word, validLifetime: word, options: optionsBut() }), {
    maxLength: 3,
  });

test('a relayed Request is read field by field, and written back the same', () => {
  const packet = decodePacket(RELAYED_REQUEST);
  if (typeof packet === 'string') throw new Error(packet);
  const { message, relays } = packet;
  expect(relays).toEqual([
    {
      type: 12,
      hopCount: 0,
      linkAddress: parseAddress6('2001:db8:2::1'),
      peerAddress: parseAddress6('fe80::a'),
      options: [{ code: 18, value: '\x07\0\0\0' }],
    },
  ]);
  expect(message).toMatchObject({ type: 3, transactionId: 0xabcdef });
  expect(linkLayerAddressOf(findOption(message.options, 1))).toEqual({ type: 1, address: hex('02000000000a') });
  expect(decodeCodeList(findOption(message.options, 6))).toEqual([23, 24]);
  expect(decodeIas(message.options)).toMatchObject([
    {
      type: 'na',
      iaid: 0xdeadbeef,
      t1: 3600,
      t2: 5400,
      leases: [{ address: parseAddress6('2001:db8:2::100'), preferredLifetime: 7200, validLifetime: 7500 }],
    },
    {
      type: 'pd',
      iaid: 1,
      leases: [{ address: parseAddress6('2001:db8:200::'), length: 56, preferredLifetime: 1, validLifetime: 2 }],
    },
  ]);
  expect(encodePacket(packet)).toBe(RELAYED_REQUEST);
});

test('any packet survives a round trip, with its repeated and unknown options', () => {
  const packets = fc.constantFrom(12, 13).chain((direction) =>
    fc.record({
      message: fc.record({
        type: fc.nat(255).filter((type) => type !== 12 && type !== 13),
        transactionId: fc.nat(0xffffff),
        options: optionsBut(),
      }),
      relays: fc.array(
        fc.record({
          type: fc.constant(direction),
          hopCount: fc.nat(255),
          linkAddress: address,
          peerAddress: address,
          options: optionsBut(9),
        }),
        { maxLength: 4 },
      ),
    }),
  );
  fc.assert(
    fc.property(packets, (packet) => void expect(decodePacket(encodePacket(packet))).toEqual(packet)),
    seeded(200),
  );
});

test.each(['na', 'ta', 'pd'] as const)('any IA of type %s survives a round trip', (type) => {
  const time = type === 'ta' ? fc.constant(0) : word;
  const ias = fc.record({
    type: fc.constant(type),
    iaid: word,
    t1: time,
    t2: time,
    leases: leases(type === 'pd' ? fc.nat(255) : fc.constant(128)),
    options: optionsBut(type === 'pd' ? 26 : 5),
  });
  fc.assert(
    fc.property(ias, (ia) => void expect(decodeIas([iaOption(ia)])).toEqual([ia])),
    seeded(100),
  );
});

test('leasequery options survive a round trip', () => {
  const queries = fc.record({ type: fc.nat(255), linkAddress: address, options: optionsBut() });
  const clients = fc.record({
    clientId: bytes(1, 20),
    addresses: leases(fc.constant(128)),
    prefixes: leases(fc.nat(128)),
    secondsSinceLastTransaction: word,
  });
  fc.assert(
    fc.property(queries, clients, (query, client) => {
      expect(decodeQuery(queryOption(query).value)).toEqual(query);
      expect(decodeClientData(clientDataOption(client).value)).toEqual(client);
    }),
    seeded(50),
  );
});

test('damaged bytes give a reason, or a packet that is stable', () => {
  fc.assert(
    fc.property(fc.oneof(mutationsOf(RELAYED_REQUEST), mutationsOf(RELAYED_REQUEST.slice(46)), bytes(0, 60)), (raw) => {
      for (const decode of [decodeQuery, decodeClientData, linkLayerAddressOf]) decode(raw);
      for (const type of ['na', 'ta', 'pd'] as const) decodeIa(type, raw);
      const packet = decodePacket(raw);
      if (typeof packet === 'string') return;
      decodeIas(packet.message.options);
      expect(decodePacket(encodePacket(packet))).toEqual(packet);
    }),
    seeded(3000),
  );
});

const relayHeader = (type: string) => `${type} 00 ${'00'.repeat(32)}`;

test.each([
  ['', 'too short'],
  ['01 0000', 'too short'],
  ['0c 00 0000', 'too short'],
  ['01 000001 0008', 'option runs past its field'],
  ['01 000001 0008 0002 00', 'option runs past its field'],
  [relayHeader('0c'), 'relay message missing'],
  [`${relayHeader('0c')} 0009 0000`, 'too short'],
  [`${relayHeader('0c')} 0009 0022 ${relayHeader('0d')}`, 'relay layers of both directions'],
])('"%s" is refused: %s', (text, reason) => {
  expect(decodePacket(hex(text))).toBe(reason);
});

test.each(['ff', '0000', '000000', '0000 ffff ff'])('"%s" after the last option is ignored, as by ISC', (tail) => {
  expect(decodePacket(hex(`01 000001 000e 0000 ${tail}`))).toMatchObject({
    message: { options: [{ code: 14, value: '' }] },
  });
});

test('relay layers are read up to the limit, the nearest to the client first', () => {
  const nested = (length: number) => ({
    message: { type: 1, transactionId: 1, options: [] },
    relays: Array.from({ length }, (_, hopCount) => ({
      type: 12,
      hopCount,
      linkAddress: UNSPECIFIED6,
      peerAddress: UNSPECIFIED6,
      options: [],
    })),
  });
  const raw = encodePacket(nested(MAX_RELAY_LAYERS));
  expect(raw.charCodeAt(1)).toBe(MAX_RELAY_LAYERS - 1);
  expect(decodePacket(raw)).toEqual(nested(MAX_RELAY_LAYERS));
  expect(decodePacket(encodePacket(nested(MAX_RELAY_LAYERS + 1)))).toBe('too many relay layers');
});

test('an IA, an address or a prefix that is cut short is named', () => {
  expect(decodeIa('na', hex('00000001'))).toBe('malformed IA');
  expect(decodeIa('ta', hex('00000001 0005 0001 00'))).toBe('malformed IA address');
  expect(decodeIa('pd', hex('00000001 00000000 00000000 001a 0000'))).toBe('malformed IA prefix');
});

test('only a DUID-LL and a DUID-LLT hold a hardware address', () => {
  const hardware = { type: 1, address: hex('02000000000a') };
  expect(duidLlt(hardware, 5)).toBe(hex('0001 0001 00000005 02000000000a'));
  expect([duidLl(hardware), duidLlt(hardware, 5)].map(linkLayerAddressOf)).toEqual([hardware, hardware]);
  for (const duid of [duidEn(9, 'abcdefgh'), hex('0003 0001'), hex('0001 0001 00000005'), ''])
    expect(linkLayerAddressOf(duid)).toBeUndefined();
});

test('types and statuses have their usual names', () => {
  expect([0, 1, 11, 12, 15, 20, 22].map(messageTypeName)).toEqual([
    undefined,
    'Solicit',
    'Information-request',
    'Relay-forward',
    'Leasequery-reply',
    'Dhcpv4-query',
    undefined,
  ]);
  const lists = [[], [statusOption(6, 'none')], [{ code: 13, value: '\0' }]];
  expect(lists.map((options) => statusName(statusOf(options).code))).toEqual([
    'Success',
    'NoPrefixAvail',
    'UnspecFail',
  ]);
});
