import { BUILTINS, type BuiltinName, isBuiltin, NAMED_NUMBERS, type Signature, type ValueType } from '../builtins.js';
import { isVariableName } from '../keywords.js';
import { Limits } from '../limits.js';
import type { Parser } from '../parser.js';
import type { Position } from '../source.js';
import type { BinaryOperator, Expression } from '../syntax.js';
import { parseDecimal, parseHexList } from './literals.js';
import { parseKnownOption } from './option-names.js';

/** What is expected decides whether `10` is a number or the byte 0x10. */
type Expected = ValueType | 'data-or-numeric' | 'any';

/** ISC dhcpd's order, not C's: a higher number binds tighter, so `+` goes before `*`. */
// biome-ignore format: a table
const BINDING: Readonly<Record<BinaryOperator, number>> = {
  '&': 5, '|': 5, '^': 5,
  '=': 4, '!=': 4, '~=': 4, '~~': 4,
  and: 3, or: 3,
  '+': 2, '-': 2,
  '*': 1, '/': 1, '%': 1,
};

const isOperator = (word: string): word is BinaryOperator => Object.hasOwn(BINDING, word);
const isComparison = (operator: BinaryOperator): boolean => BINDING[operator] === BINDING['='];
const isLogical = (operator: BinaryOperator): boolean => BINDING[operator] === BINDING.and;

export function typeOf(expression: Expression): ValueType | 'any' {
  switch (expression.kind) {
    case 'variable':
    case 'call':
      return 'any';
    case 'number':
      return 'numeric';
    case 'builtin':
      return BUILTINS[expression.name].returns;
    case 'defined':
    case 'exists':
    case 'not':
      return 'boolean';
    case 'binary':
      return isComparison(expression.operator) || isLogical(expression.operator) ? 'boolean' : 'numeric';
    default:
      return 'data';
  }
}

/** An expression of one type. A variable or a call fits any. */
export function parseTyped(parser: Parser, type: ValueType): Expression {
  const { position } = parser;
  const expression = parseExpression(parser, type);
  const found = typeOf(expression);
  if (found !== type && found !== 'any') parser.fail(`Expecting a ${type} expression.`, undefined, position);
  return expression;
}

/** expression :== operand ( operator operand )* */
export function parseExpression(parser: Parser, expected: Expected): Expression {
  parser.enter();
  const first = parseOperand(parser, expected);
  const operator = acceptOperator(parser);
  const expression = operator ? parseChain(parser, first, operator, typeOf(first), 0) : first;
  parser.leave();
  return expression;
}

/** A tighter operator takes all that follows it as its right side: `a and b = c or d` is `a and (b = c or d)`. */
function parseChain(
  parser: Parser,
  first: Expression,
  firstOperator: BinaryOperator,
  hint: Expected,
  count: number,
): Expression {
  let left = first;
  let expected = hint;
  for (let operator = firstOperator, operators = count; ; operators++) {
    const { position } = parser;
    if (operators >= Limits.operators) parser.fail(`more than ${Limits.operators} operators in one expression.`);
    const right = parseOperand(parser, expected);
    const next = acceptOperator(parser);
    if (next && BINDING[next] > BINDING[operator]) {
      const inner = isComparison(next) ? 'data-or-numeric' : isLogical(next) ? 'boolean' : 'numeric';
      const rest = parseChain(parser, right, next, typeOf(right) === 'data' ? 'data' : inner, operators + 1);
      return combine(parser, operator, left, rest, position);
    }
    left = combine(parser, operator, left, right, position);
    if (!next) return left;
    operator = next;
    expected = typeOf(right);
  }
}

function acceptOperator(parser: Parser): BinaryOperator | undefined {
  let { word } = parser.token;
  if (word === '!' || word === '~') {
    parser.next();
    word += parser.token.word;
    if (!isOperator(word)) parser.fail('expecting "!=", "~=" or "~~".');
  }
  if (!isOperator(word)) return undefined;
  parser.next();
  if (word === '=' && parser.at('=')) parser.fail('expecting right-hand side.', 'compare with a single "="');
  return word;
}

