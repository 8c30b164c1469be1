import { quote, uint8 } from '../../wire/bytes.js';
import { parseBraced } from '../braces.js';
import { foreignSyntaxHint, optionKnownAs, statementHintFor } from '../foreign-syntax.js';
import { isVariableName, STATEMENT_WORDS } from '../keywords.js';
import { Lexer } from '../lexer.js';
import type { OptionDefinition } from '../option-registry.js';
import type { ParameterName } from '../parameters.js';
import type { Parser } from '../parser.js';
import type { Position } from '../source.js';
import { didYouMean } from '../suggest.js';
import type { AssignMode, Expression, LeaseEvent, LogLevel, Statement } from '../syntax.js';
import { parseKey, parseZone } from './dns-statements.js';
import { parseExpression, parseTyped, parseVariableName, typeOf } from './expressions.js';
import { parseKnownOption } from './option-names.js';
import { Flag, parseOptionValue, trailingTextHint } from './option-values.js';

const PERMISSIONS: ReadonlyMap<string, ParameterName> = new Map([
  ['bootp', 'allow-bootp'],
  ['booting', 'allow-booting'],
  ['dynamic-bootp', 'dynamic-bootp'],
  ['unknown-clients', 'boot-unknown-clients'],
  ['duplicates', 'duplicates'],
  ['declines', 'declines'],
  ['client-updates', 'client-updates'],
  ['leasequery', 'leasequery'],
]);
const EVENTS: readonly LeaseEvent[] = ['commit', 'expiry', 'release', 'transmission'];
const LOG_LEVELS: readonly LogLevel[] = ['fatal', 'error', 'info', 'debug'];

/** The type of a `switch` whose block is being read. */
type CaseType = 'data' | 'numeric' | undefined;

/** statement :== one of the productions below, chosen by its first word */
export function parseStatement(parser: Parser, caseType?: CaseType): Statement {
  const { position } = parser;
  const { word } = parser.token;
  const parameter = parser.options.server.byName.get(word);
  const production = Object.hasOwn(PRODUCTIONS, word) ? PRODUCTIONS[word] : undefined;
  if (!parameter && !production) return parseCall(parser, position);
  parser.next();
  return production
    ? production(parser, position, caseType)
    : parseAssignment(parser, 'supersede', parameter as OptionDefinition, position);
}

/** statements :== { statement* } */
export function parseStatementBlock(parser: Parser, caseType?: CaseType): Statement[] {
  const body: Statement[] = [];
  parseBraced(parser, () => body.push(parseStatement(parser, caseType)));
  return body;
}

/** assignment :== ( = data-expression | option-value ) ; */
export function parseAssignment(
  parser: Parser,
  mode: AssignMode,
  option: OptionDefinition,
  position: Position,
): Statement {
  const value = parser.accept('=') ? parseTyped(parser, 'data') : parseOptionValue(parser, option.format);
  parser.semicolon(trailingTextHint(parser, option.format));
  return { kind: 'assign', mode, option, value, position };
}

type Production = (parser: Parser, position: Position, caseType: CaseType) => Statement;

const assignment =
  (mode: AssignMode): Production =>
  (parser, position) =>
    parseAssignment(parser, mode, parseKnownOption(parser), position);

/** ( allow | deny | ignore ) permission ; */
const permission =
  (flag: number): Production =>
  (parser, position) => {
    const { word } = parser.token;
    const option = parser.options.server.byName.get(PERMISSIONS.get(word) ?? '');
    if (!option) {
      const belongsInPool = /^(known|known-clients|members|all|after|dynamic|(un)?authenticated)$/.test(word);
      const hint = belongsInPool ? 'this kind of permit belongs inside a pool' : didYouMean(word, PERMISSIONS.keys());
      return parser.fail('expecting allow/deny key', hint);
    }
    parser.next();
    parser.semicolon();
    return { kind: 'assign', mode: 'supersede', option, value: { kind: 'data', value: uint8(flag) }, position };
  };

const ended =
  (production: Production): Production =>
  (parser, position, caseType) => {
    const statement = production(parser, position, caseType);
    parser.semicolon();
    return statement;
  };

