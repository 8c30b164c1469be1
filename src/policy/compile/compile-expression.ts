import type { Diagnostics } from '../../language/diagnostics.js';
import { typeOf } from '../../language/grammar/expressions.js';
import type { BinaryOperator, Expression } from '../../language/syntax.js';
import { type Bytes, uint32 } from '../../wire/bytes.js';
import { settingOrDefault } from '../dns-settings.js';
import type { Condition, DataSource, Evaluation, Source, Value } from '../evaluation.js';
import type { Policy } from '../model.js';
import { compileBuiltin } from './builtin-functions.js';
import { compileRegex } from './regex.js';

/** The policy that is being built, and the errors and warnings found so far. */
export interface Compilation {
  readonly policy: Policy;
  readonly diagnostics: Diagnostics;
}

type Binary = Extract<Expression, { kind: 'binary' }>;

/** A variable may hold any type. One of another type counts as null. */
function compileAs<Result>(type: string, expression: Expression, compilation: Compilation): Source<Result> {
  const source = compileExpression(expression, compilation);
  if (typeOf(expression) !== 'any') return source as Source<Result>;
  return (evaluation) => {
    const value = source(evaluation);
    return typeof value === type ? (value as Result) : undefined;
  };
}

export const compileData = (expression: Expression, compilation: Compilation): DataSource =>
  compileAs<Bytes>('string', expression, compilation);

export const compileCondition = (expression: Expression, compilation: Compilation): Condition =>
  compileAs<boolean>('boolean', expression, compilation);

const compileNumber = (expression: Expression, compilation: Compilation): Source<number> =>
  compileAs<number>('number', expression, compilation);

export function compileExpression(expression: Expression, compilation: Compilation): Source<Value> {
  switch (expression.kind) {
    case 'data':
    case 'number': {
      const { value } = expression;
      return () => value;
    }
    case 'variable':
      return (evaluation) => evaluation.variable(expression.name);
    case 'defined':
      return (evaluation) => evaluation.variable(expression.name) !== undefined;
    case 'option': {
      const { option } = expression;
      return (evaluation) => evaluation.packet?.option(option);
    }
    case 'exists': {
      const { option } = expression;
      return (evaluation) => evaluation.packet?.option(option) !== undefined;
    }
    case 'config-option': {
      const { option } = expression;
      const read = settingOrDefault(option.slot);
      return (evaluation) => {
        const supplied = evaluation.supplied.get(option.slot);
        if (supplied !== undefined) return supplied || undefined;
        return evaluation.nested(read) ?? evaluation.relayed(option);
      };
    }
    case 'not': {
      const operand = compileCondition(expression.operand, compilation);
      return (evaluation) => {
        const value = operand(evaluation);
        return value === undefined ? undefined : !value;
      };
    }
    case 'lookup': {
      const { hostName, allAddresses, position } = expression;
      if (!compilation.policy.hostNames.has(hostName)) compilation.policy.hostNames.set(hostName, position);
      return ({ context }) => {
        const addresses = context.environment.addressesOf(hostName);
        // As in ISC dhcpd, a name with no address is null where it is first needed, and empty from then on.
        if (addresses.length === 0 && context.environment.isFirstMiss?.(position)) return undefined;
        return (allAddresses ? addresses : addresses.slice(0, 1)).map(uint32).join('');
      };
    }
    case 'call': {
      const args = expression.args.map((argument) => compileExpression(argument, compilation));
      const call: Source<Value> = (evaluation) => callFunction(evaluation, expression.name, args);
      return (evaluation) => evaluation.nested(call);
    }
    case 'builtin': {
      const argument = (index: number): Expression => expression.args[index] as Expression;
      return compileBuiltin(expression.name, {
        count: expression.args.length,
        data: (index) => compileData(argument(index), compilation),
        number: (index) => compileNumber(argument(index), compilation),
      });
    }
    case 'binary':
      return compileBinary(expression, compilation);
  }
}

function callFunction(evaluation: Evaluation, name: string, args: readonly Source<Value>[]): Value | undefined {
  const callee = evaluation.variable(name);
  if (typeof callee !== 'object' || callee.parameters.length !== args.length) return undefined;
  const outer = evaluation.locals;
  evaluation.locals = new Map(callee.parameters.map((parameter, index) => [parameter, args[index]?.(evaluation)]));
  const result = callee.body(evaluation) === 'return' ? evaluation.returned : undefined;
  evaluation.locals = outer;
  return result;
}

const ARITHMETIC: Partial<Record<BinaryOperator, (a: number, b: number) => number | undefined>> = {
  '+': (a, b) => a + b,
  '-': (a, b) => a - b,
  '*': (a, b) => Math.imul(a, b),
  '/': (a, b) => (b === 0 ? undefined : Math.floor(a / b)),
  '%': (a, b) => (b === 0 ? undefined : a % b),
  '&': (a, b) => a & b,
  '|': (a, b) => a | b,
  '^': (a, b) => a ^ b,
};

/** The null rules are those of the real ISC dhcpd, which differ from its manual's. */
function compileBinary(expression: Binary, compilation: Compilation): Source<Value> {
  const { operator } = expression;
  const sides = <Result>(compile: (side: Expression, compilation: Compilation) => Result): [Result, Result] => [
    compile(expression.left, compilation),
    compile(expression.right, compilation),
  ];
  const calculate = ARITHMETIC[operator];
  if (calculate) {
    const [left, right] = sides(compileNumber);
    return (evaluation) => {
      const [a, b] = [left(evaluation), right(evaluation)];
      const result = a === undefined || b === undefined ? undefined : calculate(a, b);
      return result === undefined ? undefined : result >>> 0;
    };
  }
  if (operator === '=' || operator === '!=') {
    const [left, right] = sides(compileExpression);
    const wanted = operator === '=';
    return (evaluation) => (left(evaluation) === right(evaluation)) === wanted;
  }
  if (operator === 'and') {
    const [left, right] = sides(compileCondition);
    return (evaluation) => (left(evaluation) ? right(evaluation) : undefined);
  }
  if (operator === 'or') {
    const [left, right] = sides(compileCondition);
    return (evaluation) => {
      const first = left(evaluation);
      return first || (right(evaluation) ?? first);
    };
  }
  return compileMatch(expression, compilation);
}

function compileMatch({ operator, left, right, position }: Binary, compilation: Compilation): Condition {
  const [subject, pattern] = [compileData(left, compilation), compileData(right, compilation)];
  const fixed = right.kind === 'data' ? compileRegex(right.value, operator === '~~') : undefined;
  if (typeof fixed === 'string') compilation.diagnostics.warn(position, `this pattern never matches: ${fixed}`);
  return (evaluation) => {
    const [text, source] = [subject(evaluation), pattern(evaluation)];
    if (!text || !source) return undefined;
    const matcher = fixed ?? compileRegex(source, operator === '~~');
    return typeof matcher === 'string' ? undefined : matcher(text);
  };
}
