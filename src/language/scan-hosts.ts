import type { Address } from '../wire/address.js';
import type { Bytes } from '../wire/bytes.js';
import { ETHERNET } from '../wire/hardware.js';
import { Code } from '../wire/option-codes.js';
import { Limits } from './limits.js';
import type { Parser } from './parser.js';
import type { NodeOf, PlainHostDeclaration } from './syntax.js';

// Most of a large config is hosts with an Ethernet address, perhaps a fixed address and a host-name, and nothing else.
// This reads them with no tokens and no tree. It gives up on anything else, and must agree with the parser on the rest.

/** Few enough for one step of a reload. */
const HOSTS_PER_RUN = 256;

export const DECIMAL_OCTET = String.raw`(?:25[0-5]|2[0-4]\d|1?\d?\d)`;
const SPACE = String.raw`[ \t\r\n]`;
const LABEL = String.raw`[a-zA-Z\d][\w-]{0,99}`;
const MAC = Array(6).fill(String.raw`[\da-fA-F][\da-fA-F]`).join(':');
const HARDWARE = `hardware${SPACE}+ethernet${SPACE}+(${MAC})${SPACE}*;${SPACE}*`;
const FIXED = `fixed-address${SPACE}+(${Array(4).fill(DECIMAL_OCTET).join('\\.')})${SPACE}*;${SPACE}*`;
const HOST_NAME = String.raw`(option${SPACE}+host-name${SPACE}+"[\w.-]{1,255}"${SPACE}*;${SPACE}*)?`;
const BODY = `${HOST_NAME}(?:${HARDWARE}${HOST_NAME}(?:${FIXED})?|${FIXED}${HOST_NAME}${HARDWARE})${HOST_NAME}`;
const HOST = new RegExp(String.raw`host${SPACE}+(${LABEL}(?:\.${LABEL}){0,9})${SPACE}*\{${SPACE}*${BODY}\}`, 'y');

/** The plain hosts that follow each other from the current token on, if it begins one. */
export function scanPlainHosts(parser: Parser): NodeOf<'plain-hosts'> | undefined {
  // Unpaired braces change how blocks are read, and DHCPv6 warns of each fixed address where it stands.
  if (!parser.isConfig || parser.braces.excess !== 0 || parser.options.ipVersion !== 4) return undefined;
  if (parser.depth >= Limits.nesting) return undefined;
  const hostNameOption = parser.options.dhcp.byName.get('host-name');
  // The config may have given the name another meaning.
  if (hostNameOption?.code !== Code.hostName || hostNameOption.format.fields.join() !== 'text') return undefined;
  const { position } = parser;
  const hosts: PlainHostDeclaration[] = [];
  while (hosts.length < HOSTS_PER_RUN && !parser.atEnd) {
    const host = scanHost(parser.file.text, parser.token.offset);
    if (!host) break;
    hosts.push(host);
    parser.skipPast(HOST.lastIndex - '}'.length);
  }
  return hosts.length > 0 ? { kind: 'plain-hosts', hosts, hostNameOption, position } : undefined;
}

function scanHost(text: Bytes, offset: number): PlainHostDeclaration | undefined {
  HOST.lastIndex = offset;
  const found = HOST.exec(text);
  if (!found) return undefined;
  const [first, middle, last] = [found[2], found[4] ?? found[7], found[9]];
  if (first ? middle || last : middle && last) return undefined;
  const statement = first ?? middle ?? last;
  const dotted = found[5] ?? found[6];
  return {
    name: found[1] ?? '',
    hardware: ethernetOf(found[3] ?? found[8] ?? ''),
    address: dotted === undefined ? undefined : addressOf(dotted),
    hostName: statement ? { value: quotedIn(statement), offset: text.indexOf(statement, offset) } : undefined,
    offset,
  };
}

const quotedIn = (statement: string): Bytes => statement.slice(statement.indexOf('"') + 1, statement.lastIndexOf('"'));

function addressOf(dotted: string): Address {
  let address = 0;
  let octet = 0;
  for (let at = 0; at < dotted.length; at++) {
    if (dotted[at] !== '.') octet = octet * 10 + dotted.charCodeAt(at) - 48;
    else [address, octet] = [(address + octet) * 256, 0];
  }
  return address + octet;
}

/** The value of a character that is known to be a hexadecimal digit. */
export const hexDigit = (code: number): number => (code & 15) + (code > 57 ? 9 : 0);

function ethernetOf(mac: string): Bytes {
  const octet = (at: number): number => hexDigit(mac.charCodeAt(at)) * 16 + hexDigit(mac.charCodeAt(at + 1));
  return String.fromCharCode(ETHERNET, octet(0), octet(3), octet(6), octet(9), octet(12), octet(15));
}
