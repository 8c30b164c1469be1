import { parseBraced } from '../../language/braces.js';
import { parseDate } from '../../language/dates.js';
import { parseBytes, parseDecimal, parseIp6Address } from '../../language/grammar/literals.js';
import type { Parser } from '../../language/parser.js';
import { parseEvent, parseVariable, type Variables } from '../../leases/parse-statements.js';
import { type ByteOrder, iaOfKey } from './format-ia.js';
import { type Ia, type IaKind, isStorableDuid, LEASE6_STATES, type Lease6, SUPERSEDED, unusedLease6 } from './lease.js';

export type Lease6Draft = { -readonly [Field in keyof Lease6]: Lease6[Field] };

export interface IaRecord {
  readonly ia: Ia;
  readonly leases: readonly Lease6[];
}

export interface ParsedIa extends IaRecord {
  /** The leases whose state or end could not be read. */
  readonly incomplete: ReadonlySet<Lease6>;
}

/** The file gives no start. A lease began a lifetime before its end, and no later than its IA's last transaction. */
export function setStart(lease: Lease6Draft, cltt: number): void {
  lease.cltt = cltt;
  lease.starts = Math.min(cltt, lease.ends > lease.valid ? lease.ends - lease.valid : cltt);
}

/** A superseded lease is stored as expired. If it is stored as active, ISC dhcpd has granted it again. */
export function setVariables(lease: Lease6Draft, variables: Variables): void {
  if (lease.state !== 'expired') variables.delete(SUPERSEDED[0]);
  else if (variables.has(SUPERSEDED[0])) lease.state = 'active';
  if (variables.size > 0) lease.variables = [...variables];
}

/** ia-kind key { ( cltt date ; | lease )* }, in any layout. A statement with an error is left out. */
export function parseIa(parser: Parser, kind: IaKind, order: ByteOrder): ParsedIa {
  parser.next();
  const { position } = parser;
  const ia = iaOfKey(kind, parseBytes(parser), order);
  if (!isStorableDuid(ia.duid)) parser.fail('the IAID and DUID must be 6 to 132 bytes long.', undefined, position);
  const leases: Lease6Draft[] = [];
  const incomplete = new Set<Lease6>();
  let cltt = 0;
  parseBraced(parser, () => {
    if (parser.accept('cltt')) {
      cltt = parseDate(parser);
      parser.semicolon();
      return;
    }
    const { position: start } = parser;
    const lease = parseAddress(parser, ia);
    leases.push(lease);
    incomplete.add(lease);
    const missing = parseLeaseBlock(parser, lease);
    if (missing) parser.diagnostics.error(start, `missing ${missing} in this lease.`);
    else incomplete.delete(lease);
  });
  for (const lease of leases) setStart(lease, cltt);
  return { ia, leases, incomplete };
}

/** iaaddr address | iaprefix address / length */
function parseAddress(parser: Parser, ia: Ia): Lease6Draft {
  parser.expect(ia.kind === 'pd' ? 'iaprefix' : 'iaaddr');
  const address = parseIp6Address(parser);
  if (ia.kind === 'pd') parser.expect('/', 'expecting a prefix length.');
  const length = ia.kind === 'pd' ? parseDecimal(parser) : 128;
  // What was cut off in the middle would read as another address or length.
  if (parser.atEnd) parser.fail('unexpected end of file');
  if (length < 1 || length > 128) parser.fail('a prefix length is 1 to 128.');
  return unusedLease6(ia, { address, length });
}

/** Returns what the lease lacks. */
function parseLeaseBlock(parser: Parser, lease: Lease6Draft): string | undefined {
  const variables: Variables = new Map();
  const seen = new Set<string>();
  parseBraced(parser, () => {
    if (parser.at('on')) return parseEvent(parser, lease);
    const { position } = parser;
    const { word, text } = parser.next();
    if (word === 'binding') {
      parser.expect('state');
      lease.state = LEASE6_STATES.find((state) => parser.accept(state)) ?? parser.fail('expecting a binding state.');
    } else if (word === 'preferred-life') lease.preferred = parseDecimal(parser) >>> 0;
    else if (word === 'max-life') lease.valid = parseDecimal(parser) >>> 0;
    else if (word === 'ends') lease.ends = parseDate(parser);
    else if (word === 'set') parseVariable(parser, variables);
    else parser.fail(`unknown lease statement ${text}`, undefined, position);
    // Without its semicolon, a date may have lost digits.
    if (parser.at(';')) seen.add(word);
    parser.semicolon();
  });
  setVariables(lease, variables);
  return !seen.has('binding') ? 'state' : !seen.has('ends') ? 'end time' : undefined;
}
