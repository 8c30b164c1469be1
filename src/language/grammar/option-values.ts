import { type Bytes, uint, uint8 } from '../../wire/bytes.js';
import { encodeDomainNames, isDomainName } from '../../wire/domain-names.js';
import { type FieldType, INTEGER_WIDTHS, type OptionFormat } from '../../wire/option-format.js';
import { NEVER } from '../dates.js';
import type { Parser } from '../parser.js';
import { didYouMean } from '../suggest.js';
import type { Expression } from '../syntax.js';
import { parseAddressOrName, parseBytes, parseDottedName, parseInteger, parseIp6Address } from './literals.js';

/** `ignore` is a third value, which refuses without a log line. */
export const Flag = { off: 0, on: 1, ignore: 2 } as const;

const FLAG_WORDS: ReadonlyMap<string, number> = new Map(Object.entries({ ...Flag, false: Flag.off, true: Flag.on }));

/** option-value :== field+ ( , field+ )*, as the option's format says. Constant parts are encoded here. */
export function parseOptionValue(parser: Parser, format: OptionFormat): Expression {
  const { repeats, lastIsOptional, encapsulates } = format;
  const fields: readonly FieldType[] = encapsulates === undefined ? format.fields : [...format.fields, 'bytes'];
  const parts: Expression[] = [];
  const add = (type: FieldType): void => {
    const isList = repeats === 'record' && fields.length === 1;
    const part = type === 'address' ? parseAddressOrName(parser, isList) : parseConstant(parser, type, format);
    const last = parts.at(-1);
    const value = typeof part === 'string' ? part : part.kind === 'data' ? part.value : undefined;
    if (value !== undefined && last?.kind === 'data') last.value += value;
    else parts.push(typeof part === 'string' ? { kind: 'data', value: part } : part);
  };
  for (const [index, type] of fields.entries()) {
    const isOptional = lastIsOptional && index === fields.length - 1;
    if (isOptional && parser.token.kind === 'number') {
      parser.diagnostics.warn(parser.position, 'this number is left out of the option.', 'put the text in quotes');
      parser.next();
    } else if (!(isOptional && parser.at(';'))) add(type);
    while (format.innerArrays?.includes(index) && parser.accept(',')) add(type);
  }
  while (repeats && parser.accept(',')) {
    for (const type of repeats === 'record' ? fields : fields.slice(-1)) add(type);
  }
  return parts.length === 1 && parts[0] ? parts[0] : { kind: 'builtin', name: 'concat', args: parts };
}

/** What probably went wrong when more text follows a complete value. */
export function trailingTextHint(parser: Parser, { fields, repeats }: OptionFormat): string | undefined {
  const last = fields.at(-1);
  if (parser.at(';')) return undefined;
  if (last === 'text' && parser.previous.kind !== 'string') return 'put the text in quotes';
  if (last === 'seconds' && (parser.atNumeral || parser.at('/')))
    return 'write one number of seconds; for a date, count them from 1970: date -u -d 2030-01-01 +%s';
  if (parser.at(',')) return last === 'text' ? 'this option takes one string' : 'this option takes one value';
  if (repeats && parser.atNumeral) return 'put a comma between the values';
  return parser.atName ? `is a ";" missing before "${parser.token.text}"?` : undefined;
}

function parseConstant(parser: Parser, type: Exclude<FieldType, 'address'>, format: OptionFormat): Bytes {
  switch (type) {
    case 'address6':
      return parseIp6Address(parser);
    case 'boolean':
      return parseWord(parser, FLAG_WORDS, 'expecting boolean.', 'write true, false, on or off');
    case 'choice':
    case 'choice16': {
      const choices = Object.entries(format.choices ?? {});
      const values = new Map(choices.map(([name, value]) => [name.toLowerCase(), value]));
      const value = parseWord(
        parser,
        values,
        'unknown value',
        `write one of: ${choices.map(([name]) => name).join(', ')}`,
      );
      return type === 'choice' ? value : `\0${value}`;
    }
    case 'text':
      if (parser.atString || parser.atName) return parser.next().text;
      return parser.fail('expecting string.', parser.atNumeral ? 'put the text in quotes' : undefined);
    case 'bytes':
      return parseBytes(parser);
    case 'space-name':
      return parser.name('expecting identifier.');
    case 'key-name':
      return parser.atString ? parser.next().text : (parseDottedName(parser) ?? parser.fail('not a valid key name.'));
    case 'domain': {
      const name = parseDottedName(parser);
      if (name === undefined || !isDomainName(name))
        parser.fail('not a valid domain name.', 'this name takes no quotes');
      return encodeDomainNames([name], false);
    }
    case 'domains':
    case 'compressed-domains':
      return encodeDomainNames(
        parser.list(() => parseQuotedDomain(parser)),
        type === 'compressed-domains',
      );
    case 'nothing':
      return '';
    default: {
      const width = INTEGER_WIDTHS[type] ?? 4;
      return uint(type === 'seconds' && parser.accept('infinite') ? NEVER : parseInteger(parser, width * 8), width);
    }
  }
}

function parseWord(parser: Parser, values: ReadonlyMap<string, number>, message: string, hint: string): Bytes {
  const { word } = parser.token;
  const value = values.get(word) ?? parser.fail(message, (word.length > 3 && didYouMean(word, values.keys())) || hint);
  parser.next();
  return uint8(value);
}

function parseQuotedDomain(parser: Parser): Bytes {
  const { position } = parser;
  if (!parser.atString) parser.fail('Expecting a domain string.', 'quote each name: "a.example", "b.example"');
  const name = parser.next().text;
  if (!isDomainName(name)) parser.fail('not a valid domain name.', 'a label is empty or too long', position);
  return name;
}