function combine(
  parser: Parser,
  operator: BinaryOperator,
  left: Expression,
  right: Expression,
  position: Position,
): Expression {
  const [leftType, rightType] = [typeOf(left), typeOf(right)];
  const fail = (message: string): never => parser.fail(message, undefined, position);
  if (leftType !== rightType && leftType !== 'any' && rightType !== 'any') {
    fail('illegal expression relating different types');
  }
  if (operator === '~=' && rightType !== 'data') fail('expecting data expression');
  if ((operator === '=' || operator === '!=') && rightType === 'boolean') fail('expecting data/numeric expression');
  const needed = isLogical(operator) ? 'boolean' : isComparison(operator) ? undefined : 'numeric';
  if (needed && rightType !== needed && rightType !== 'any') fail(`expecting ${needed} expressions`);
  return { kind: 'binary', operator, left, right, position };
}

function parseOperand(parser: Parser, expected: Expected): Expression {
  const { kind, word } = parser.token;
  if (kind === 'string') return { kind: 'data', value: parser.next().text };
  if (kind === 'number' && (expected === 'numeric' || expected === 'data-or-numeric')) {
    return { kind: 'number', value: parseDecimal(parser) >>> 0 };
  }
  if (kind === 'number' || (kind === 'hex' && isVariableOrHex(word)))
    return { kind: 'data', value: parseHexList(parser) };
  if (parser.accept('(')) {
    const inner = parseExpression(parser, expected);
    parser.expect(')', 'right paren expected');
    return inner;
  }
  if (parser.accept('not')) return parseNot(parser);
  if (word === 'option' || word === 'config-option' || word === 'exists') {
    parser.next();
    return { kind: word, option: parseKnownOption(parser) };
  }
  if (word === 'defined' || word === 'gethostbyname') return parseNamed(parser, word);
  const builtin = word === 'pick' ? 'pick-first-value' : word;
  if (isBuiltin(builtin)) return parseBuiltin(parser, builtin);
  const value = NAMED_NUMBERS.get(word);
  if (value === undefined) return parseVariableOrCall(parser);
  parser.next();
  return { kind: 'number', value };
}

const isVariableOrHex = (word: string): boolean => /^\d/.test(word) || isVariableName(word) || word.length <= 2;

function parseNot(parser: Parser): Expression {
  const { position } = parser;
  parser.enter();
  const operand = parseOperand(parser, 'boolean');
  parser.leave();
  if (typeOf(operand) !== 'boolean') {
    parser.fail('boolean expression expected', 'put what follows "not" in parentheses', position);
  }
  return { kind: 'not', operand };
}

/** defined ( variable ) | gethostbyname ( string ) */
function parseNamed(parser: Parser, word: 'defined' | 'gethostbyname'): Expression {
  parser.next();
  parser.expect('(', 'left parenthesis expected.');
  const { position } = parser;
  const expression: Expression =
    word === 'defined'
      ? { kind: 'defined', name: parseVariableName(parser) }
      : {
          kind: 'lookup',
          hostName: parser.string('Expecting quoted literal: "foo.example.com"'),
          allAddresses: true,
          position,
        };
  parser.expect(')', 'right parenthesis expected.');
  return expression;
}

function parseBuiltin(parser: Parser, name: BuiltinName): Expression {
  const { takes, variadic }: Signature = BUILTINS[name];
  parser.next();
  const args: Expression[] = [];
  if (name === 'check' && parser.string('string expected.') !== 'default') parser.fail('unknown collection.');
  if (!takes) return { kind: 'builtin', name, args };
  parser.expect('(', 'left parenthesis expected.');
  for (const type of takes) {
    if (args.length > 0) parser.expect(',', 'comma expected.');
    const isWidth = args.length === 1 && name.endsWith('-int');
    if (isWidth && !['8', '16', '32'].includes(parser.token.word)) {
      parser.fail(`unsupported integer size ${parser.token.text}`, 'use 8, 16 or 32');
    }
    args.push(parseTyped(parser, type));
  }
  while (variadic && parser.accept(',')) args.push(parseTyped(parser, 'data'));
  parser.expect(')', 'right parenthesis expected.');
  return { kind: 'builtin', name, args };
}

export function parseVariableName(parser: Parser): string {
  const { text, word } = parser.token;
  if (!parser.atName || !isVariableName(word)) parser.fail(`${text} can't be a variable name`);
  return parser.options.variable(parser.next().text);
}

/** name | name ( expression ( , expression )* ) */
function parseVariableOrCall(parser: Parser): Expression {
  if (!parser.atName || !isVariableName(parser.token.word)) parser.fail('expecting an expression.');
  const name = parseVariableName(parser);
  if (!parser.accept('(')) return { kind: 'variable', name };
  const args = parser.list(() => parseExpression(parser, 'any'));
  parser.expect(')', 'Right parenthesis expected.');
  return { kind: 'call', name, args };
}
