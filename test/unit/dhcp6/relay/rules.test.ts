import fc from 'fast-check';
import { expect, test } from 'vitest';
import { parseArguments } from '../../../../src/cli/arguments.js';
import { choosesDhcpv6, RELAY_FLAGS } from '../../../../src/cli/dhcrelay/flags.js';
import { relayOptions6Of } from '../../../../src/cli/dhcrelay/flags6.js';
import { decodePacket } from '../../../../src/dhcp6/packet/decode.js';
import { statusOption } from '../../../../src/dhcp6/packet/status.js';
import { delegationsIn } from '../../../../src/dhcp6/relay/delegations.js';
import { relayDown } from '../../../../src/dhcp6/relay/down.js';
import { LowerLinks } from '../../../../src/dhcp6/relay/lower-links.js';
import { relayUp } from '../../../../src/dhcp6/relay/up.js';
import { formatPrefix6, parseAddress6 } from '../../../../src/wire/address6.js';
import { iaPd, message6, relayed6 } from '../../../support/messages6.js';
import { mutationsOf, seeded } from '../../../support/seeded.js';

function optionsOf(line: string) {
  const argv = line.split(' ');
  return choosesDhcpv6(argv) && relayOptions6Of(argv, parseArguments(argv, RELAY_FLAGS));
}

const source = parseAddress6('fe80::a');

function agent(line: string) {
  const { rules, lowerInterfaces } = optionsOf(`${line} -u up`);
  const links = new LowerLinks(lowerInterfaces);
  const hardware = { type: 1, address: 'ABCDEF' };
  return {
    up: (data: string, interfaceName = 'a', sourcePort = 546) =>
      relayUp(
        rules,
        links,
        { link: lowerInterfaces.find(({ name }) => name === interfaceName), interfaceName, hardware },
        { data, source, sourcePort },
      ),
    down: (data: string) => relayDown(rules, links, { data, source, sourcePort: 547 }),
  };
}

const ONE = '-l 2001:db8:a::1%a';
const TWO = `${ONE}#7 -l 2001:db8:b::1%b#8`;
const outerLayer = (outcome) => decodePacket(outcome.data).relays.at(-1);
const interfaceId = (id: number) => ({ code: 18, value: String.fromCharCode(id, 0, 0, 0) });

test('only the first relay agent adds the link-layer address', () => {
  expect(outerLayer(agent(ONE).up(message6(1))).options).toEqual([{ code: 79, value: '\0\x01ABCDEF' }]);
  expect(outerLayer(agent(ONE).up(relayed6(12, message6(1))))).toMatchObject({ hopCount: 1, options: [] });
});

test('another relay agent is answered on its own port only if it has asked for that', () => {
  const port = (value: string) => [{ code: 135, value }];
  const { up, down } = agent(ONE);
  expect(outerLayer(up(relayed6(12, message6(1)), 'a', 0x1234)).options).toEqual([]);
  expect(outerLayer(up(relayed6(12, message6(1), { options: port('\0\0') }), 'a', 0x1234)).options).toEqual(
    port('\x12\x34'),
  );
  expect(outerLayer(agent(`${ONE} -rp 5547`).up(relayed6(12, message6(1)))).options).toEqual(port('\0\0'));
  const inner = relayed6(13, message6(7));
  expect(down(relayed6(13, inner, { options: port('\x12\x34') }))).toMatchObject({ port: 0x1234, data: inner });
  expect(down(relayed6(13, inner, { options: port('\0\0') }))).toMatchObject({ port: 547 });
  expect(down(relayed6(13, message6(7), { options: port('\x12\x34') }))).toMatchObject({ port: 546 });
});

test.each(['ff02::1:2', '::'])('a reply for the peer %s is dropped', (peer) => {
  const reply = relayed6(13, relayed6(13, message6(7)), { peerAddress: parseAddress6(peer) });
  expect(agent(ONE).down(reply)).toMatchObject({ kind: 'drop', reason: 'malformed' });
});

