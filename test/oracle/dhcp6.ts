import { decodePacket } from '../../src/dhcp6/packet/decode.js';
import { decodeIas, type Ia } from '../../src/dhcp6/packet/ia.js';
import type { Packet } from '../../src/dhcp6/packet/message.js';
import { MessageType } from '../../src/dhcp6/packet/message-types.js';
import { findOption } from '../../src/dhcp6/packet/options.js';
import type { Policy } from '../../src/policy/model.js';
import { type Address6, formatAddress6, parseAddress6 } from '../../src/wire/address6.js';
import { type Host, type Lab, until } from '../support/lab.js';
import { cable6, indexOf, listener6 } from '../support/lab6.js';
import { EPOCH } from '../support/simulator.js';
import { type Origin, Simulator6 } from '../support/simulator6.js';
import { STORY6_FOLDER } from '../support/stories6.js';
import { readStory6, type StoryServer6, transcribe6 } from '../support/transcript6.js';
import type { OnStart, Protocol } from './check-stories.js';
import { IscServer } from './isc-server.js';

const SERVER = { address: '2001:db8:1::1', mac: '02:00:00:00:00:01' };
const CLIENT_ADDRESSES = [...'abcdef'].map((client) => `fe80::${client}`).join(' ');

/** The other end of the server's cable, with the address of every client and of the relay. */
function connectClient(lab: Lab, server: Host) {
  const client = lab.host();
  cable6(server, `s0 fe80::1 ${SERVER.address}`, client, `c0 ${CLIENT_ADDRESSES} 2001:db8:1::2`);
  server.ip(`link set s0 address ${SERVER.mac}`);
  // With no neighbour discovery, a unicast cannot fall behind the marker that follows it.
  client.ip(`neigh replace ${SERVER.address} lladdr ${SERVER.mac} dev c0`);
  const interfaceIndex = indexOf(client, 'c0');
  const sockets = new Map<number, Awaited<ReturnType<typeof listener6>>>();
  return {
    async open(port: number) {
      if (!sockets.has(port)) sockets.set(port, await listener6(lab, client, port));
    },
    send(raw: string, { source, sourcePort, isUnicast }: Origin) {
      const { socket } = sockets.get(sourcePort);
      socket.queue(raw, parseAddress6(isUnicast ? SERVER.address : 'ff02::1:2'), 547, interfaceIndex, source);
      socket.flush();
    },
    takeReply: () => [...sockets.values()].find(({ received }) => received.length > 0)?.received.shift().data,
  };
}

const iasOf = ({ message }: Packet) => decodeIas(message.options) as Ia[];

/** A server may choose any free address of a pool. This pairs the simulator's choices with those of ISC dhcpd. */
class Translation {
  private readonly theirs = new Map<Address6, Address6>();
  private readonly ours = new Map<Address6, Address6>();
  /** Once a client has been granted an address, ISC dhcpd has no choice for it either. */
  private readonly holders = new Map<Address6, string>();

  constructor(private readonly policy: Policy) {}

  learn(request: string, ourReply: string, theirReply: string) {
    const [ours, theirs] = [ourReply, theirReply].map((raw) => decodePacket(raw) as Packet);
    const duid = findOption(ours.message.options, 1);
    for (const { type, iaid, leases } of iasOf(ours)) {
      const theirLeases = iasOf(theirs).find((ia) => ia.type === type && ia.iaid === iaid)?.leases ?? [];
      for (const [index, { address }] of leases.entries()) {
        const other = theirLeases[index]?.address;
        const isChoice = !request.includes(address) && this.holders.get(address) !== duid;
        if (isChoice && other && this.poolOf(address) && this.poolOf(address) === this.poolOf(other)) {
          this.theirs.set(address, other);
          this.ours.set(other, address);
        }
        if (ours.message.type === MessageType.reply) this.holders.set(address, duid);
      }
    }
  }

