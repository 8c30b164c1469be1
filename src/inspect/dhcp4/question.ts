import type { Link, Request } from '../../dhcp4/decision.js';
import { encodeMessage, MAX_MESSAGE_SIZE, type Room } from '../../dhcp4/packet/encode.js';
import { encodeFqdn } from '../../dhcp4/packet/fqdn.js';
import {
  BOOTREQUEST,
  CHADDR_SIZE,
  CLIENT_PORT,
  type Message,
  MessageType,
  SERVER_PORT,
} from '../../dhcp4/packet/message.js';
import { Diagnostics } from '../../language/diagnostics.js';
import { parseOptionValue } from '../../language/grammar/option-values.js';
import type { OptionDefinition, OptionRegistry, OptionSpace } from '../../language/option-registry.js';
import { Parser } from '../../language/parser.js';
import { didYouMean } from '../../language/suggest.js';
import { type Address, parseAddress } from '../../wire/address.js';
import { type Bytes, parseColonHex, uint8, uint16, uint32, utf8Bytes } from '../../wire/bytes.js';
import { AgentCode, Code } from '../../wire/option-codes.js';
import { encodeSuboption } from '../../wire/suboptions.js';
import type { Question } from '../shapes.js';
import { hardwareFrom, Refusal } from '../text.js';
import { addressFrom } from './addresses.js';

// From a description of a client to the DISCOVER that it would send.

const ARCHITECTURE = 93;
/** Stands in where the server's interfaces are not known. */
export const UNKNOWN_LINK: Link = { name: 'unknown', address: 0, network: undefined };

/** The options of a request, in any space. */
export class OptionSet {
  private readonly spaces = new Map<OptionSpace, Map<number, Bytes>>();

  constructor(private readonly registry: OptionRegistry) {}

  set(space: OptionSpace, code: number, value: Bytes): void {
    const values = this.in(space).set(code, value);
    if (space === this.registry.dhcp) return;
    const { container, framing } = space;
    // The spaces inside a loop of spaces reach no request.
    const outward = new Set([space]);
    for (let at = container; at && !outward.has(at.space); at = at.space.container) outward.add(at.space);
    if (!container || !outward.has(this.registry.dhcp))
      throw new Refusal(`No option of a request holds the space ${space.name}. Give the whole option in hex.`);
    const parts = [...values].map(([inner, data]) => encodeSuboption(inner, data, framing));
    if (parts.includes('')) throw new Refusal(`A value is too long for the option space ${space.name}.`);
    this.set(container.space, container.code, space === this.registry.fqdn ? encodeFqdn(values) : parts.join(''));
  }

  in(space: OptionSpace): Map<number, Bytes> {
    const values = this.spaces.get(space) ?? new Map<number, Bytes>();
    this.spaces.set(space, values);
    return values;
  }
}

function bytesFrom(text: string): Bytes {
  if (/^0x([\da-f]{2})*$/i.test(text)) return Buffer.from(text.slice(2), 'hex').toString('latin1');
  return (text.includes(':') && parseColonHex(text)) || utf8Bytes(text.replace(/^"(.*)"$/s, '$1'));
}

function definitionOf(name: string, registry: OptionRegistry): OptionDefinition {
  const dot = name.indexOf('.');
  const space = dot < 0 ? registry.dhcp : registry.space(name.slice(0, dot));
  const option = space?.byName.get(name.slice(dot + 1).toLowerCase());
  if (option) return option;
  throw new Refusal(
    `No option is called ${name}: ${didYouMean(name, registry.dhcp.byName.keys()) ?? 'give its code.'}`,
  );
}

function codeFrom(name: string, registry: OptionRegistry): number {
  return /^\d+$/.test(name) ? within(Number(name), 1, 254, 'An option code') : definitionOf(name, registry).code;
}

function valueFrom(text: string, { name, format }: OptionDefinition, registry: OptionRegistry): Bytes {
  const [only = 'bytes', second] = format.fields;
  if (text.startsWith('0x') || (!second && only === 'bytes')) return bytesFrom(text);
  if (!second && only === 'text' && !text.startsWith('"')) return utf8Bytes(text);
  const diagnostics = new Diagnostics();
  try {
    const parser = new Parser({ name, text: `${utf8Bytes(text)};` }, registry, diagnostics);
    const value = parseOptionValue(parser, format);
    if (value.kind === 'data' && parser.at(';') && diagnostics.errorCount === 0) return value.value;
  } catch {
    // The parser has recorded why.
  }
  throw new Refusal(
    `${text} is not a value for ${name}: ${diagnostics.all[0]?.message ?? 'write it as in dhcpd.conf.'}`,
  );
}

