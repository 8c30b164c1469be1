import { ByteWriter } from './byte-writer.js';
import { type Bytes, readUint16, readUint32, uint16 } from './bytes.js';

/** An IPv6 address as its sixteen bytes. Addresses compare as strings do. */
export type Address6 = Bytes;

export interface Prefix6 {
  readonly address: Address6;
  /** In bits. */
  readonly length: number;
}

export const UNSPECIFIED6: Address6 = '\0'.repeat(16);

/** From four 32-bit words. The result is one flat string, which is the fastest to read and to compare. */
// biome-ignore format: one word to a group
export const address6Of = (a: number, b: number, c: number, d: number): Address6 =>
  String.fromCharCode(
    a >>> 24, (a >>> 16) & 255, (a >>> 8) & 255, a & 255, b >>> 24, (b >>> 16) & 255, (b >>> 8) & 255, b & 255,
    c >>> 24, (c >>> 16) & 255, (c >>> 8) & 255, c & 255, d >>> 24, (d >>> 16) & 255, (d >>> 8) & 255, d & 255,
  );

export const readAddress6 = (data: Bytes, at: number): Address6 =>
  address6Of(readUint32(data, at), readUint32(data, at + 4), readUint32(data, at + 8), readUint32(data, at + 12));

const COLON = 58;
const HEX_DIGITS = '0123456789abcdef';
const writer = new ByteWriter();
const groups = new Uint16Array(8);

/** RFC 5952, as inet_ntop(3) writes it. */
export function formatAddress6(address: Address6): string {
  let zerosAt = -1;
  let zeros = 1;
  for (let at = 0, run = 0; at < 8; at++) {
    groups[at] = readUint16(address, at * 2);
    run = groups[at] === 0 ? run + 1 : 0;
    if (run <= zeros) continue;
    zerosAt = at + 1 - run;
    zeros = run;
  }
  const endsInIpv4 = zerosAt === 0 && (zeros === 6 || (zeros === 5 && groups[5] === 0xffff));
  if (endsInIpv4) return `::${zeros === 5 ? 'ffff:' : ''}${Buffer.from(address.slice(12), 'latin1').join('.')}`;
  writer.start();
  for (let at = 0; at < 8; at++) {
    if (at === zerosAt) {
      writer.uint8(COLON).uint8(COLON);
      at += zeros - 1;
      continue;
    }
    if (at > 0 && (zerosAt < 0 || at !== zerosAt + zeros)) writer.uint8(COLON);
    const group = groups[at] ?? 0;
    for (let shift = (31 - Math.clz32(group | 1)) & ~3; shift >= 0; shift -= 4)
      writer.uint8(HEX_DIGITS.charCodeAt((group >> shift) & 15));
  }
  return writer.end();
}

export const formatPrefix6 = ({ address, length }: Prefix6): string => `${formatAddress6(address)}/${length}`;

function parseGroups(text: string, mayEndInIpv4: boolean): Bytes | undefined {
  let bytes = '';
  const parts = text === '' ? [] : text.split(':');
  for (const [index, group] of parts.entries()) {
    const octets =
      mayEndInIpv4 && index === parts.length - 1 && /^(0|[1-9]\d{0,2})(\.(0|[1-9]\d{0,2})){3}$/.test(group);
    if (/^[\da-f]{1,4}$/i.test(group)) bytes += uint16(Number.parseInt(group, 16));
    else if (octets && group.split('.').every((octet) => Number(octet) < 256))
      bytes += String.fromCharCode(...group.split('.').map(Number));
    else return undefined;
  }
  return bytes;
}

export function parseAddress6(text: string): Address6 | undefined {
  const [first = '', second, third] = text.split('::');
  const [head, tail] = [parseGroups(first, second === undefined), parseGroups(second ?? '', true)];
  if (head === undefined || tail === undefined || third !== undefined) return undefined;
  const missing = 16 - head.length - tail.length;
  if (second === undefined ? missing !== 0 : missing < 2) return undefined;
  return head + '\0'.repeat(missing) + tail;
}

/** The bits of one 32-bit word of an address that lie behind a prefix of this length. */
function hostBitsOf(word: number, length: number): number {
  const prefixBits = length - 32 * word;
  return prefixBits >= 32 ? 0 : (~0 >>> Math.max(prefixBits, 0)) | 0;
}

const firstWord = (address: Address6, word: number, length: number): number =>
  readUint32(address, 4 * word) & ~hostBitsOf(word, length);

const lastWord = (address: Address6, word: number, length: number): number =>
  readUint32(address, 4 * word) | hostBitsOf(word, length);

const mapWords = (map: typeof firstWord, address: Address6, length: number): Address6 =>
  address6Of(map(address, 0, length), map(address, 1, length), map(address, 2, length), map(address, 3, length));

export const firstAddress6 = (address: Address6, length: number): Address6 =>
  length >= 128 ? address : mapWords(firstWord, address, length);

export const lastAddress6 = (address: Address6, length: number): Address6 =>
  length >= 128 ? address : mapWords(lastWord, address, length);

export const isInPrefix = (address: Address6, prefix: Prefix6): boolean =>
  firstAddress6(address, prefix.length) === prefix.address;

export const isLinkLocal = (address: Address6): boolean => (readUint16(address) & 0xffc0) === 0xfe80;

export const isMulticast = (address: Address6): boolean => address.charCodeAt(0) === 0xff;
