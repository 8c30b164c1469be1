import { parseBytes, parseDecimal } from '../language/grammar/literals.js';
import { onOneLine } from '../language/grammar/statements.js';
import type { Parser } from '../language/parser.js';
import type { Bytes } from '../wire/bytes.js';
import type { Variable } from './variables.js';

// The statements that the lease records of both protocols have.

export type Variables = Map<string, Variable[1]>;

const MAX_FIELD_BYTES = 65_535;

export function parseField(parser: Parser): Bytes {
  const { position } = parser;
  const data = parseBytes(parser);
  return data.length <= MAX_FIELD_BYTES ? data : parser.fail('value too long.', undefined, position);
}

export function setVariable(variables: Variables, [name, value]: Variable): void {
  variables.delete(name);
  variables.set(name, value);
}

/** What follows `set`: name = value */
export function parseVariable(parser: Parser, variables: Variables): void {
  const name = parser.name('expecting a variable name.');
  parser.expect('=', "expecting '=' in set statement.");
  const isBoolean = parser.at('true') || parser.at('false');
  setVariable(variables, [
    name,
    isBoolean ? parser.next().word === 'true' : parser.accept('%') ? parseDecimal(parser) : parseField(parser),
  ]);
}

/** on event ( or event )* { … }. The statements stay text: they may name options that only the config defines. */
export function parseEvent(parser: Parser, lease: { onExpiry: Bytes; onRelease: Bytes }): void {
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
