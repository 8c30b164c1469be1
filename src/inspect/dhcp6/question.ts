import type { Link, Request } from '../../dhcp6/decision.js';
import type { Lease6 } from '../../dhcp6/leases/lease.js';
import { duidLl, encodeLinkLayerAddress, type LinkLayerAddress } from '../../dhcp6/packet/duid.js';
import { encodePacket } from '../../dhcp6/packet/encode.js';
import { type Ia, iaOption } from '../../dhcp6/packet/ia.js';
import {
  CLIENT_PORT,
  MAX_RELAY_LAYERS,
  type Message,
  type Packet,
  type RelayLayer,
  SERVER_PORT,
} from '../../dhcp6/packet/message.js';
import { MessageType } from '../../dhcp6/packet/message-types.js';
import { Code } from '../../dhcp6/packet/option-codes.js';
import type { Option } from '../../dhcp6/packet/options.js';
import type { OptionRegistry } from '../../language/option-registry.js';
import { type Address6, type Prefix6, parseAddress6 } from '../../wire/address6.js';
import { type Bytes, uint16, uint32, utf8Bytes } from '../../wire/bytes.js';
import { encodeDomainNames, isDomainName } from '../../wire/domain-names.js';
import { linkNamed } from '../explanation.js';
import { bytesFrom, OptionSet, within } from '../option-set.js';
import type { Question } from '../shapes.js';
import { IA_TYPES } from '../terms.js';
import { duidFrom, hardwareFrom, Refusal, refuseFields } from '../text.js';
import { prefixFrom } from './addresses.js';

// From a description of a client to the message that it would send.

export const ARCHITECTURE = 61;
/** fe80::1 stands in for the client's own address. */
const CLIENT_ADDRESS: Address6 = `\xfe\x80${'\0'.repeat(13)}\x01`;
/** Stands in where the server's interfaces are not known. */
export const UNKNOWN_LINK: Link = { name: 'unknown', network: undefined };
const TO_ONE_SERVER = ['request', 'renew', 'release', 'decline'];

/** What a client that is described can know without being told. */
export interface Memory {
  readonly serverDuid: Bytes;
  leasesOf(duid: Bytes): readonly Lease6[];
}

export const optionsOf = (set: OptionSet, { dhcp6 }: OptionRegistry): Option[] =>
  [...set.in(dhcp6)].map(([code, value]) => ({ code, value }));

/** An Option Request option that lists every option that has a name. */
export const allOptions = ({ dhcp6 }: OptionRegistry): Bytes => [...dhcp6.byCode.keys()].map(uint16).join('');

export const newIa = (type: Ia['type'], iaid: number, named: readonly Prefix6[]): Ia => ({
  type,
  iaid,
  t1: 0,
  t2: 0,
  leases: named.map(({ address, length }) => ({
    address,
    length,
    preferredLifetime: 0,
    validLifetime: 0,
    options: [],
  })),
  options: [],
});

export const newRelayLayer = (linkAddress: Address6, hopCount: number, options: Option[]): RelayLayer => ({
  type: MessageType.relayForward,
  hopCount,
  linkAddress,
  peerAddress: CLIENT_ADDRESS,
  options,
});

function hardwareOf({ mac, hardwareType = 1 }: Question): LinkLayerAddress | undefined {
  if (mac === undefined) return undefined;
  const address = hardwareFrom(mac);
  if (hardwareType === 1 && address.length !== 6)
    throw new Refusal(`${mac} has ${address.length} octets. Ethernet takes 6.`);
  return { type: within(hardwareType, 0, 65535, 'The hardware type'), address };
}

/** Without an IAID, it is the IA of that type that the client has a lease in. Only a Solicit leaves that lease out. */
function iaFrom(text: string, { messageType = 'solicit' }: Question, held: readonly Lease6[]): Ia {
  const [, name, number, hint] = /^(?:ia[-_])?(\w\w)(?::(-?\d+|0x[\da-f]+))?(?:=(.+))?$/i.exec(text.trim()) ?? [];
  const type = IA_TYPES.find((each) => each === name?.toLowerCase());
  if (!type)
    throw new Refusal(`${text} is not an IA. Write na, ta or pd, or such as pd:7=::/56 with an IAID and a hint.`);
  const ofType = held.filter(({ kind }) => kind === type);
  // The log prints an IAID with a sign.
  const iaid = number ? within(Number(number), -(2 ** 31), 2 ** 32 - 1, 'An IAID') >>> 0 : (ofType[0]?.iaid ?? 1);
  const named = hint === undefined ? undefined : prefixFrom(hint);
  if (named && type !== 'pd' && named.length < 128) throw new Refusal(`${text}: only pd takes a prefix.`);
  const own = ofType.filter((lease) => messageType !== 'solicit' && lease.iaid === iaid && lease.state === 'active');
  return newIa(type, iaid, named ? [named] : own);
}

function iasFrom(question: Question, memory: readonly Lease6[]): Ia[] {
  const { ias = [], requestedAddress: wish, messageType = 'solicit' } = question;
  const held = memory.toSorted((a, b) => Number(b.state === 'active') - Number(a.state === 'active'));
  const texts = [...(wish ? [`${prefixFrom(wish).length < 128 ? 'pd' : 'na'}=${wish}`] : []), ...ias];
  if (texts.length === 0 && messageType !== 'information-request') {
    const own = held.filter(({ state }) => state === 'active').map(({ kind, iaid }) => `${kind}:${iaid}`);
    texts.push(...(own.length > 0 ? new Set(own) : ['na']));
  }
  return texts.map((text) => iaFrom(text, question, held));
}

