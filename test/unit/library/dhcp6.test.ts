import { expect, test } from 'vitest';
import { checkConfig, decodePacket6, encodePacket6, readLeaseFile6 } from '../../../src/index.js';
import { testNeeding } from '../../support/lab.js';

test('a relayed message is encoded as RFC 8415 lays it out, and decoded again', () => {
  const options = [
    { code: 8, value: Uint8Array.of(0, 1) },
    { code: 8, value: Uint8Array.of() },
  ];
  const bytes = encodePacket6({ type: 1, transactionId: 0xabcdef, options, relays: [{ peerAddress: 'fe80::a' }] });
  const header = `0c00${'00'.repeat(16)}fe80${'00'.repeat(13)}0a`;
  expect(Buffer.from(bytes).toString('hex')).toBe(`${header}0009000e01abcdef00080002000100080000`);
  expect(decodePacket6(bytes)).toEqual({
    type: 1,
    transactionId: 0xabcdef,
    options,
    relays: [{ type: 12, hopCount: 0, linkAddress: '::', peerAddress: 'fe80::a', options: [] }],
  });
  expect(() => decodePacket6(bytes.slice(0, -1))).toThrow('Not a DHCPv6 message: option runs past its field.');
});

test.for([
  [{ type: 12 }, 'type is 12'],
  [{ type: 1, transactionId: 2 ** 24 }, 'transactionId is 16777216'],
  [{ type: 1, options: [{ code: 0, value: Uint8Array.of() }] }, 'An option code is 0'],
  [{ type: 1, options: [{ code: 1, value: new Uint8Array(65_536) }] }, 'do not fit'],
  [{ type: 1, relays: [{ linkAddress: '192.0.2.1' }] }, 'linkAddress is "192.0.2.1"'],
  [{ type: 1, relays: [{ options: [{ code: 9, value: Uint8Array.of() }] }] }, 'Relay Message'],
])('a packet that cannot be encoded is refused (%#)', ([packet, reason]) => {
  expect(() => encodePacket6(packet)).toThrow(reason);
});

testNeeding([], 'readLeaseFile6 gives the leases in order, the DUID and the damage', async (lab) => {
  const life = 'preferred-life 375; max-life 600;';
  const text = `authoring-byte-order little-endian;\nserver-duid 00:03:00:01:02:00:00:00:00:01;
ia-pd 07:00:00:00:00:04:aa { cltt 4 2026/01/01 00:00:00; iaprefix 3fff:1::/56 { binding state active; ${life} ends never; } }
ia-na 01:00:00:00:00:04:bb { nonsense; }
ia-na 02:00:00:00:00:04:bb { iaaddr 3fff::9 { binding state released; ${life} ends 4 2026/01/01 00:10:00; } }\n`;
  const { leases, serverDuid, faults } = await readLeaseFile6(lab.write('dhcpd6.leases', text));
  expect(leases).toMatchObject([
    { type: 'na', address: '3fff::9', state: 'released', iaid: 2, ends: new Date('2026-01-01T00:10Z') },
    { type: 'pd', address: '3fff:1::', prefixLength: 56, duid: '00:04:aa', iaid: 7, ends: 'never', validLifetime: 600 },
  ]);
  expect(serverDuid).toBe('00:03:00:01:02:00:00:00:00:01');
  expect(faults).toEqual([expect.stringContaining('line 4')]);
});

testNeeding([], 'checkConfig reads subnet6 only for DHCPv6', async (lab) => {
  const path = lab.write('dhcpd6.conf', 'subnet6 3fff::/64 { }');
  expect([(await checkConfig(path)).ok, (await checkConfig(path, { ipVersion: 6 })).ok]).toEqual([false, true]);
  await expect(checkConfig(path, { ipVersion: 5 as never })).rejects.toThrow('ipVersion is 5');
});
