import { parseBraced } from '../language/braces.js';
import { parseDate } from '../language/dates.js';
import { parseBytes, parseDecimal, parseDottedName, parseHardware, parseIpAddress } from '../language/literals.js';
import { parseKnownOption } from '../language/option-names.js';
import { parseOptionValue } from '../language/option-values.js';
import type { Parser } from '../language/parser.js';
import { onOneLine } from '../language/statements.js';
import { encodeSuboption } from '../wire/suboptions.js';
import { billingAccount, LEASE_STATES, type Lease, type LeaseState, unusedLease, type Variable } from './lease.js';

export type LeaseDraft = { -readonly [Field in keyof Lease]: Lease[Field] };

export interface ParsedLease {
  readonly lease: Lease;
  /** The first words of the statements that were read. */
  readonly seen: ReadonlySet<string>;
}

type Variables = Map<string, Variable[1]>;

const TIMES = ['starts', 'ends', 'cltt', 'tstp', 'tsfp', 'atsfp'] as const;
const MAX_FIELD_BYTES = 65_535;

/** lease ip-address { lease-statement* }, in any layout. A statement with an error is left out. */
export function parseLease(parser: Parser, now: number): ParsedLease {
  parser.expect('lease');
  const lease: LeaseDraft = unusedLease(parseIpAddress(parser));
  const seen = new Set<string>();
  const variables: Variables = new Map();
  parseBraced(parser, () => {
    const { word } = parser.token;
    if (word === 'on') parseEvent(parser, lease);
    else {
      parseStatement(parser, lease, variables);
      parser.semicolon();
    }
    seen.add(word);
  });
  if (variables.size > 0) lease.variables = [...variables];
  // The files of ISC DHCP 2 have no states.
  if (!seen.has('binding') && !seen.has('abandoned') && lease.ends > now) lease.state = 'active';
  if (!seen.has('next')) lease.nextState = seen.has('binding') ? lease.state : 'free';
  if (!seen.has('rewind')) lease.rewindState = lease.state;
  return { lease, seen };
}

function parseStatement(parser: Parser, lease: LeaseDraft, variables: Variables): void {
  const { position } = parser;
  const { word, text } = parser.next();
  const time = TIMES.find((name) => name === word);
  const bytes = (): string => {
    const data = parseBytes(parser);
    return data.length <= MAX_FIELD_BYTES ? data : parser.fail('value too long.', undefined, position);
  };
  if (time) lease[time] = parseDate(parser);
  else if (word === 'timestamp') parseDate(parser);
  else if (word === 'binding') lease.state = parseState(parser, lease);
  else if (word === 'next' || word === 'rewind') {
    parser.expect('binding');
    lease[`${word}State`] = parseState(parser, lease);
  } else if (word === 'hardware') lease.hardware = parseHardware(parser);
  else if (word === 'uid') lease.uid = bytes();
  else if (word === 'client-hostname')
    lease.hostname = parser.atString ? bytes() : (parseDottedName(parser) ?? bytes());
  else if (word === 'abandoned') lease.state = 'abandoned';
  else if (word === 'reserved') lease.reserved = true;
  else if (word === 'dynamic-bootp' || word === 'bootp') lease.bootp = true;
  else if (word === 'billing') lease.billing = parseBilling(parser);
  else if (word === 'option' || word === 'supersede') lease.agent += parseAgentOption(parser);
  else if (word === 'ddns-fwd-name' || word === 'ddns-rev-name') setVariable(variables, [word, bytes()]);
  else if (word === 'set') {
    const name = parser.name('expecting a variable name.');
    parser.expect('=', "expecting '=' in set statement.");
    const isBoolean = parser.at('true') || parser.at('false');
    setVariable(variables, [
      name,
      isBoolean ? parser.next().word === 'true' : parser.accept('%') ? parseDecimal(parser) : bytes(),
    ]);
  } else parser.fail(`unknown lease statement ${text}`, undefined, position);
}

function setVariable(variables: Variables, [name, value]: Variable): void {
  variables.delete(name);
  variables.set(name, value);
}

function parseState(parser: Parser, lease: LeaseDraft): LeaseState {
  parser.expect('state');
  // ISC DHCP 3.0 had these two flags as states.
  if (parser.at('reserved') || parser.at('bootp')) {
    lease[parser.next().word === 'bootp' ? 'bootp' : 'reserved'] = true;
    return 'active';
  }
  return LEASE_STATES.find((state) => parser.accept(state)) ?? parser.fail('expecting a binding state.');
}

/** billing ( class string | subclass string bytes ) */
function parseBilling(parser: Parser): string {
  if (parser.accept('class')) return billingAccount(parser.string('expecting string'), undefined);
  parser.expect('subclass', 'expecting "class"');
  return billingAccount(parser.string('expecting string'), parseBytes(parser));
}

function parseAgentOption(parser: Parser): string {
  const { position } = parser;
  const { space, code, format } = parseKnownOption(parser);
  const value = parseOptionValue(parser, format);
  if (space !== parser.options.agent || value.kind !== 'data')
    parser.fail('agent option expected.', undefined, position);
  return encodeSuboption(code, value.value, space.framing);
}

/** on event ( or event )* { … }. The statements stay text: they may name options that only the config defines. */
function parseEvent(parser: Parser, lease: LeaseDraft): void {
  const events: string[] = [];
  parser.next();
  do events.push(parser.name('expecting a lease event type').toLowerCase());
  while (parser.accept('or') || parser.accept('|'));
  if (parser.accept(';')) return;
  const start = parser.token.end;
  parser.expect('{', 'left brace expected.');
  for (let open = 1; open > 0; ) {
    if (parser.atEnd) parser.fail('unexpected end of file');
    const { word } = parser.next();
    open += word === '{' ? 1 : word === '}' ? -1 : 0;
  }
  const text = onOneLine(parser.file.text.slice(start, parser.previous.offset));
  if (events.includes('expiry')) lease.onExpiry = text;
  if (events.includes('release')) lease.onRelease = text;
}
