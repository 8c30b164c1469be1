import type { PoolRange6 } from '../../policy/model.js';
import {
  type Address6,
  firstAddress6,
  formatAddress6,
  formatPrefix6,
  lastAddress6,
  type Prefix6,
  parseAddress6,
} from '../../wire/address6.js';
import type { Span } from '../inspector.js';
import { Refusal } from '../text.js';

/** An address alone, and a prefix with its length. */
export const prefixText = (prefix: Prefix6): string =>
  prefix.length === 128 ? formatAddress6(prefix.address) : formatPrefix6(prefix);

export const spanOf = ({ address, length }: Prefix6): Span<Address6> => ({
  first: firstAddress6(address, length),
  last: lastAddress6(address, length),
});

/** Addresses as `FIRST-LAST`, or as a subnet if they are one. Prefixes as `FIRST-LAST/LENGTH`. */
export function rangeText({ kind, first, last, length }: PoolRange6): string {
  if (first === last) return prefixText({ address: first, length });
  const ends = `${formatAddress6(first)}-${formatAddress6(last)}`;
  if (kind === 'pd') return `${ends}/${length}`;
  let bits = 128;
  while (lastAddress6(first, bits) < last) bits--;
  const isSubnet = firstAddress6(first, bits) === first && lastAddress6(first, bits) === last;
  return isSubnet ? formatPrefix6({ address: first, length: bits }) : ends;
}

function parsePrefix(text: string): Prefix6 | undefined {
  const [, start = '', length = '128'] = /^([^/]*)(?:\/(\d{1,3}))?$/.exec(text.trim()) ?? [];
  const address = parseAddress6(start);
  return address === undefined || Number(length) > 128 ? undefined : { address, length: Number(length) };
}

export function prefixFrom(text: string): Prefix6 {
  const prefix = parsePrefix(text);
  if (!prefix) throw new Refusal(`${text} is not an IPv6 address or prefix.`);
  return prefix;
}

/** Groups of two digits are the octets of a hardware address or of a DUID, though eight of them are an address too. */
const OCTETS = /^[\da-f]{0,2}(:[\da-f]{1,2})*:?$/i;

/** An address, `ADDRESS/LENGTH`, `FIRST-LAST`, or the first groups such as `2001:db8:1`. */
export function parseSpan(text: string): Span<Address6> | undefined {
  if (OCTETS.test(text)) return undefined;
  const ends = text.split('-').map(parsePrefix);
  const [first, last] = [ends[0], ends.at(-1)];
  if (first && last && ends.length <= 2) return { first: spanOf(first).first, last: spanOf(last).last };
  const groups = text.replace(/:$/, '');
  const address = text.includes(':') ? parseAddress6(`${groups}::`) : undefined;
  return address === undefined ? undefined : spanOf({ address, length: 16 * groups.split(':').length });
}

export function spanFrom(text: string): Span<Address6> {
  const span = parseSpan(text.trim());
  if (!span) throw new Refusal(`${text} is not an IPv6 address, a range or a prefix.`);
  return span;
}
