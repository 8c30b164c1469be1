import { isUtf8 } from 'node:buffer';
import { NEVER } from '../../../language/dates.js';
import type { OptionDefinition } from '../../../language/option-registry.js';
import { locate, type Position } from '../../../language/source.js';
import type { Subnet } from '../../../policy/model.js';
import {
  type Address,
  type AddressRange,
  formatAddress,
  formatNetwork,
  lastAddressOf,
  maskOfPrefix,
  networkOf,
  parseAddress,
} from '../../../wire/address.js';
import {
  type Bytes,
  colonHex,
  escapeUnprintable,
  isPrintable,
  parseColonHex,
  utf8Bytes,
  utf8Text,
} from '../../../wire/bytes.js';
import { formatBytes, formatOptionValue } from '../../../wire/option-text.js';

// From the server's values to text for people, and back.

/** A request that cannot be met, with the reason for whoever made it. */
export class Refusal extends Error {
  constructor(
    message: string,
    readonly status: 400 | 401 | 403 | 404 | 409 | 413 | 429 | 503 = 400,
  ) {
    super(message);
  }
}

/** Without the characters that steer a terminal, break a line or turn the direction of writing. */
export const plainText = (text: string): string =>
  text.replace(/[\p{Cc}\p{Cf}\p{Zl}\p{Zp}]/gu, (character) => escapeUnprintable(utf8Bytes(character)));

export function readable(data: Bytes): string {
  if (isPrintable(data)) return data;
  return isUtf8(Buffer.from(data, 'latin1')) ? plainText(utf8Text(data)) : escapeUnprintable(data);
}

export const textOrHex = (data: Bytes): string => (isPrintable(data) ? data : colonHex(data));

export const optionText = (option: OptionDefinition | undefined, data: Bytes): string =>
  (option && formatOptionValue(option.format, data)) ?? formatBytes(data);

export const sourceOf = (position: Position): string => `${plainText(position.file.name)}:${locate(position).line}`;

export const isoTime = (seconds: number): string => new Date(seconds * 1000).toISOString().replace('.000', '');

export const timeOrNull = (seconds: number): string | null =>
  seconds === 0 || seconds === NEVER ? null : isoTime(seconds);

export const subnetText = ({ address, mask }: Subnet): string => formatNetwork(address, mask);

export const rangeText = ({ first, last }: AddressRange): string =>
  first === last ? formatAddress(first) : `${formatAddress(first)}-${formatAddress(last)}`;

export function addressFrom(text: string): Address {
  const address = parseAddress(text.trim());
  if (address === undefined) throw new Refusal(`${text} is not an IPv4 address.`);
  return address;
}

export const blockOf = (address: Address, mask: Address): AddressRange => ({
  first: networkOf(address, mask),
  last: lastAddressOf(address, mask),
});

/** An address, `FIRST-LAST`, `ADDRESS/PREFIX`, or the first octets such as `10.1.`. */
export function parseRange(text: string): AddressRange | undefined {
  const [first, last] = text.split('-', 3).map((part) => parseAddress(part.trim()));
  if (first !== undefined && last !== undefined) return { first, last };
  const [, dotted = '', prefix] = /^(\d+(?:\.\d+)*)\.?(?:\/(\d+))?$/.exec(text) ?? [];
  const octets = dotted.split('.');
  const address = parseAddress([...octets, '0', '0', '0'].slice(0, Math.max(4, octets.length)).join('.'));
  const length = prefix === undefined ? octets.length * 8 : Number(prefix);
  return address === undefined || length > 32 || !text.includes('.')
    ? undefined
    : blockOf(address, maskOfPrefix(length));
}

export function rangeFrom(text: string): AddressRange {
  const range = parseRange(text.trim());
  if (!range) throw new Refusal(`${text} is not an address, a range or a subnet.`);
  return range;
}

/** Octets as any vendor writes them: `0:1a:2b`, `00-1A-2B`, `001a.2b3c` or `001a2b`. */
export function parseHardware(text: string): Bytes | undefined {
  if (/[:-]/.test(text)) return parseColonHex(text.replaceAll('-', ':').replace(/^:|:$/g, ''));
  const digits = text.replaceAll('.', '');
  return /^([\da-f]{2})+$/i.test(digits) ? Buffer.from(digits, 'hex').toString('latin1') : undefined;
}

export function hardwareFrom(text: string): Bytes {
  const hardware = parseHardware(text.trim());
  if (hardware === undefined) throw new Refusal(`${text} is not a hardware address, such as 02:00:5e:10:00:01.`);
  return hardware;
}

/** Matches bytes that hold this text, in any case. */
export const containing = (text: string): RegExp =>
  new RegExp(utf8Bytes(text).replace(/[\\^$.*+?()[\]{}|]/g, '\\$&'), 'i');
