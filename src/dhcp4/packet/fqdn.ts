import { type Bytes, uint8, withoutTrailingNuls } from '../../wire/bytes.js';
import { joinLabels } from '../../wire/domain-names.js';
import { FqdnCode } from '../../wire/option-codes.js';

/** RFC 4702 section 2.1: the S, O and E bits. */
const FLAG_BITS = [
  [FqdnCode.serverUpdate, 1],
  [FqdnCode.noClientUpdate, 2],
  [FqdnCode.encoded, 4],
] as const;
const ENCODED = 4;
const HEADER = 3;

/** Of a malformed option only the encoding is kept, for the reply. Its sender is served as if it had sent no name. */
export function decodeFqdn(data: Bytes): Map<number, Bytes> {
  const parts = new Map<number, Bytes>();
  const flags = data.charCodeAt(0);
  const name = flags & ENCODED ? joinLabels(data.slice(HEADER)) : withoutTrailingNuls(data.slice(HEADER));
  if (data.length < HEADER) return parts;
  if (name === undefined) return parts.set(FqdnCode.encoded, uint8(1));
  for (const [code, bit] of FLAG_BITS) parts.set(code, uint8(flags & bit ? 1 : 0));
  parts.set(FqdnCode.rcode1, data.charAt(1)).set(FqdnCode.rcode2, data.charAt(2));
  if (name === '') return parts;
  // As in ISC dhcpd: labels with no root are all host name, and the domain of an encoded name keeps its first dot.
  const isEncoded = (flags & ENCODED) !== 0;
  const dot = isEncoded && !data.endsWith('\0') ? -1 : name.indexOf('.');
  parts.set(FqdnCode.hostname, dot < 0 ? name : name.slice(0, dot));
  if (dot >= 0 && dot + 1 < name.length) parts.set(FqdnCode.domainname, name.slice(isEncoded ? dot : dot + 1));
  return parts.set(FqdnCode.fqdn, name);
}

export function encodeFqdn(parts: ReadonlyMap<number, Bytes>): Bytes {
  const byte = (code: number): number => parts.get(code)?.charCodeAt(0) || 0;
  const flags = FLAG_BITS.reduce((bits, [code, bit]) => (byte(code) ? bits | bit : bits), 0);
  const name = parts.get(FqdnCode.fqdn) ?? '';
  const header = uint8(flags) + uint8(byte(FqdnCode.rcode1)) + uint8(byte(FqdnCode.rcode2));
  if (!(flags & ENCODED) || name === '') return header + name;
  const labels = name.split('.').filter(Boolean);
  return `${header}${labels.map((label) => uint8(label.length) + label).join('')}\0`;
}
