import { NO_ROW } from '../../leases/row-index.js';
import { type Address6, firstAddress6, lastAddress6, type Prefix6 } from '../../wire/address6.js';
import { readUint32, uint8 } from '../../wire/bytes.js';
import { type AddressTree, Among } from './address-tree.js';
import { type Range6, toBigInt } from './ranges.js';

/** Whether a free candidate must not be given. Returning the excluded prefix that overlaps it skips all of that at once. */
export type Exclusion = (candidate: Prefix6) => boolean | Prefix6 | undefined;

/** Hashed tries before the search in order, which would give neighbouring hashes the same gap. */
const HASHED_TRIES = 4;

/** The anycast interface identifiers of RFC 5453: all zeros, and fdff:ffff:ffff:ff80 to fdff:ffff:ffff:ffff. */
export function hasReservedInterfaceId(address: Address6): boolean {
  const high = readUint32(address, 8);
  const low = readUint32(address, 12);
  return (high === 0 && low === 0) || (high === 0xfdffffff && low >= 0xffffff80);
}

export function mix(value: number): number {
  const first = Math.imul(value ^ (value >>> 16), 0x85ebca6b);
  const second = Math.imul(first ^ (first >>> 13), 0xc2b2ae35);
  return second ^ (second >>> 16);
}

/** `last` minus `first`, as bytes without the leading zeros. */
const spans = new WeakMap<Range6, Uint8Array>();

function spanOf(range: Range6): Uint8Array {
  let span = spans.get(range);
  if (!span) {
    const digits = (toBigInt(range.last) - toBigInt(range.first)).toString(16);
    span = Uint8Array.from(Buffer.from(digits.length % 2 ? `0${digits}` : digits, 'hex'));
    spans.set(range, span);
  }
  return span;
}

const sum: number[] = Array(16).fill(0);

/** Spreads hashes evenly over the range: `first` plus an offset, which is drawn again if it is too large. */
function hashedCandidate(range: Range6, hash: number): Address6 {
  const span = spanOf(range);
  const top = 16 - span.length;
  const topMask = (1 << (32 - Math.clz32(span[0] ?? 0))) - 1;
  for (let draw = hash; ; ) {
    let carry = 0;
    for (let at = 15; at >= 0; at--) {
      const offset = at < top ? 0 : mix(draw++) & (at === top ? topMask : 255);
      carry = (carry >> 8) + range.first.charCodeAt(at) + offset;
      sum[at] = carry & 255;
    }
    const address = firstAddress6(String.fromCharCode(...sum), range.length);
    if (carry < 256 && address <= range.last) return address;
  }
}

/** The first address behind a prefix, if there is one. */
function after({ address, length }: Prefix6): Address6 | undefined {
  const last = lastAddress6(address, length);
  let at = 15;
  while (at >= 0 && last.charCodeAt(at) === 255) at--;
  return at < 0 ? undefined : last.slice(0, at) + uint8(last.charCodeAt(at) + 1) + '\0'.repeat(15 - at);
}

const exclusionOf = (range: Range6, candidate: Prefix6, isExcluded: Exclusion): ReturnType<Exclusion> =>
  (range.kind !== 'pd' && hasReservedInterfaceId(candidate.address)) || isExcluded(candidate);

function chooseIn(
  tree: AddressTree,
  range: Range6,
  among: Among,
  hash: number,
  isExcluded: Exclusion,
): Prefix6 | undefined {
  const { first, last, length } = range;
  let start = first;
  for (let tries = 0; tries < HASHED_TRIES; tries++) {
    start = hashedCandidate(range, mix(hash + tries));
    const candidate = { address: start, length };
    if (tree.overlap(start, length, among) === NO_ROW && !exclusionOf(range, candidate, isExcluded)) return candidate;
  }
  const search = (lowest: Address6, highest: Address6): Prefix6 | undefined => {
    for (let from: Address6 | undefined = lowest; from !== undefined; ) {
      const address = tree.firstGap(from, length, among);
      if (address === undefined || address > highest) break;
      const excluded = exclusionOf(range, { address, length }, isExcluded);
      if (!excluded) return { address, length };
      from = after({ address, length: excluded === true ? length : Math.min(length, excluded.length) });
    }
    return undefined;
  };
  return search(start, last) ?? search(first, start);
}

/** One that nobody is remembered to have had, from the first range that has one; or else any that is not held. */
export function chooseFree(
  tree: AddressTree,
  ranges: readonly Range6[],
  hash: number,
  isExcluded: Exclusion,
): Prefix6 | undefined {
  for (const among of [Among.known, Among.held]) {
    for (const range of ranges) {
      const found = range.first <= range.last && chooseIn(tree, range, among, hash, isExcluded);
      if (found) return found;
    }
  }
  return undefined;
}