/** RFC 4704. A single label is a partial name, which has no final zero. */
function fqdnFrom(hostname: string): Bytes {
  const name = utf8Bytes(hostname);
  if (!isDomainName(name)) throw new Refusal(`${hostname} is not a domain name.`);
  return `\x01${encodeDomainNames([name], false).slice(0, name.includes('.') ? undefined : -1)}`;
}

const withLength = (data: Bytes): Bytes => uint16(data.length) + data;

function vendorClassFrom(text: string): Bytes {
  const [, enterprise = '0', data = ''] = /^(?:(\d+),)?(.*)$/s.exec(text) ?? [];
  return uint32(within(Number(enterprise), 0, 2 ** 32 - 1, 'An enterprise number')) + withLength(bytesFrom(data));
}

export function messageFrom(question: Question, registry: OptionRegistry, memory: Memory): Message {
  refuseFields(question, ['clientId', 'circuitId'], 4);
  const { messageType = 'solicit', hostname, vendorClass, userClass, architecture, requestList, secs = 0 } = question;
  const hardware = hardwareOf(question);
  const duid = question.duid === undefined ? hardware && duidLl(hardware) : duidFrom(question.duid);
  if (duid === undefined) throw new Refusal('The request lacks the field duid, or else mac.');
  const options = new OptionSet(registry, registry.dhcp6);
  const set = (code: number, value: Bytes): void => options.set(registry.dhcp6, code, value);
  set(Code.clientId, duid);
  if (TO_ONE_SERVER.includes(messageType)) set(Code.serverId, memory.serverDuid);
  set(Code.elapsedTime, uint16(Math.min(within(secs, 0, 65535, 'secs') * 100, 65535)));
  set(Code.optionRequest, requestList?.map((name) => uint16(options.codeOf(name))).join('') ?? allOptions(registry));
  if (hostname !== undefined) set(Code.clientFqdn, fqdnFrom(hostname));
  if (vendorClass !== undefined) set(Code.vendorClass, vendorClassFrom(vendorClass));
  if (userClass !== undefined) set(Code.userClass, withLength(bytesFrom(userClass)));
  if (architecture !== undefined) set(ARCHITECTURE, uint16(within(architecture, 0, 65535, 'The architecture')));
  for (const [name, text] of Object.entries(question.options ?? {})) options.setFromText(name, text);
  return {
    type: MessageType[messageType === 'information-request' ? 'informationRequest' : messageType],
    transactionId: 0,
    options: [...optionsOf(options, registry), ...iasFrom(question, memory.leasesOf(duid)).map(iaOption)],
  };
}

/** One layer for each link address. A hardware address that is given beside a DUID goes into the first (RFC 6939). */
export function relaysFrom(
  question: Question,
  linkAddresses: readonly Address6[],
  registry: OptionRegistry,
): RelayLayer[] {
  const { interfaceId, remoteId, duid } = question;
  within(linkAddresses.length, 0, MAX_RELAY_LAYERS, 'The number of relays');
  const layers = linkAddresses.map((address) => ({ address, options: new OptionSet(registry, registry.dhcp6) }));
  const optionsAt = (number: number, what: string): OptionSet => {
    const layer = layers[number - 1];
    if (!layer) throw new Refusal(`${what} comes from relay ${number}: give that relay's link address with "via".`);
    return layer.options;
  };
  const hardware = hardwareOf(question);
  if (hardware && duid !== undefined)
    optionsAt(1, 'A hardware address beside a DUID').set(
      registry.dhcp6,
      Code.clientLinkLayerAddress,
      encodeLinkLayerAddress(hardware),
    );
  if (interfaceId !== undefined)
    optionsAt(1, 'An interface-id').set(registry.dhcp6, Code.interfaceId, bytesFrom(interfaceId));
  if (remoteId !== undefined) optionsAt(1, 'A remote-id').set(registry.dhcp6, Code.remoteId, bytesFrom(remoteId));
  for (const [key, text] of Object.entries(question.relayOptions ?? {})) {
    const [, number = '1', name = ''] = /^(?:(\d+):)?(.*)$/s.exec(key) ?? [];
    optionsAt(Number(number), `The option ${name}`).setFromText(name, text);
  }
  return layers.map(({ address, options }, hops) => newRelayLayer(address, hops, optionsOf(options, registry)));
}

export function arriving(packet: Packet, link: Link): Request {
  const isRelayed = packet.relays.length > 0;
  const sourcePort = isRelayed ? SERVER_PORT : CLIENT_PORT;
  return { packet, raw: encodePacket(packet), link, source: CLIENT_ADDRESS, sourcePort, isUnicast: isRelayed };
}

/** Empty unless `via` is a list of addresses. */
export function linkAddressesIn(via = ''): Address6[] {
  const addresses = via.split(',').map((text) => parseAddress6(text.trim()));
  return addresses.every((address) => address !== undefined) ? addresses : [];
}

export function placeOf({ via, interface: name }: Question, links: readonly Link[]) {
  const linkAddresses = linkAddressesIn(via);
  if (linkAddresses.length === 0) return { link: linkNamed(via || name, links), linkAddresses };
  return { link: name ? linkNamed(name, links) : (links[0] ?? UNKNOWN_LINK), linkAddresses };
}
