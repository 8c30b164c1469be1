import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseArguments } from '../../../../src/cli/arguments.js';
import { RELAY_FLAGS, relayOptionsOf } from '../../../../src/cli/dhcrelay/flags.js';
import { relay } from '../../../../src/dhcp4/relay/relay.js';
import { parseAddress } from '../../../../src/wire/address.js';
import { agentOption, DISCOVER, END, OFFER, option, packet, reply } from '../../../support/relay-packets.js';

// What ISC's dhcrelay does as well is compared with it in test/system/relay-parity.test.ts.

const optionsOf = (line: string) => relayOptionsOf(parseArguments(line.split(' '), RELAY_FLAGS));
const down = { name: 'r0', addresses: [parseAddress('198.51.100.1')], takesRequests: true, takesReplies: false };
const up = { name: 'u0', addresses: [parseAddress('192.0.2.2')], takesRequests: false, takesReplies: true };

function pass(flags: string, bytes: string, { arrival = bytes[0] === '\x02' ? up : down, uplink = undefined } = {}) {
  const topology = {
    withAddress: (address: number) => [down, up].find(({ addresses }) => addresses.includes(address)),
    named: (wanted: string) => [down, up].find(({ name }) => name === wanted),
    uplink,
  };
  return relay(optionsOf(`${flags} 192.0.2.1`).rules, topology, arrival, bytes);
}

const STAMPED = { giaddr: '198.51.100.1' };

test.each([236, 244, 280, 292])('a packet of %i bytes is padded in both directions', (size) => {
  expect(pass('', packet(DISCOVER + END).slice(0, size))).toMatchObject({
    kind: 'request',
    packet: expect.stringMatching(/^.{300}$/s),
  });
  expect(pass('-a', reply(OFFER + END).slice(0, size))).toMatchObject({
    kind: 'reply',
    packet: expect.stringMatching(/^.{300}$/s),
  });
});

test('a request with no end mark gets option 82 and one', () => {
  expect(pass('-a', packet(DISCOVER, {}, 0))).toMatchObject({
    packet: packet(DISCOVER + agentOption('r0') + END, STAMPED),
  });
});

test('a request that is longer than -A is forwarded without option 82, and without a replaced one', () => {
  const long = DISCOVER + option(43, 'x'.repeat(255)).repeat(2);
  expect(pass('-a', packet(long + agentOption('theirs') + END))).toMatchObject({
    packet: packet(long + END, STAMPED),
    notes: [{ level: 'error', text: 'No room in packet (used 757 of 576) for 7-byte relay agent option: omitted' }],
  });
});

test('a truncated option and an unknown operation are dropped', () => {
  for (const bytes of [packet(`${DISCOVER}\x0c\x09pc`, {}, 0), reply(`${OFFER}\x52`, {}, 0), packet(END, { op: 3 })])
    expect(pass('-a', bytes)).toMatchObject({ kind: 'drop', reason: 'malformed' });
});

test('a reply with no yiaddr goes to ciaddr, or else to everybody', () => {
  const empty = { yiaddr: '0.0.0.0' };
  expect(pass('', reply(OFFER + END, { ...empty, ciaddr: '198.51.100.9' }))).toMatchObject({
    unicast: { address: parseAddress('198.51.100.9') },
  });
  expect(pass('', reply(OFFER + END, empty))).toMatchObject({ kind: 'reply', unicast: undefined });
  expect(pass('', reply(OFFER + END, { htype: 32, chaddr: '' }))).toMatchObject({ kind: 'reply', unicast: undefined });
});

test('a circuit id that names an upstream link is not ours', () => {
  expect(pass('-a', reply(OFFER + agentOption('u0') + END))).toMatchObject({ link: down });
  expect(pass('-a -D', reply(OFFER + agentOption('u0') + END))).toMatchObject({ reason: 'agent-mismatch' });
});

test('only the first relay asks for its own port', () => {
  expect(pass('-rp 6767', packet(DISCOVER + END))).toMatchObject({ fromRelayPort: true });
  expect(pass('-rp 6767', packet(DISCOVER + END, { giaddr: '203.0.113.1' }))).toMatchObject({
    fromRelayPort: false,
    packet: packet(DISCOVER + agentOption('r0') + END, { giaddr: '203.0.113.1', hops: 2 }),
  });
});

test('link selection is left to the first relay', () => {
  expect(pass('-a', packet(DISCOVER + END, { giaddr: '203.0.113.1' }), { uplink: up })).toMatchObject({
    packet: packet(DISCOVER + agentOption('r0') + END, { giaddr: '203.0.113.1', hops: 2 }),
  });
});

test('a link or an uplink with no address forwards nothing', () => {
  const request = packet(DISCOVER + END);
  expect(pass('', request, { arrival: { ...down, addresses: [] } })).toMatchObject({ reason: 'no-address' });
  expect(pass('-a', request, { uplink: { ...up, addresses: [] } })).toMatchObject({ reason: 'no-address' });
});

test('whatever the options are, the header survives and the size stays within bounds', () => {
  const noise = fc.array(fc.oneof(fc.constantFrom(0, 1, 2, 53, 82, 255), fc.nat(255)), { maxLength: 500, size: 'max' });
  const property = fc.property(noise, fc.constantFrom(packet, reply), (codes, make) => {
    const bytes = make(DISCOVER + String.fromCharCode(...codes), {}, 0);
    const verdict = pass('-a -m append', bytes);
    if (verdict.kind === 'drop') return verdict.reason === 'malformed';
    expect(verdict.packet.slice(28, 243)).toBe(bytes.slice(28, 243));
    expect(verdict.packet.length).toBeGreaterThanOrEqual(300);
    expect(verdict.packet.length).toBeLessThanOrEqual(Math.max(576, bytes.length + 1));
  });
  fc.assert(property, { seed: 3046, numRuns: 500 });
});

test.each([
  ['-a', 'No servers specified.'],
  ['-c 256 s', '-c 256: not a number from 0 to 255.'],
  ['-A 1501 s', '-A 1501: not a number from 0 to 1500.'],
  ['-m keep s', '-m keep: write one of append, replace, forward, discard.'],
  ['-g router s', "Invalid gateway address 'router'."],
  ['-U a -U b s', 'more than one uplink'],
  ['-iu a s', '-iu needs an interface with clients'],
  ['-i abcdefghijklmnop s', 'an interface name has 1 to 15 characters'],
  ['-p 1067 -rp 1068 s', '-p and -rp exclude each other.'],
  ['s -i', 'The flag -i needs'],
])('%s is refused', (line, message) => {
  expect(() => optionsOf(line)).toThrow(message);
});

test('an interface that is named twice gets both roles', () => {
  expect(optionsOf('-id a -iu a -id b s').interfaces.roles).toEqual(
    new Map([
      ['a', { takesRequests: true, takesReplies: true }],
      ['b', { takesRequests: true, takesReplies: false }],
    ]),
  );
});
