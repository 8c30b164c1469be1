import { NEVER, toSeconds } from '../../language/dates.js';
import type { Variables } from '../../leases/parse-statements.js';
import { parseAddress6 } from '../../wire/address6.js';
import { type Bytes, parseColonHex } from '../../wire/bytes.js';
import { type ByteOrder, iaOfKey } from './format-ia.js';
import { IA_KINDS, isStorableDuid, LEASE6_STATES, type Lease6, unusedLease6 } from './lease.js';
import { type IaRecord, type Lease6Draft, setStart, setVariables } from './parse-ia.js';

// Reads records in the exact layout that ISC dhcpd and dhcpd-ts write, several times faster than the parser.
// It gives up on anything else, and must agree with the parser on everything that it takes.

const DATE = String.raw`(\d 2\d\d\d/(?:0[1-9]|1[0-2])/\d\d \d\d:\d\d:\d\d|never|epoch \d{1,10});(?: #[^\n\r]*)?\n`;
const TEXT = String.raw`"((?:[ !#-[\]-~]|\\[0-3][0-7][0-7]|\\["\\]){0,1499})"`;

const HEAD = new RegExp(String.raw`ia-(na|ta|pd) (?:${TEXT}|([\da-f:]{1,400})) \{\n(?:  cltt ${DATE})?`, 'y');
const LEASE = new RegExp(
  String.raw`  ia(?:addr ([\da-f:]+)|prefix ([\da-f:]+)/([1-9]\d?\d?)) \{\n    binding state ([a-z]+);\n` +
    String.raw`    preferred-life (\d{1,10});\n    max-life (\d{1,10});\n    ends ${DATE}`,
  'y',
);
const VARIABLE = new RegExp(String.raw`    set ([a-zA-Z][\w-]{0,99}) = ${TEXT};\n`, 'y');

function matchAt(pattern: RegExp, text: Bytes, at: number): RegExpExecArray | null {
  pattern.lastIndex = at;
  return pattern.exec(text);
}

function unescaped(text: Bytes): Bytes {
  const codes: number[] = [];
  for (let at = 0; at < text.length; at++) {
    const code = text.charCodeAt(at);
    if (code !== 92) codes.push(code);
    else if (text[at + 1] === '"' || text[at + 1] === '\\') codes.push(text.charCodeAt(++at));
    else
      codes.push(((text.charCodeAt(++at) & 7) << 6) | ((text.charCodeAt(++at) & 7) << 3) | (text.charCodeAt(++at) & 7));
  }
  return String.fromCharCode(...codes);
}

function timeOf(date: string | undefined): number {
  if (date === undefined) return 0;
  if (date === 'never') return NEVER;
  if (date.startsWith('epoch')) return Math.min(Number(date.slice('epoch '.length)), NEVER);
  const two = (at: number): number => (date.charCodeAt(at) & 15) * 10 + (date.charCodeAt(at + 1) & 15);
  return toSeconds(two(2) * 100 + two(4), two(7), two(10), two(13), two(16), two(19));
}

/** `end` is the offset behind the record. */
export function scanIa(text: Bytes, start: number, order: ByteOrder): (IaRecord & { end: number }) | undefined {
  const head = matchAt(HEAD, text, start);
  const kind = IA_KINDS.find((each) => each === head?.[1]);
  if (!head || !kind) return undefined;
  const ia = iaOfKey(kind, head[2] === undefined ? (parseColonHex(head[3] ?? '') ?? '') : unescaped(head[2]), order);
  if (!isStorableDuid(ia.duid)) return undefined;
  const leases: Lease6[] = [];
  let at = HEAD.lastIndex;
  while (!text.startsWith('}\n', at)) {
    const block = matchAt(LEASE, text, at);
    if (!block) return undefined;
    const address = parseAddress6(block[kind === 'pd' ? 2 : 1] ?? '');
    const length = Number(block[3] ?? 128);
    const state = LEASE6_STATES.find((each) => each === block[4]);
    if (!address || !state || length > 128) return undefined;
    const lease: Lease6Draft = unusedLease6(ia, { address, length });
    lease.state = state;
    lease.preferred = Number(block[5]) >>> 0;
    lease.valid = Number(block[6]) >>> 0;
    lease.ends = timeOf(block[7]);
    setStart(lease, timeOf(head[4]));
    let variables: Variables | undefined;
    for (at = LEASE.lastIndex; !text.startsWith('  }\n', at); at = VARIABLE.lastIndex) {
      const [, name, value = ''] = matchAt(VARIABLE, text, at) ?? [];
      variables ??= new Map();
      if (name === undefined || variables.has(name)) return undefined;
      variables.set(name, unescaped(value));
    }
    if (variables) setVariables(lease, variables);
    leases.push(lease);
    at += '  }\n'.length;
  }
  return { ia, leases, end: at + (text[at + 2] === '\n' ? 3 : 2) };
}