function within(number: number, least: number, most: number, what: string): number {
  if (number < least || number > most) throw new Refusal(`${what} must be from ${least} to ${most}.`);
  return number;
}

export const newRequestMessage = (hardware: Bytes, options: Map<number, Bytes>): Message => ({
  op: BOOTREQUEST,
  htype: hardware.charCodeAt(0),
  hops: 0,
  xid: 0,
  secs: 0,
  flags: 0,
  ciaddr: 0,
  yiaddr: 0,
  siaddr: 0,
  giaddr: 0,
  chaddr: hardware.slice(1),
  sname: '',
  file: '',
  options,
  vendor: undefined,
});

export function discoverFrom(question: Omit<Question, 'via' | 'interface'>, registry: OptionRegistry): Message {
  const { dhcp, agent } = registry;
  const { hostname, architecture, requestedAddress, requestList, hardwareType = 1, secs = 0 } = question;
  const options = new OptionSet(registry);
  options.set(dhcp, Code.messageType, uint8(MessageType.DISCOVER));
  for (const [space, code, text] of [
    [dhcp, Code.clientIdentifier, question.clientId],
    [dhcp, Code.vendorClass, question.vendorClass],
    [dhcp, Code.userClass, question.userClass],
    [agent, AgentCode.circuitId, question.circuitId],
    [agent, AgentCode.remoteId, question.remoteId],
  ] as const)
    if (text !== undefined) options.set(space, code, bytesFrom(text));
  if (hostname !== undefined) options.set(dhcp, Code.hostName, utf8Bytes(hostname));
  if (architecture !== undefined)
    options.set(dhcp, ARCHITECTURE, uint16(within(architecture, 0, 65535, 'The architecture')));
  if (requestedAddress) options.set(dhcp, Code.requestedAddress, uint32(addressFrom(requestedAddress)));
  if (requestList)
    options.set(dhcp, Code.parameterRequestList, requestList.map((name) => uint8(codeFrom(name, registry))).join(''));
  for (const [name, text] of Object.entries(question.options ?? {})) {
    if (/^\d+$/.test(name)) {
      const address = parseAddress(text);
      options.set(dhcp, codeFrom(name, registry), address === undefined ? bytesFrom(text) : uint32(address));
    } else {
      const option = definitionOf(name, registry);
      options.set(option.space, option.code, valueFrom(text, option, registry));
    }
  }
  const values = options.in(dhcp);
  if (values.get(Code.messageType) !== uint8(MessageType.DISCOVER))
    throw new Refusal('The message type is always DISCOVER.');
  // InfiniBand clients send no hardware address (RFC 4390).
  const chaddr = question.mac === '' && hardwareType !== 1 ? '' : hardwareFrom(question.mac);
  if (hardwareType === 1 ? chaddr.length !== 6 : chaddr.length > CHADDR_SIZE)
    throw new Refusal(
      `${question.mac} has ${chaddr.length} octets. Ethernet takes 6, and other types up to ${CHADDR_SIZE}.`,
    );
  const message = newRequestMessage(uint8(within(hardwareType, 0, 255, 'The hardware type')) + chaddr, values);
  return { ...message, secs: within(secs, 0, 65535, 'secs') };
}

const scratch = Buffer.alloc(MAX_MESSAGE_SIZE);

export const encoded = (message: Message, room?: Room): Bytes =>
  scratch.toString('latin1', 0, encodeMessage(message, scratch, room));

/** A relay of 0 is none. */
export function arriving(sent: Message, link: Link, relay: Address): Request {
  const message = { ...sent, giaddr: relay, hops: relay ? 1 : 0 };
  return { message, raw: encoded(message), link, source: relay, sourcePort: relay ? SERVER_PORT : CLIENT_PORT };
}

export function placeOf({ via, interface: name }: Question, links: readonly Link[]): { link: Link; relay: Address } {
  const served =
    links.length > 0 ? `It serves ${links.map((link) => link.name).join(', ')}.` : 'No interface is known.';
  const named = (wanted: string): Link => {
    const link = links.find((each) => each.name === wanted || each.address === parseAddress(wanted));
    if (!link) throw new Refusal(`${wanted} is not an address, or an interface of this server. ${served}`);
    return link;
  };
  const relay = parseAddress(via ?? '');
  if (relay && !links.some(({ address }) => address === relay))
    return { link: name ? named(name) : (links[0] ?? UNKNOWN_LINK), relay };
  const only = via || name || (links.length === 1 && links[0]?.name);
  if (!only) throw new Refusal(`Say with "via" where the client is: a relay's address, or an interface. ${served}`);
  return { link: named(only), relay: 0 };
}
