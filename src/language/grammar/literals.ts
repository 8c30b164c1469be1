import { type Address, parseAddress } from '../../wire/address.js';
import { type Address6, parseAddress6 } from '../../wire/address6.js';
import { type Bytes, uint8, uint32 } from '../../wire/bytes.js';
import { hardwareTypeNamed } from '../../wire/hardware.js';
import type { Parser } from '../parser.js';
import type { Expression } from '../syntax.js';

const MAX_HARDWARE_ADDRESS = 20;

/** The current token as a number of `bits` bits. Without a `base`, 0x means hexadecimal and a leading 0 octal. */
export function parseInteger(parser: Parser, bits: number, base?: number): number {
  if (!parser.atNumeral) parser.fail(base ? 'expecting numeric value.' : 'expecting number.');
  const { text, word } = parser.token;
  const negative = word[0] === '-';
  let digits = negative ? word.slice(1) : word;
  const radix = base ?? (digits.startsWith('0x') ? 16 : /^0\d/.test(digits) ? 8 : 10);
  if (!base && radix === 16) digits = digits.slice(2);
  let value = 0;
  for (let at = 0; at < digits.length; at++) {
    const code = digits.charCodeAt(at);
    const digit = code < 97 ? code - 48 : code - 87;
    if (digit >= radix) {
      const hint = radix === 8 ? 'a leading 0 makes a number octal' : undefined;
      parser.fail(`Bogus number ${text}: digit ${digit} not in base ${radix}`, hint);
    }
    value = (value * radix + digit) >>> 0;
  }
  const max = negative ? 2 ** (bits - 1) : 2 ** bits - 1;
  if (value > max) parser.fail(`${text} exceeds max (${max}) for precision.`);
  parser.next();
  return negative ? (2 ** bits - value) % 2 ** bits : value;
}

/** number :== decimal digits */
export function parseDecimal(parser: Parser, message = 'expecting number.'): number {
  if (parser.token.kind !== 'number') parser.fail(message);
  return Number(parser.next().text);
}

/** ip-address :== number . number . number . number */
export function parseIpAddress(parser: Parser): Address {
  let address = 0;
  for (let octet = 0; octet < 4; octet++) {
    if (octet > 0 && !parser.accept('.'))
      parser.fail('too few numbers.', 'an address has four numbers with dots between');
    if (parser.token.kind !== 'number') parser.fail('expecting numeric value.', quotedAddressHint(parser));
    address = address * 256 + parseInteger(parser, 8, 10);
  }
  return address;
}

function quotedAddressHint(parser: Parser): string | undefined {
  if (!parser.atString) return undefined;
  const parts = parser.token.text.split(/[\s,]+/).filter(Boolean);
  const areAddresses = parts.every((part) => parseAddress(part) !== undefined || /^[\w.-]+$/.test(part));
  return parts.length > 0 && areAddresses ? `addresses take no quotes: ${parts.join(', ')}` : undefined;
}

/** host-name :== label ( . label )* [ . ] */
export function parseDottedName(parser: Parser): string | undefined {
  let name = '';
  while (parser.atName || parser.token.kind === 'number') {
    name += parser.next().text;
    if (!parser.accept('.')) break;
    name += '.';
    if (parser.startsLine) break;
  }
  return name || undefined;
}

/** address-or-name :== ip-address | host-name */
export function parseAddressOrName(parser: Parser, allAddresses: boolean): Expression {
  const { position, token } = parser;
  const isNumeric =
    token.kind === 'number' && /^\d+\s*\.\s*\d+(?![\w-])/.test(parser.file.text.substr(token.offset, 40));
  if (isNumeric) return { kind: 'data', value: uint32(parseIpAddress(parser)) };
  const hostName = parseDottedName(parser);
  if (hostName === undefined) parser.fail(`${token.text}: expecting IP address or hostname`, quotedAddressHint(parser));
  return { kind: 'lookup', hostName, allAddresses, position };
}

export function parseIp6Address(parser: Parser): Address6 {
  const { position } = parser;
  let text = '';
  const continues = (): boolean => !text || parser.token.offset === parser.previous.end;
  while ((parser.atNumeral || parser.at(':') || parser.at('.')) && continues()) text += parser.next().text;
  return (
    parseAddress6(text) ??
    parser.fail('Invalid IPv6 address.', ip6AddressHint(parser, text), text ? position : undefined)
  );
}

function ip6AddressHint(parser: Parser, text: string): string | undefined {
  if (parseAddress(text) !== undefined) return 'this is an IPv4 address';
  if (text.split('::').length > 2) return 'an address has "::" only once';
  if (text === '' && parser.atString) return 'addresses take no quotes';
  if (text === '' && parser.at('[')) return 'addresses take no brackets';
  if (text === '' && parser.atName) return 'a host name cannot stand for an IPv6 address';
  return /^([\da-f]{1,4}:){1,6}[\da-f]{0,4}$/i.test(text) ? 'write all eight groups, or "::" for the zeros' : undefined;
}

/** hex-list :== octet ( : octet )* */
export function parseHexList(parser: Parser): Bytes {
  let data = '';
  do {
    if (!parser.atNumeral) parser.fail('expecting hexadecimal number.');
    data += uint8(parseInteger(parser, 8, 16));
  } while (parser.accept(':'));
  return data;
}

/** bytes :== string | hex-list */
export function parseBytes(parser: Parser, message = 'expecting string or hexadecimal data.'): Bytes {
  if (parser.atString) return parser.next().text;
  if (!parser.atNumeral) parser.fail(message, parser.atName ? `put text in quotes: "${parser.token.text}"` : undefined);
  return parseHexList(parser);
}

/** hardware :== hardware-type [ hex-list ]. Returns the type's byte, then the address. */
export function parseHardware(parser: Parser): Bytes {
  const type = hardwareTypeNamed(parser.token.word);
  if (type === undefined)
    parser.fail('expecting a network hardware type', 'for example: hardware ethernet 02:00:5e:10:00:01;');
  parser.next();
  if (parser.at(';')) return uint8(type);
  const { position } = parser;
  if (!parser.atNumeral) parser.fail('expecting numeric value.', 'write the octets with colons between, and no quotes');
  const address = parseHexList(parser);
  if (address.length > MAX_HARDWARE_ADDRESS) parser.fail('hardware address too long', undefined, position);
  return uint8(type) + address;
}
