import { parseBraced } from '../../../language/braces.js';
import { formatDate, parseDate } from '../../../language/dates.js';
import { Diagnostics } from '../../../language/diagnostics.js';
import { parsePeerName } from '../../../language/grammar/failover-declaration.js';
import { parseDecimal } from '../../../language/grammar/literals.js';
import type { OptionRegistry } from '../../../language/option-registry.js';
import { Parser } from '../../../language/parser.js';
import { type Bytes, quote } from '../../../wire/bytes.js';
import { type FailoverState, STATE_CODES } from '../../failover-states.js';

export type State = FailoverState;

const STATES = Object.keys(STATE_CODES) as State[];

export const stateWithCode = (code: number | undefined): State | undefined =>
  STATES.find((state) => STATE_CODES[state] === code);

/** What the lease file keeps of a relationship. */
export interface StateRecord {
  state: State;
  since: number;
  partnerState: State;
  partnerSince: number;
  /** Only a secondary records it. */
  mclt?: number | undefined;
}

export const formatRecord = (name: Bytes, { state, since, partnerState, partnerSince, mclt }: StateRecord): Bytes =>
  `failover peer ${quote(name)} state {
  my state ${state} at ${formatDate(since)};
  partner state ${partnerState} at ${formatDate(partnerSince)};${mclt === undefined ? '' : `\n  mclt ${mclt};`}
}
`;

/** Administrators edit these records, so a state may lack its date. Returns the fault, if there is one. */
export function parseRecord(text: Bytes, options: OptionRegistry, now: number): StateRecord | string {
  const diagnostics = new Diagnostics();
  const parser = new Parser({ name: '', text }, options, diagnostics);
  const record: StateRecord = { state: 'recover', since: now, partnerState: 'unknown-state', partnerSince: now };
  const parseState = (): [State, number] => {
    parser.expect('state');
    const state = STATES.find((name) => parser.accept(name)) ?? parser.fail('unknown failover state');
    return [state, parser.accept('at') ? parseDate(parser) : now];
  };
  parser.recovering(() => {
    parser.expect('failover');
    parsePeerName(parser);
    parser.expect('state');
    parseBraced(parser, () => {
      if (parser.accept('my')) [record.state, record.since] = parseState();
      else if (parser.accept('partner') || parser.accept('peer'))
        [record.partnerState, record.partnerSince] = parseState();
      else if (parser.accept('mclt')) record.mclt = parseDecimal(parser);
      else parser.fail('expecting state setting.');
      parser.semicolon();
    });
  });
  return diagnostics.all.find(({ severity }) => severity === 'error')?.message ?? record;
}