test('a reply goes to the link of its interface-id, and the link address settles a tie', () => {
  const reply = (id: number) =>
    relayed6(13, message6(7), { linkAddress: parseAddress6('2001:db8:a::1'), options: [interfaceId(id)] });
  expect(agent(TWO).down(reply(8))).toMatchObject({ link: { name: 'b' } });
  expect(agent(TWO).down(reply(9))).toMatchObject({ logLine: "Can't find the down interface." });
  expect(agent(TWO.replace('#8', '#7')).down(reply(7))).toMatchObject({ link: { name: 'a' } });
});

test('each drop has its reason', () => {
  const { up, down } = agent(`${TWO} -l c -c 3`);
  const outcomes = [
    up(''),
    up(message6(7)),
    up(message6(99)),
    up(message6(1), 'up'),
    up(message6(1), 'c'),
    up(relayed6(12, message6(1), { hopCount: 3 })),
    up(relayed6(12, message6(1)), 'up'),
    down(relayed6(13, message6(7))),
    down(relayed6(13, message6(1), { options: [interfaceId(7)] })),
    down(relayed6(13, '\x07')),
  ];
  expect(outcomes.map((outcome) => outcome.kind === 'drop' && outcome.reason)).toEqual([
    'malformed',
    'wrong-direction',
    'unknown-type',
    'unknown-link',
    'no-link-address',
    'too-many-hops',
    'unknown-link',
    'unknown-link',
    'wrong-direction',
    'malformed',
  ]);
});

test('damaged packets are dropped or passed on unchanged', () => {
  const { up, down } = agent(ONE);
  const reply = message6(7, iaPd('2001:db8:200::/56', 60));
  const samples = [message6(1), reply, relayed6(12, message6(1)), relayed6(13, reply)];
  fc.assert(
    fc.property(fc.oneof(...samples.map((sample) => mutationsOf(sample))), (data) => {
      const [upward, downward] = [up(data), down(data)];
      expect(upward.kind === 'drop' || upward.data.endsWith(data)).toBe(true);
      expect(downward.kind === 'drop' || data.includes(downward.data)).toBe(true);
      for (const { prefix } of delegationsIn(data, source)) expect(prefix.length).toBeLessThanOrEqual(128);
    }),
    seeded(1500),
  );
});

const HELD = iaPd('2001:db8:200::/56', 60);

test.each([
  ['a Reply', message6(7, HELD, iaPd('2001:db8:300::1/48', 0)), ['2001:db8:200::/56 60', '2001:db8:300::/48 0']],
  ['a Release', message6(8, HELD), ['2001:db8:200::/56 0']],
  ['an Advertise', message6(2, HELD), []],
  ['a refusal', message6(7, HELD, statusOption(1, '')), []],
  ['a default route', message6(7, iaPd('2001:db8::/0', 60), iaPd('fe80::/64', 60), iaPd('2001:db8::/129', 60)), []],
  ['a Reply through a switch', relayed6(13, message6(7, HELD)), ['2001:db8:200::/56 60']],
  ['a Reply through a router', relayed6(13, message6(7, HELD), { peerAddress: parseAddress6('fe80::b') }), []],
])('the delegations in %s', (_, data, expected) => {
  expect(
    delegationsIn(data, source).map(({ prefix, validLifetime }) => `${formatPrefix6(prefix)} ${validLifetime}`),
  ).toEqual(expected);
});

test.each([
  ['-6 -l a', 'at least one lower and one upper'],
  ['-6 -a -l a -u b', '-a is for DHCPv4 and -6 for DHCPv6'],
  ['-l a -l a#1 -u b', "'a' declared twice"],
  ['-l a#x -u b', 'the id after # is not a number'],
  ['-l a -u 2001:db8::1', 'name the interface too'],
  ['-l a -u server%b', "'server' is not an IPv6 address"],
  ['-l a -u b 2001:db8::1', 'is named with -u'],
])('%s is refused', (line, message) => {
  expect(() => optionsOf(line)).toThrow(message);
});
