import type { Position } from '../../language/source.js';
import type { Expression, Item } from '../../language/syntax.js';
import type { Bytes } from '../../wire/bytes.js';
import { type Rule, walkInSteps } from './rule.js';

const ETHERNET_OCTETS = 6;

const numberIn = (expression: Expression | undefined): number | undefined =>
  expression?.kind === 'number' ? expression.value : undefined;

/** Why the expression never yields this value, if that can be told without a packet. */
function whyNever(subject: Expression, value: Bytes): string | undefined {
  if (subject.kind !== 'builtin') return undefined;
  const { name, args } = subject;
  switch (name) {
    case 'substring':
    case 'suffix': {
      const length = numberIn(args.at(-1));
      if (length === undefined || value.length <= length) return undefined;
      const isQuotedHex = /^[\da-f]{1,2}(:[\da-f]{1,2})+$/i.test(value);
      return `${name} gives at most ${length} bytes, and the value has ${value.length}${isQuotedHex ? ': octets take no quotes' : ''}`;
    }
    case 'lcase':
    case 'ucase':
      if ((name === 'lcase' ? /[A-Z]/ : /[a-z]/).test(value)) return `${name} gives no letters of the other case`;
      return args[0] && whyNever(args[0], value.toLowerCase());
    case 'hardware':
      if (/^[\da-f]{1,2}(:[\da-f]{1,2}){5,}$/i.test(value)) return 'octets take no quotes';
      return value.length === ETHERNET_OCTETS
        ? 'hardware starts with its type: put 1: before an Ethernet address'
        : undefined;
    case 'binary-to-ascii': {
      const separator = args[2]?.kind === 'data' ? args[2].value : '';
      const isPadded = separator !== '' && value.split(separator).some((number) => /^0./.test(number));
      return isPadded ? 'binary-to-ascii writes no leading zeros' : undefined;
    }
    default:
      return undefined;
  }
}

function conditionsOf(item: Item): Expression[] {
  if (item.kind === 'if') return item.branches.map(({ condition }) => condition);
  return item.kind === 'match-if' ? [item.condition] : [];
}

export const impossibleComparisons: Rule = ({ items, diagnostics }) => {
  const compare = (
    subject: Expression | undefined,
    value: Expression | undefined,
    position: Position,
    fault: string,
  ) => {
    const reason = subject && value?.kind === 'data' ? whyNever(subject, value.value) : undefined;
    if (reason) diagnostics.warn(position, fault, reason);
  };
  const check = (condition: Expression): void => {
    if (condition.kind === 'not') check(condition.operand);
    if (condition.kind !== 'binary') return;
    const { operator, left, right, position } = condition;
    check(left);
    check(right);
    if (operator !== '=' && operator !== '!=') return;
    const fault = `this comparison ${operator === '=' ? 'can never hold' : 'always holds'}.`;
    compare(left, right, position, fault);
    compare(right, left, position, fault);
  };
  const subclassKeys = new Map<Bytes, Expression>();
  return walkInSteps(items, (item, around) => {
    const block = around.at(-1);
    for (const condition of conditionsOf(item)) check(condition);
    if (item.kind === 'match' && block?.kind === 'class') subclassKeys.set(block.name, item.value);
    if (item.kind === 'subclass')
      compare(
        subclassKeys.get(item.name),
        { kind: 'data', value: item.key },
        item.position,
        'this subclass can never match.',
      );
    if (item.kind === 'case' && block?.kind === 'switch')
      compare(block.subject, item.value, item.position, 'this case can never match.');
  });
};
