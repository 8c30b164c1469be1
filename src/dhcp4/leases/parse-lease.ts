import { parseBraced } from '../../language/braces.js';
import { parseDate } from '../../language/dates.js';
import { parseBytes, parseDottedName, parseHardware, parseIpAddress } from '../../language/grammar/literals.js';
import { parseKnownOption } from '../../language/grammar/option-names.js';
import { parseOptionValue } from '../../language/grammar/option-values.js';
import type { Parser } from '../../language/parser.js';
import { parseEvent, parseField, parseVariable, setVariable, type Variables } from '../../leases/parse-statements.js';
import { LEASE_STATES, type LeaseState } from '../../leases/record.js';
import { encodeSuboption } from '../../wire/suboptions.js';
import { billingAccount, type Lease, type LeaseDraft, unusedLease } from './lease.js';

export interface ParsedLease {
  readonly lease: Lease;
  /** The first words of the statements that were read. */
  readonly seen: ReadonlySet<string>;
}

const TIMES = ['starts', 'ends', 'cltt', 'tstp', 'tsfp', 'atsfp'] as const;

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
  if (time) lease[time] = parseDate(parser);
  else if (word === 'timestamp') parseDate(parser);
  else if (word === 'binding') lease.state = parseState(parser, lease);
  else if (word === 'next' || word === 'rewind') {
    parser.expect('binding');
    lease[`${word}State`] = parseState(parser, lease);
  } else if (word === 'hardware') lease.hardware = parseHardware(parser);
  else if (word === 'uid') lease.uid = parseField(parser);
  else if (word === 'client-hostname')
    lease.hostname = parser.atString ? parseField(parser) : (parseDottedName(parser) ?? parseField(parser));
  else if (word === 'abandoned') lease.state = 'abandoned';
  else if (word === 'reserved') lease.reserved = true;
  else if (word === 'dynamic-bootp' || word === 'bootp') lease.bootp = true;
  else if (word === 'billing') lease.billing = parseBilling(parser);
  else if (word === 'option' || word === 'supersede') lease.agent += parseAgentOption(parser);
  else if (word === 'ddns-fwd-name' || word === 'ddns-rev-name') setVariable(variables, [word, parseField(parser)]);
  else if (word === 'set') parseVariable(parser, variables);
  else parser.fail(`unknown lease statement ${text}`, undefined, position);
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