  toTheirs = (raw: string) => replaceAll(raw, this.theirs);
  toOurs = (raw: string) => replaceAll(raw, this.ours);
  textToOurs = (text: string) =>
    text.replace(/\b2001:[\da-f:]+/g, (word) => {
      const ours = this.ours.get(parseAddress6(word));
      return ours ? formatAddress6(ours) : word;
    });

  private poolOf(address: Address6) {
    return this.policy.pools6.find(({ ranges }) =>
      ranges.some(({ first, last }) => first <= address && address <= last),
    );
  }
}

function replaceAll(raw: string, addresses: ReadonlyMap<Address6, Address6>) {
  let result = '';
  while (result.length < raw.length) result += addresses.get(raw.substr(result.length, 16)) ?? raw[result.length];
  return result;
}

/** The simulator runs beside ISC dhcpd, to choose the addresses and to name each reply's reason. */
async function playToIsc(lab: Lab, name: string, _stored: string, onStart?: OnStart) {
  const story = readStory6(name);
  const simulator = new Simulator6(story.config, story.leases);
  const translation = new Translation(simulator.context.policy);
  const host = lab.host();
  const client = connectClient(lab, host);
  for (const port of [546, 547]) await client.open(port);
  const isc = new IscServer(lab, host, '-6', EPOCH, {
    send: () => client.send('\0', { source: parseAddress6('fe80::a'), sourcePort: 546 }),
    logLine: 'do_packet6: short packet from fe80::a',
  });
  await isc.start({ ...story, config: `${story.config}\nserver-duid LL ethernet ${SERVER.mac};\n` });
  await onStart?.(isc, story.leases);

  const server: StoryServer6 = {
    async send(raw, origin) {
      const ours = simulator.send(raw, origin);
      await client.open(origin.sourcePort);
      client.send(translation.toTheirs(raw), origin);
      const isAnswered = (await isc.settle()).some((line) => line.startsWith('Sending '));
      const reply = isAnswered ? await until('a reply', client.takeReply, 5000) : undefined;
      if (reply && ours.reply) translation.learn(raw, ours.reply.raw, reply);
      return { ...ours, reply: reply && { ...ours.reply, raw: translation.toOurs(reply) } };
    },
    async wait(seconds) {
      simulator.wait(seconds);
      await isc.wait(seconds);
    },
    async restart() {
      simulator.restart();
      await isc.restart();
    },
    takeLog: () => isc.log.splice(0).map(translation.textToOurs),
    storedLeases() {
      simulator.leaseFile = translation.textToOurs(isc.leaseFile);
      simulator.restart();
      return simulator.table.all();
    },
  };
  return transcribe6(story.steps, server);
}

const sorted = (text: string, separator: string | RegExp) => text.split(separator).sort().join(' ');

/** ISC dhcpd nests each `concat` in pairs, and spaces its statements otherwise. */
const withoutBrackets = (line: string) => line.replace(/concat|[()]/g, ' ').replace(/ +(?=[ ,;])/g, '');

/**
 * Leaves out the order of options, leases and variables, and the spelling of stored statements. It also leaves out the
 * leases that clients have moved away from, which only dhcpd-ts keeps.
 */
function comparable(transcript: string) {
  const isLease = (line: string) => line.startsWith('lease ');
  const lines = transcript.trimEnd().split('\n');
  const exchanges = lines
    .filter((line) => !isLease(line))
    .map((line) => line.replace(/( \d+=[\da-f]*| [A-Z]\w+)+$/, (options) => sorted(options, ' ')))
    .map((line) => line.replace(/( 2001:\S+ \d+\/\d+)+/, (leases) => sorted(leases, /(?= 2001:)/)));
  const leases = lines
    .filter((line) => isLease(line) && !line.includes(' dhcpd-ts-superseded='))
    .map((line) => withoutBrackets(line.replace(/( [\w-]+=\S*)+/, (variables) => sorted(variables, /(?= )/))));
  return [...exchanges, ...leases.sort()].join('\n');
}

export const DHCP6: Protocol = { folder: STORY6_FOLDER, playToIsc, comparable };
