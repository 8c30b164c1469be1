import { ByteWriter } from './byte-writer.js';

/** A byte string: one character for each byte, 0 to 255. Immutable, comparable with `===`, and usable as a map key. */
export type Bytes = string;

export const uint8 = (value: number): Bytes => String.fromCharCode(value & 255);

export const uint16 = (value: number): Bytes => String.fromCharCode((value >>> 8) & 255, value & 255);

export const uint32 = (value: number): Bytes =>
  String.fromCharCode(value >>> 24, (value >>> 16) & 255, (value >>> 8) & 255, value & 255);

/** `value` in network byte order, in 0, 1, 2 or 4 bytes. */
export const uint = (value: number, width: number): Bytes => uint32(value).slice(4 - width);

export const readUint16 = (data: Bytes, at = 0): number => (data.charCodeAt(at) << 8) | data.charCodeAt(at + 1);

export const readUint32 = (data: Bytes, at = 0): number =>
  ((readUint16(data, at) << 16) | readUint16(data, at + 2)) >>> 0;

export function readUint(data: Bytes, at: number, width: number): number {
  let value = 0;
  for (let i = 0; i < width; i++) value = value * 256 + data.charCodeAt(at + i);
  return value;
}

const writer = new ByteWriter();
const HEX_DIGITS = Array.from({ length: 16 }, (_, digit) => digit.toString(16).charCodeAt(0));
const COLON = 58;
const high = (data: Bytes, at: number): number => HEX_DIGITS[data.charCodeAt(at) >> 4] ?? 0;
const low = (data: Bytes, at: number): number => HEX_DIGITS[data.charCodeAt(at) & 15] ?? 0;

/** `02:00:5e:10:00:01`, from byte `from` on. */
export function colonHex(data: Bytes, from = 0): string {
  if (data.length - from === 6) return ethernetText(data, from);
  writer.start();
  for (let at = from; at < data.length; at++) {
    if (at > from) writer.uint8(COLON);
    writer.uint8(high(data, at)).uint8(low(data, at));
  }
  return writer.end();
}

// Unrolled: every log line and lease record holds one, and this makes a single flat string.
function ethernetText(data: Bytes, at: number): string {
  // biome-ignore format: one octet to a group
  return String.fromCharCode(
    high(data, at), low(data, at), COLON, high(data, at + 1), low(data, at + 1), COLON,
    high(data, at + 2), low(data, at + 2), COLON, high(data, at + 3), low(data, at + 3), COLON,
    high(data, at + 4), low(data, at + 4), COLON, high(data, at + 5), low(data, at + 5),
  );
}

export function parseColonHex(text: string): Bytes | undefined {
  if (!/^[0-9a-f]{1,2}(:[0-9a-f]{1,2})*$/i.test(text)) return undefined;
  return text
    .split(':')
    .map((octet) => uint8(Number.parseInt(octet, 16)))
    .join('');
}

/** The text before the first NUL, as a C program reads it. */
export function untilNul(data: Bytes): Bytes {
  const end = data.indexOf('\0');
  return end < 0 ? data : data.slice(0, end);
}

export function withoutTrailingNuls(data: Bytes): Bytes {
  let end = data.length;
  while (end > 0 && data.charCodeAt(end - 1) === 0) end--;
  return data.slice(0, end);
}

export const isPrintable = (data: Bytes): boolean => !/[^ -~]/.test(data);

const octalEscape = (byte: string): string => `\\${byte.charCodeAt(0).toString(8).padStart(3, '0')}`;

const ESCAPED = Array.from({ length: 256 }, (_, code) => {
  const byte = uint8(code);
  if (byte === '"' || byte === '\\') return `\\${byte}`;
  return isPrintable(byte) ? byte : octalEscape(byte);
});

/** Printable ASCII only: any other byte becomes `\ooo`. */
export const escapeUnprintable = (data: Bytes): string => data.replace(/[^ -~]/g, octalEscape);

/** A string literal of dhcpd.conf and dhcpd.leases that reads back as `data`. */
export function quote(data: Bytes): string {
  if (!/[^ !#-[\]-~]/.test(data)) return `"${data}"`;
  writer.start().bytes('"');
  for (let at = 0; at < data.length; at++) writer.bytes(ESCAPED[data.charCodeAt(at)] ?? '');
  return writer.bytes('"').end();
}

export const utf8Bytes = (text: string): Bytes => Buffer.from(text, 'utf8').toString('latin1');

export const utf8Text = (data: Bytes): string => Buffer.from(data, 'latin1').toString('utf8');
