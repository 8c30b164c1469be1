import fc from 'fast-check';
import { expect } from 'vitest';
import { type Lab, labTest, until } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { DHCRELAY, ISC_DHCRELAY, listener, startRelay, threeHosts } from '../../support/relay-lab.js';
import { agentOption, DISCOVER, END, OFFER, option, packet, reply } from '../../support/relay-packets.js';

const RELAYED = { giaddr: '203.0.113.1' };
const FOREIGN = agentOption('port7', option(2, 'switch'));
const filler = (bytes: number) => option(43, 'x'.repeat(200)) + option(60, 'y'.repeat(bytes - 204));

const randomOptions = (type: string, agents: string[]) =>
  fc
    .array(
      fc.oneof(
        fc.constantFrom('\0', '\0\0\0', ...agents),
        fc
          .tuple(fc.integer({ min: 1, max: 50 }), fc.string({ maxLength: 12 }))
          .map(([code, text]) => option(code, text)),
      ),
      { maxLength: 8 },
    )
    .chain((parts) => fc.nat(parts.length).map((at) => parts.toSpliced(at, 0, type).join('') + END));
const sample = (type: string, agents: string[]) => fc.sample(randomOptions(type, agents), { numRuns: 30, seed: 1542 });

const REQUESTS = [
  packet(DISCOVER + END),
  packet(DISCOVER + END, { flags: 0x8000, secs: 9, sname: 'name', file: 'file' }),
  packet(DISCOVER + END, {}, 548),
  packet(`${DISCOVER}\0\0${option(12, 'pc')}\0\0\0${END}trailing bytes`),
  packet(DISCOVER + FOREIGN + END),
  packet(DISCOVER + END, RELAYED),
  packet(DISCOVER + FOREIGN + END, RELAYED),
  packet(`${DISCOVER + FOREIGN + option(12, 'pc')}\0\0${FOREIGN}${END}`, RELAYED),
  packet(FOREIGN + DISCOVER + END, RELAYED),
  packet(DISCOVER + option(57, '\x05\xdc') + option(52, '\x01') + END, { file: option(12, 'pc') + END }),
  packet(DISCOVER + END, { giaddr: '198.51.100.1' }),
  packet(DISCOVER + END, { giaddr: '192.0.2.2' }),
  packet(option(12, 'bootp') + END),
  packet('', { vendor: 'no cookie' }),
  packet(DISCOVER + END, { htype: 32, chaddr: '' }),
  `${packet(DISCOVER + END).slice(0, 2)}\x11${packet(DISCOVER + END).slice(3)}`,
  packet(DISCOVER + END).slice(0, 200),
  ...[1, 2, 3, 9, 10, 254, 255].map((hops) => packet(DISCOVER + END, { ...RELAYED, hops })),
  // Around the point at which option 82 no longer fits into 576 bytes.
  ...[319, 320, 321, 326, 327, 332].map((bytes) => packet(DISCOVER + filler(bytes) + END)),
  ...sample(DISCOVER, [FOREIGN]).map((options, index) => packet(options, index % 2 ? RELAYED : {})),
];

const OURS = agentOption('r0');
const REPLIES = [
  reply(OFFER + END),
  reply(OFFER + END, { flags: 0x8000 }),
  reply(OFFER + OURS + END),
  reply(`${OFFER + OURS + option(3, 'abcd')}\0\0${END}`, { flags: 0x8000 }, 548),
  reply(OFFER + filler(400) + OURS + END),
  reply(OFFER + FOREIGN + END),
  reply(OFFER + FOREIGN + OURS + END),
  reply(OFFER + option(82, option(1, 'port7') + option(1, 'r0')) + END),
  reply(OFFER + option(82, option(2, 'remote')) + END),
  reply(OFFER + option(82, '\x01\x09r0') + END),
  reply(OURS + OFFER + END),
  reply(OFFER + agentOption('r0', option(5, '\xc6\x33\x64\x01')) + END, { giaddr: '192.0.2.2' }),
  reply(OFFER + OURS + END, RELAYED),
  reply(OFFER + END, RELAYED),
  reply(OURS + END),
  reply('', { vendor: 'no cookie' }),
  ...sample(OFFER, [FOREIGN, OURS]).map((options, index) => reply(options, { flags: index % 2 ? 0x8000 : 0 })),
];

const LAST = 0xffff;
const numbered = (packets: string[], last: string[]) =>
  [...packets, ...last].map((bytes, index) => {
    const data = Buffer.from(bytes, 'latin1');
    data.writeUInt32BE(index < packets.length ? index : LAST, 4);
    return data;
  });

/** Plays all the packets to a relay, and returns what comes out on each side, and its log of that. */
async function forwarded(lab: Lab, program: string[], flags: string) {
  const { server, router, client } = threeHosts(lab, 'c0 198.51.100.2/24');
  client.ip(`link set c0 address ${macOf(1)}`, 'route add default via 198.51.100.1');
  const ends = {
    server: await listener(lab, server, 67),
    unicast: await listener(lab, client, 68, '198.51.100.2'),
    broadcast: await listener(lab, client, 68, '255.255.255.255'),
  };
  const relay = await startRelay(router, `${flags} 192.0.2.1`, program);
  const hasLast = (end: keyof typeof ends) => ends[end].received.some(({ data }) => data.readUInt32BE(4) === LAST);

  // Where its way to the server takes requests too, ISC's relay hears its own copy of another relay's request, and loops.
  const requests = flags.includes('-iu') ? REQUESTS : REQUESTS.filter((bytes) => bytes[24] !== '\xcb');
  for (const data of numbered(requests, [packet(DISCOVER + END)])) await ends.unicast.send(data, 67, '255.255.255.255');
  await until('the last request', () => hasLast('server'));
  for (const data of numbered(REPLIES, [reply(OFFER + OURS + END), reply(OFFER + OURS + END, { flags: 0x8000 })]))
    await ends.server.send(data, 67, '192.0.2.2');
  await until('the last replies', () => hasLast('unicast') && hasLast('broadcast'));
  await relay.stop();
  const packets = Object.entries(ends).flatMap(([end, { received }]) =>
    received.map(({ data, from }) => `${end} #${data.readUInt32BE(4)} from ${from}: ${data.toString('hex')}`),
  );
  return { packets, log: relay.output.match(/^(Forwarded|Packet to bogus|Discarding packet with invalid).*/gm) };
}

for (const flags of [
  '-id r0 -iu u0',
  '-a -i r0 -i u0',
  ...['append', 'replace', 'forward', 'discard'].map((mode) => `-a -m ${mode} -id r0 -iu u0`),
  '-m discard -D',
  '-a -D -id r0 -iu u0',
  '-U u0 -id r0',
  '-U u0 -m append -D -A 1000 -id r0',
  '-c 3 -g 198.51.100.254 -id r0 -iu u0',
  '-a -c 255 -id r0 -iu u0',
]) {
  labTest(`with ${flags}, the same bytes are forwarded as by ISC's dhcrelay`, ISC_DHCRELAY, async (lab) => {
    const theirs = await forwarded(lab, ISC_DHCRELAY, flags);
    const ours = await forwarded(lab, DHCRELAY, flags);
    expect(theirs.packets.length).toBeGreaterThan(40);
    expect(ours.packets).toEqual(theirs.packets);
    expect(ours.log).toEqual(theirs.log);
  });
}
