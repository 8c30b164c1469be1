import type { FieldType, OptionFormat } from '../../wire/option-format.js';
import type { Parser } from '../parser.js';
import { didYouMean } from '../suggest.js';
import { parseDecimal } from './literals.js';
import type { OptionName } from './option-names.js';

const PLAIN_TYPES: ReadonlyMap<string, FieldType> = new Map([
  ['boolean', 'boolean'],
  ['ip-address', 'address'],
  ['ip6-address', 'address6'],
  ['domain-name', 'domain'],
  ['domain-list', 'domains'],
  ['text', 'text'],
  ['string', 'bytes'],
  ['zerolen', 'nothing'],
]);
const INTEGER_TYPES: Readonly<Record<string, readonly [signed: FieldType, unsigned: FieldType]>> = {
  8: ['int8', 'uint8'],
  16: ['int16', 'uint16'],
  32: ['int32', 'uint32'],
};
const TYPE_WORDS = [...PLAIN_TYPES.keys(), 'integer', 'signed', 'unsigned', 'array', 'encapsulate'];
/** These have no length of their own, so nothing can follow them. */
const OPEN_ENDED: ReadonlySet<FieldType> = new Set([
  'text',
  'bytes',
  'domain',
  'domains',
  'compressed-domains',
  'nothing',
]);

/** space-definition :== space name [ code width number ] [ length width number ] [ hash size number ] ; */
export function parseSpaceDefinition(parser: Parser): void {
  const name = parser.name('expecting identifier.');
  let codeWidth = 1;
  let lengthWidth = 1;
  const width = (what: string, allowed: number[]): number => {
    parser.expect('width', 'expecting width token.');
    const { position } = parser;
    const value = parseDecimal(parser);
    if (allowed.includes(value)) return value;
    return parser.fail(`invalid ${what} width (${value}), expecting ${allowed.join(' or ')}.`, undefined, position);
  };
  try {
    for (;;) {
      if (parser.accept('code')) codeWidth = width('code', [1, 2, 4]);
      else if (parser.accept('length')) lengthWidth = width('length', [1, 2]);
      else if (parser.accept('hash')) {
        parser.expect('size', 'expecting size token.');
        parseDecimal(parser);
      } else break;
    }
  } finally {
    // Also after an error, or each use of the space would be reported too.
    parser.options.addSpace(name, { codeWidth, lengthWidth });
  }
  parser.semicolon();
}

/** option-definition :== option-name code number = format ; */
export function parseOptionDefinition(parser: Parser, { space, name, position }: OptionName): void {
  const code = parseDecimal(parser, 'expecting option code number.');
  parser.expect('=', 'expecting "="');
  parser.options.define(space, code, name, parseFormat(parser));
  const isReserved = space === parser.options.dhcp && (code === 0 || code === 255);
  if (isReserved || code < 0 || code >= 256 ** space.framing.codeWidth) {
    parser.diagnostics.warn(
      position,
      `code ${code} does not fit option space ${space.name}: this option is never sent.`,
    );
  }
  parser.semicolon();
}

/** format :== [ array of ] ( field | { field ( , field )* } ) | encapsulate space */
function parseFormat(parser: Parser): OptionFormat {
  const repeatsRecord = acceptArrayOf(parser);
  const isRecord = parser.accept('{');
  const fields: FieldType[] = [];
  const arrays: number[] = [];
  let encapsulates: string | undefined;
  do {
    const last = fields.at(-1);
    if (encapsulates || (last && OPEN_ENDED.has(last))) parser.fail('text must be at end of record.');
    const isArray = acceptArrayOf(parser);
    if (isArray) {
      if (repeatsRecord) parser.fail('no nested arrays.');
      arrays.push(fields.length);
    }
    const { position } = parser;
    const field = parser.accept('encapsulate') ? undefined : parseField(parser);
    if ((repeatsRecord || isArray) && (!field || OPEN_ENDED.has(field))) {
      parser.fail('arrays of text strings not yet supported.', undefined, position);
    }
    if (field) fields.push(field);
    else encapsulates = parseEncapsulatedSpace(parser);
  } while (isRecord && parser.accept(','));
  if (isRecord) parser.expect('}', 'expecting right brace.');
  const endsInArray = arrays.at(-1) === fields.length - 1 && encapsulates === undefined;
  const repeats = repeatsRecord ? 'record' : endsInArray ? 'last' : undefined;
  const innerArrays = endsInArray ? arrays.slice(0, -1) : arrays;
  return { fields, repeats, encapsulates, ...(innerArrays.length > 0 && { innerArrays }) };
}

function acceptArrayOf(parser: Parser): boolean {
  if (!parser.accept('array')) return false;
  parser.expect('of');
  return true;
}

function parseEncapsulatedSpace(parser: Parser): string {
  const { text } = parser.token;
  if (parser.atName && !parser.options.space(text)) {
    if (parser.diagnostics.wasDropped(text)) parser.abandon();
    parser.fail(`unknown option space ${text}`, didYouMean(text, parser.options.spaces.keys()));
  }
  return parser.name('expecting option space identifier');
}

function parseField(parser: Parser): FieldType {
  const { word, text } = parser.token;
  const plain = PLAIN_TYPES.get(word);
  if (plain) {
    parser.next();
    return plain === 'domains' && parser.accept('compressed') ? 'compressed-domains' : plain;
  }
  const unsigned = parser.accept('unsigned');
  if (unsigned || parser.accept('signed')) parser.expect('integer', 'expecting "integer" keyword.');
  else if (!parser.accept('integer')) parser.fail(`unknown data type ${text}`, didYouMean(word, TYPE_WORDS));
  const { position } = parser;
  const bits = parseDecimal(parser);
  const types =
    INTEGER_TYPES[bits] ?? parser.fail(`${bits} bit precision is not supported.`, 'use 8, 16 or 32', position);
  return types[unsigned ? 1 : 0];
}
