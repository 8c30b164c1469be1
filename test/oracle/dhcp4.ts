import { decodeMessage } from '../../src/dhcp4/packet/decode.js';
import { BOOTREPLY, CLIENT_PORT, type Message, MessageType, SERVER_PORT } from '../../src/dhcp4/packet/message.js';
import { ETHERNET_BROADCAST, FrameSocket } from '../../src/linux/net/frame-socket.js';
import { listInterfaces } from '../../src/linux/net/interfaces.js';
import { type Frame, PacketSocket, PacketType } from '../../src/linux/net/packet-socket.js';
import { BROADCAST } from '../../src/wire/address.js';
import { Code } from '../../src/wire/option-codes.js';
import { type Host, type Lab, until } from '../support/lab.js';
import { addressBytes, describeReply, encode, request } from '../support/messages.js';
import { EPOCH } from '../support/simulator.js';
import { readStory, STORY_FOLDER } from '../support/stories.js';
import { type RoutedAnswer, transcribe } from '../support/transcript.js';
import type { OnStart, Protocol } from './check-stories.js';
import { IscServer } from './isc-server.js';

const ROUTER = { address: '198.18.0.1', mac: '02:ff:00:00:00:01' };
const REPLY_LINE = /^(DHCP(OFFER|ACK|NAK|LEASE(ACTIVE|UN[A-Z]+))|BOOTREPLY) /;

/** The other end of the server's cable. It stands for every client and relay, and is the router to all addresses. */
async function connectClient(lab: Lab, server: Host) {
  const client = lab.host();
  lab.cable(server, 's0 192.0.2.1/24', client, 'c0');
  client.ip(`link set c0 address ${ROUTER.mac}`);
  server.ip(
    `neigh add ${ROUTER.address} lladdr ${ROUTER.mac} dev s0`,
    ...['default', '192.0.2.0/25', '192.0.2.128/25'].map((to) => `route add ${to} via ${ROUTER.address} dev s0 onlink`),
  );
  const [output, input, { index }] = await client.inside(
    () =>
      [
        new FrameSocket(),
        new PacketSocket([SERVER_PORT, CLIENT_PORT]),
        listInterfaces().find(({ name }) => name === 'c0'),
      ] as const,
  );
  for (const socket of [output, input]) lab.defer(() => socket.close());
  const replies: RoutedAnswer[] = [];
  input.listen({
    frame(frame) {
      const message = decodeMessage(frame.data);
      if (typeof message !== 'string' && message.op === BOOTREPLY)
        replies.push({ ...describeReply(message), route: routeOf(frame, message) });
    },
    endOfBatch() {},
  });
  const send = (message: Message) => {
    const from = { address: message.giaddr || message.ciaddr, port: message.giaddr ? SERVER_PORT : CLIENT_PORT };
    output.queue(index, ETHERNET_BROADCAST, from, { address: BROADCAST, port: SERVER_PORT }, encode(message));
    output.flush();
  };
  return { send, replies };
}

function routeOf({ packetType, destination }: Frame, { giaddr }: Message): RoutedAnswer['route'] {
  if (packetType === PacketType.broadcast) return { kind: 'broadcast' };
  if (packetType === PacketType.otherHost) return { kind: destination === BROADCAST ? 'framed-broadcast' : 'unicast' };
  return { kind: destination === giaddr ? 'relay' : 'routed', address: destination };
}

/** A server may offer any free address, so ISC dhcpd is asked for the one in the transcript. `exact` turns this off. */
function steer(message: Message, label: string, storedAnswer = '') {
  const offered = /^OFFER (\S+)/.exec(storedAnswer)?.[1];
  const isDiscover = message.options.get(Code.messageType)?.charCodeAt(0) === MessageType.DISCOVER;
  if (isDiscover && offered && !message.options.has(Code.requestedAddress) && !/ exact\b/.test(label))
    message.options.set(Code.requestedAddress, addressBytes(offered));
  return message;
}

async function playToIsc(lab: Lab, name: string, stored: string, onStart?: OnStart) {
  const story = readStory(name);
  const storedAnswers = [...stored.matchAll(/^\[.*\n {2}(.*)/gm)].map(([, answer]) => answer);
  const host = lab.host();
  const client = await connectClient(lab, host);
  const isc = new IscServer(lab, host, '-4', EPOCH, {
    send: () => client.send(request('DISCOVER', { options: { [Code.clientIdentifier]: '' } })),
    logLine: 'Dropped DHCPv4 packet with zero-length client-id',
  });
  await isc.start(story);
  await onStart?.(isc, story.leases);
  const send = async (message: Message, label: string) => {
    client.send(steer(message, label, storedAnswers.shift()));
    const logged = await isc.settle();
    if (logged.some((line) => REPLY_LINE.test(line))) await until('a reply', () => client.replies.length, 5000);
    return client.replies.shift();
  };
  return transcribe(story.steps, Object.assign(isc, { send }));
}

/** Leaves out the text of a NAK, and the order of leases and of their variables. */
function comparable(transcript: string) {
  const lines = transcript.replace(/^( {2}NAK .*?) 56="[^"]*"/gm, '$1').split('\n');
  const leases = lines
    .filter((line) => line.startsWith('lease '))
    .map((line) =>
      line.replace(/( set .*?;(?= |$))+/, (all) =>
        all
          .split(/(?= set )/)
          .sort()
          .join(''),
      ),
    );
  return [...lines.filter((line) => !line.startsWith('lease ')), ...leases.sort()].join('\n');
}

export const DHCP4: Protocol = { folder: STORY_FOLDER, playToIsc, comparable };
