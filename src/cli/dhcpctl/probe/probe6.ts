import { randomInt } from 'node:crypto';
import { createSocket, type Socket } from 'node:dgram';
import { networkInterfaces } from 'node:os';
import { decodePacket } from '../../../dhcp6/packet/decode.js';
import { encodePacket } from '../../../dhcp6/packet/encode.js';
import { decodeIas } from '../../../dhcp6/packet/ia.js';
import { CLIENT_PORT, type Message, SERVER_PORT } from '../../../dhcp6/packet/message.js';
import { MessageType } from '../../../dhcp6/packet/message-types.js';
import { Code } from '../../../dhcp6/packet/option-codes.js';
import { findOption } from '../../../dhcp6/packet/options.js';
import { showIa } from '../../../inspect/dhcp6/choices.js';
import { typeName } from '../../../inspect/dhcp6/decisions.js';
import { linkAddressesIn, messageFrom, relaysFrom } from '../../../inspect/dhcp6/question.js';
import { showOptions } from '../../../inspect/dhcp6/settings.js';
import { OptionRegistry } from '../../../language/option-registry.js';
import { describeSocketError } from '../../../services/admin/control-socket.js';
import { type Bytes, colonHex, uint16 } from '../../../wire/bytes.js';
import { Failure } from '../command.js';
import { formatTable, iaRows } from '../table.js';
import { type Answer, addressTowards, exchange, ready } from './datagrams.js';
import type { Probe, ProbeResult } from './probe.js';

function show({ from, milliseconds, message }: Answer<Message>, registry: OptionRegistry) {
  const ias = decodeIas(message.options);
  return {
    type: typeName(message.type),
    from,
    milliseconds: Math.round(milliseconds),
    serverDuid: colonHex(findOption(message.options, Code.serverId) ?? '') || null,
    fault: typeof ias === 'string' ? ias : null,
    ias: typeof ias === 'string' ? [] : ias.map((ia) => showIa(ia, () => 'advertised')),
    options: showOptions(message.options, registry),
  };
}

function format({ type, from, milliseconds, fault, ias, options }: ReturnType<typeof show>): string {
  const tables = [ias.flatMap(iaRows), options.map(({ code, name, value }) => [code, name, value])];
  const title = `${type} from ${from}, after ${milliseconds} ms${fault ? `, with a ${fault}` : ''}`;
  return [title, ...tables.map((rows) => formatTable(rows, '  ')).filter(Boolean)].join('\n');
}

const listening = (port: number, address: string, reuseAddr = false): Promise<Socket> =>
  ready(createSocket({ type: 'udp6', ipv6Only: true, reuseAddr }).bind(port, address), 'listening');

async function asClient(device: string): Promise<Socket> {
  const own = networkInterfaces()[device]?.find(({ address }) => address.startsWith('fe80:'));
  if (!own) throw new Failure(`Can't use ${device}: it is not an interface that is up with a link-local address.`);
  return listening(CLIENT_PORT, `${own.address}%${device}`, true).catch((error: unknown) => {
    throw new Failure(
      `Can't listen on port ${CLIENT_PORT} of ${device}, which takes root: ${describeSocketError(error)}.`,
    );
  });
}

export async function probe({ question, server, device, port = SERVER_PORT, timeoutMs }: Probe): Promise<ProbeResult> {
  const registry = new OptionRegistry(6);
  const solicit = messageFrom(question, registry, { serverDuid: '', leasesOf: () => [] });
  if (findOption(solicit.options, Code.rapidCommit) !== undefined)
    throw new Failure('A probe cannot ask for rapid commit, since it would take a lease.');
  const local = server && (await addressTowards('udp6', server, port));
  const linkAddresses = linkAddressesIn(question.via ?? local?.replace(/%.*/, ''));
  if (question.via !== undefined && linkAddresses.length === 0)
    throw new Failure(`${question.via} is not an IPv6 address.`);
  if (question.via !== undefined && !local) throw new Failure('With -6, --via needs a SERVER to ask as a relay agent.');
  const layers = relaysFrom(question, linkAddresses, registry);
  const socket = await (local ? listening(port, local).catch(() => listening(0, local)) : asClient(device));
  const usesOwnPort = Boolean(local) && socket.address().port !== port;
  const ownPort = { code: Code.relaySourcePort, value: uint16(0) };
  const relays = layers.map((layer) =>
    usesOwnPort && layer === layers.at(-1) ? { ...layer, options: [...layer.options, ownPort] } : layer,
  );
  const transactionId = randomInt(2 ** 24);
  const read = (data: Bytes): Message | undefined => {
    const packet = decodePacket(data);
    if (typeof packet === 'string' || packet.message.transactionId !== transactionId) return undefined;
    return packet.message.type === MessageType.solicit ? undefined : packet.message;
  };
  const request = encodePacket({ message: { ...solicit, transactionId }, relays });
  const to = { address: server ?? `ff02::1:2%${device}`, port };
  const answers = await exchange(socket, request, to, read, timeoutMs, server ? 1 : undefined).finally(() =>
    socket.close(),
  );
  const offers = answers.map((answer) => show(answer, registry));
  return { offers, texts: offers.map(format), usesOwnPort };
}
