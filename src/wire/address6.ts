import { type Bytes, readUint16, uint16 } from './bytes.js';

/** An IPv6 address as its sixteen bytes. Addresses compare as strings do. */
export type Address6 = Bytes;

export interface Prefix6 {
  readonly address: Address6;
  /** In bits. */
  readonly length: number;
}

export const UNSPECIFIED6: Address6 = '\0'.repeat(16);

const COLON = 58;
const HEX_DIGITS = '0123456789abcdef';

/** RFC 5952, as inet_ntop(3) writes it. */
export function formatAddress6(address: Address6): string {
  let zerosAt = -1;
  let zeros = 1;
  for (let at = 0, run = 0; at < 8; at++) {
    run = readUint16(address, at * 2) === 0 ? run + 1 : 0;
    if (run <= zeros) continue;
    zerosAt = at + 1 - run;
    zeros = run;
  }
  const endsInIpv4 = zerosAt === 0 && (zeros === 6 || (zeros === 5 && readUint16(address, 10) === 0xffff));
  if (endsInIpv4) return `::${zeros === 5 ? 'ffff:' : ''}${Buffer.from(address.slice(12), 'latin1').join('.')}`;
  // Every exchange logs several, so this makes one flat string.
  const codes: number[] = [];
  for (let at = 0; at < 8; at++) {
    if (at === zerosAt) {
      codes.push(COLON, COLON);
      at += zeros - 1;
      continue;
    }
    if (at > 0 && codes[codes.length - 1] !== COLON) codes.push(COLON);
    const group = readUint16(address, at * 2);
    for (let shift = 12; shift >= 0; shift -= 4)
      if (group >> shift !== 0 || shift === 0) codes.push(HEX_DIGITS.charCodeAt((group >> shift) & 15));
  }
  return String.fromCharCode(...codes);
}

export const formatPrefix6 = ({ address, length }: Prefix6): string => `${formatAddress6(address)}/${length}`;

function parseGroups(text: string, mayEndInIpv4: boolean): Bytes | undefined {
  let bytes = '';
  const groups = text === '' ? [] : text.split(':');
  for (const [index, group] of groups.entries()) {
    const octets =
      mayEndInIpv4 && index === groups.length - 1 && /^(0|[1-9]\d{0,2})(\.(0|[1-9]\d{0,2})){3}$/.test(group);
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

function withHostBits(address: Address6, length: number, fill: 0 | 255): Address6 {
  if (length >= 128) return address;
  const whole = length >> 3;
  const mask = (0xff00 >> (length & 7)) & 255;
  const mixed = (address.charCodeAt(whole) & mask) | (fill & ~mask);
  return address.slice(0, whole) + String.fromCharCode(mixed) + String.fromCharCode(fill).repeat(15 - whole);
}

export const firstAddress6 = (address: Address6, length: number): Address6 => withHostBits(address, length, 0);

export const lastAddress6 = (address: Address6, length: number): Address6 => withHostBits(address, length, 255);

export const isInPrefix = (address: Address6, prefix: Prefix6): boolean =>
  firstAddress6(address, prefix.length) === prefix.address;

export const isLinkLocal = (address: Address6): boolean => (readUint16(address) & 0xffc0) === 0xfe80;

export const isMulticast = (address: Address6): boolean => address.charCodeAt(0) === 0xff;