const PRODUCTIONS: Readonly<Record<string, Production>> = {
  option: assignment('supersede'),
  supersede: assignment('supersede'),
  send: assignment('supersede'),
  prepend: assignment('prepend'),
  append: assignment('append'),
  default: parseDefault,
  allow: permission(Flag.on),
  deny: permission(Flag.off),
  ignore: permission(Flag.ignore),
  if: parseIf,
  switch: parseSwitch,
  case: parseCase,
  on: parseOn,
  set: parseSet,
  define: parseSet,
  key: parseKey,
  zone: parseZone,
  log: ended(parseLog),
  execute: ended(parseExecute),
  break: ended((_, position) => ({ kind: 'break', position })),
  unset: ended((parser, position) => ({ kind: 'unset', name: parseVariableName(parser), position })),
  eval: ended((parser, position) => ({ kind: 'eval', value: parseExpression(parser, 'data'), position })),
  return: ended((parser, position) => ({ kind: 'return', value: parseExpression(parser, 'data'), position })),
  add: ended((parser, position) => ({ kind: 'add', className: parser.string('expecting class name.'), position })),
  'parse-vendor-option': ended((_, position) => ({ kind: 'parse-vendor-option', position })),
  'db-time-format': ended((parser, position) => {
    const local = parser.accept('local');
    if (!local) parser.expect('default', "Expecting 'local' or 'default'.");
    return { kind: 'db-time-format', local, position };
  }),
};

/** if condition statements ( ( elsif | else if ) condition statements )* [ else statements ] */
function parseIf(parser: Parser, position: Position): Statement {
  const branches: { condition: Expression; body: Statement[] }[] = [];
  for (;;) {
    const parenthesised = parser.accept('(');
    const condition = parseTyped(parser, 'boolean');
    if (parenthesised) parser.expect(')', 'expecting right paren.');
    if (parenthesised && (parser.at('and') || parser.at('or'))) {
      parser.fail('left brace expected.', 'a condition that starts with "(" needs parentheses around all of it');
    }
    branches.push({ condition, body: parseStatementBlock(parser) });
    if (parser.accept('elsif')) continue;
    if (!parser.accept('else')) return { kind: 'if', branches, otherwise: [], position };
    if (!parser.accept('if')) return { kind: 'if', branches, otherwise: parseStatementBlock(parser), position };
  }
}

/** switch ( expression ) statements */
function parseSwitch(parser: Parser, position: Position): Statement {
  parser.expect('(', 'expecting left brace.');
  const subject = parseExpression(parser, 'data-or-numeric');
  parser.expect(')', 'right paren expected.');
  const body = parseStatementBlock(parser, typeOf(subject) === 'data' ? 'data' : 'numeric');
  return { kind: 'switch', subject, body, position };
}

/** case expression : */
function parseCase(parser: Parser, position: Position, caseType: CaseType): Statement {
  if (!caseType) parser.fail('case statement in inappropriate scope.', undefined, position);
  const value = parseExpression(parser, caseType);
  parser.expect(':', 'colon expected.');
  return { kind: 'case', value, position };
}

/** default : | default option-name assignment */
function parseDefault(parser: Parser, position: Position, caseType: CaseType): Statement {
  if (!parser.accept(':')) return assignment('default')(parser, position, caseType);
  if (!caseType)
    parser.fail('switch default statement in inappropriate scope.', 'it belongs directly in a switch', position);
  return { kind: 'case', value: undefined, position };
}

/** on event ( or event )* ( statements | ; ) */
function parseOn(parser: Parser, position: Position): Statement {
  const events: LeaseEvent[] = [];
  do {
    const { word } = parser.token;
    const event = EVENTS.find((name) => name === word);
    events.push(event ?? parser.fail('expecting a lease event type', didYouMean(word, EVENTS)));
    parser.next();
  } while (parser.accept('or'));
  if (parser.accept(';')) return { kind: 'on', events, body: [], text: '', position };
  const start = parser.token.end;
  const body = parseStatementBlock(parser);
  return { kind: 'on', events, body, text: onOneLine(parser.file.text.slice(start, parser.previous.offset)), position };
}

