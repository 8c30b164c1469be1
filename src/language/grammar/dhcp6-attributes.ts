import { firstAddress6, formatPrefix6, lastAddress6, type Prefix6 } from '../../wire/address6.js';
import { uint16, uint32 } from '../../wire/bytes.js';
import { hardwareTypeNamed } from '../../wire/hardware.js';
import type { Parser } from '../parser.js';
import type { Position } from '../source.js';
import type { Attribute, NodeOf } from '../syntax.js';
import { parseDecimal, parseHexList, parseIp6Address } from './literals.js';

const TEMPORARY_LENGTH = 64;
const DUID_TYPES = { LLT: 1, EN: 2, LL: 3 } as const;

/** To be called after the keyword of something that only `-6` accepts. */
export function requireDhcp6(parser: Parser, position: Position): void {
  if (parser.options.ipVersion === 6) return;
  const message = `${parser.previous.word} statement is only supported in DHCPv6 mode.`;
  parser.fail(message, 'this is a DHCPv6 config: add -6 to the command', position);
}

/** prefix-length :== / number */
function parsePrefixLength(parser: Parser, least = 0, most = 128): number {
  if (!parser.accept('/')) parser.fail("expecting '/'", 'a prefix ends in its length, such as /64');
  const { position } = parser;
  const length = parseDecimal(parser);
  if (length < least || length > most) parser.fail(`networks have ${least} to ${most} bits`, undefined, position);
  return length;
}

/** An error, but the statement is still read, as the prefix that was probably meant. */
function withoutHostBits(parser: Parser, { address, length }: Prefix6, position: Position): Prefix6 {
  const prefix = { address: firstAddress6(address, length), length };
  if (prefix.address !== address) {
    const hint = `correct the address or the length: with this length the prefix is ${formatPrefix6(prefix)}`;
    parser.diagnostics.error(position, 'network mask too short', hint);
  }
  return prefix;
}

/** prefix :== ip6-address prefix-length */
export function parsePrefix(parser: Parser): Prefix6 {
  const { position } = parser;
  return withoutHostBits(parser, { address: parseIp6Address(parser), length: parsePrefixLength(parser) }, position);
}

/** range6 ip6-address ( ip6-address | prefix-length [ temporary ] | temporary ) */
export function parseRange6(parser: Parser, position: Position): Attribute {
  requireDhcp6(parser, position);
  const start = parser.position;
  const address = parseIp6Address(parser);
  if (parser.at(';')) parser.fail('Invalid IPv6 address.', 'write the last address too, or /128 for this one alone');
  if (!parser.at('/') && !parser.at('temporary')) {
    const [first = '', last = ''] = [address, parseIp6Address(parser)].sort();
    if (parser.at('temporary')) parser.fail('semicolon expected.', 'write a prefix: range6 ADDRESS/LENGTH temporary;');
    return { kind: 'range6', type: 'na', first, last, length: 128, position };
  }
  const hasImpliedEnd = !parser.at('/');
  const length = hasImpliedEnd ? TEMPORARY_LENGTH : parsePrefixLength(parser);
  const type = parser.accept('temporary') ? 'ta' : 'na';
  if (type === 'ta' && (length < TEMPORARY_LENGTH || length === 128)) {
    const message = length === 128 ? 'temporary singleton?' : 'temporary mask too short';
    parser.fail(message, 'temporary addresses need a length from 64 to 127', start);
  }
  const first = withoutHostBits(parser, { address, length }, start).address;
  return { kind: 'range6', type, first, last: lastAddress6(first, length), length: 128, hasImpliedEnd, position };
}

/** prefix6 ip6-address ip6-address prefix-length */
export function parsePrefix6(parser: Parser, position: Position): Attribute {
  requireDhcp6(parser, position);
  const one = { at: parser.position, address: parseIp6Address(parser) };
  if (parser.at('/')) parser.fail('Invalid IPv6 address.', 'write the first and the last prefix: FIRST LAST /LENGTH');
  const other = { at: parser.position, address: parseIp6Address(parser) };
  const length = parsePrefixLength(parser, 1, 127);
  const ends = [one, other].map(({ at, address }) => withoutHostBits(parser, { address, length }, at).address);
  const [first = '', last = ''] = ends.sort();
  return { kind: 'range6', type: 'pd', first, last, length, position };
}

/** server-duid ( LL [ type hex-list ] | LLT [ type number hex-list ] | EN number string | number string ) */
export function parseServerDuid(parser: Parser): NodeOf<'server-duid'>['duid'] {
  const type = parser.accept('ll') ? 'LL' : parser.accept('llt') ? 'LLT' : undefined;
  if (!type) {
    const header = parser.accept('en')
      ? uint16(DUID_TYPES.EN) + uint32(parseDecimal(parser, 'enterprise number expected'))
      : uint16(parseDecimal(parser, 'DUID type of LLT, EN, or LL expected'));
    if (parser.at(':'))
      parser.fail('identifier expected', 'to give a DUID as octets, write: option dhcp6.server-id OCTETS;');
    return { value: header + parser.string('identifier expected') };
  }
  if (parser.at(';')) return { type };
  const hardware = /^(ethernet|token-ring|fddi)$/.test(parser.token.word) && hardwareTypeNamed(parser.next().word);
  if (!hardware) parser.fail('hardware type expected', 'write ethernet, token-ring or fddi');
  const time = type === 'LLT' ? uint32(parseDecimal(parser, 'timestamp expected')) : '';
  if (parser.at(':')) parser.fail('timestamp expected', 'write: server-duid LLT ethernet SECONDS ADDRESS;');
  return { value: uint16(DUID_TYPES[type]) + uint16(hardware) + time + parseHexList(parser) };
}