/** The same tokens in printable ASCII, with no comments or line breaks. */
export function onOneLine(source: string): string {
  const lexer = new Lexer(source, () => {});
  const parts: string[] = [];
  for (let token = lexer.next(), end = token.offset; token.kind !== 'end'; end = token.end, token = lexer.next()) {
    parts.push(token.offset > end ? ' ' : '', token.kind === 'string' ? quote(token.text) : token.text);
  }
  return parts.join('');
}

/** set name = expression ; | define name ( name ( , name )* ) statements */
function parseSet(parser: Parser, position: Position): Statement {
  const name = parseVariableName(parser);
  if (parser.accept('(')) {
    const parameters = parser.at(')') ? [] : parser.list(() => parseVariableName(parser));
    parser.expect(')', 'expecting right paren.');
    return { kind: 'define', name, parameters, body: parseStatementBlock(parser), position };
  }
  parser.expect('=', "expecting '=' in set statement.");
  const value = parseExpression(parser, 'any');
  parser.semicolon();
  return { kind: 'set', name, value, position };
}

/** log ( [ level , ] data-expression ) */
function parseLog(parser: Parser, position: Position): Statement {
  parser.expect('(', 'left parenthesis expected.');
  const level = LOG_LEVELS.find((name) => parser.accept(name));
  if (level || parser.at(',')) parser.expect(',', 'comma expected.');
  const isEmpty = parser.at(')');
  if (isEmpty) parser.diagnostics.warn(position, 'this log statement has no text, and logs nothing.');
  const value: Expression = isEmpty ? { kind: 'builtin', name: 'null', args: [] } : parseTyped(parser, 'data');
  if (!level && parser.at(','))
    parser.fail('right parenthesis expected.', `the level is one of: ${LOG_LEVELS.join(', ')}`);
  parser.expect(')', 'right parenthesis expected.');
  return { kind: 'log', level: level ?? 'debug', value, position };
}

/** execute ( string ( , data-expression )* ) */
function parseExecute(parser: Parser, position: Position): Statement {
  parser.expect('(', 'left parenthesis expected.');
  const command = parser.string('Expecting a quoted string.');
  const args = parser.accept(',') ? parser.list(() => parseTyped(parser, 'data')) : [];
  parser.expect(')', 'right parenthesis expected.');
  return { kind: 'execute', command, args, position };
}

/** Any other name starts a function call. Most often it is a mistyped keyword. */
function parseCall(parser: Parser, position: Position): Statement {
  const { text, word } = parser.token;
  const hint = (): string | undefined => unknownStatementHint(parser, word);
  if (!parser.atName || !isVariableName(word)) parser.fail('expecting a parameter or declaration', hint());
  const follower = parser.peek().word;
  // dnsmasq's lines, such as dhcp-range=192.0.2.10,192.0.2.50, have no semicolon.
  const isForeign = follower === '=' && /^[\w-]+=[^;"(]+$/.test(parser.statementText);
  if (isForeign || !/^([(;=!~+*/%&|^-]|and|or)$/.test(follower))
    parser.fail(`unknown statement ${text}: semicolon expected.`, hint());
  // Lines such as DHCPDARGS="eth0"; pass for a comparison whose result nobody wants.
  if (follower !== '(') parser.diagnostics.warn(position, `${text} is no statement, and has no effect.`, hint());
  const value = parseExpression(parser, 'data');
  parser.semicolon();
  return { kind: 'eval', value, position };
}

function unknownStatementHint(parser: Parser, word: string): string | undefined {
  const { dhcp, server } = parser.options;
  if (word === ';') return parser.previous.word === '}' ? 'a block takes no ";" after its "}"' : 'remove this ";"';
  if (word === '{' && parser.peek().kind === 'string') return foreignSyntaxHint(`"${parser.peek().text}":`);
  if (dhcp.byName.has(word)) return `it is an option: write "option ${word}"`;
  const option = optionKnownAs(word);
  if (option) return `write "option ${option}"`;
  const habit = foreignSyntaxHint(parser.statementText) ?? statementHintFor(word);
  return habit ?? (parser.atName ? didYouMean(word, [...STATEMENT_WORDS, ...server.byName.keys()]) : undefined);
}
