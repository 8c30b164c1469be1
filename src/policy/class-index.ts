import type { Expression } from '../language/syntax.js';
import type { Bytes } from '../wire/bytes.js';
import type { ClientClass, DataSource, Evaluation, Selector } from './evaluation.js';

type Comparison = Omit<Selector, 'subject'> & { readonly subject: Expression };

const PACKET_FUNCTIONS = /^(substring|suffix|lcase|ucase|concat|reverse|binary-to-ascii|hardware|packet)$/;

/** Undefined unless the expression depends on the packet alone. */
function nameOf(expression: Expression): string | undefined {
  if (expression.kind === 'data' || expression.kind === 'number') return JSON.stringify(expression.value);
  if (expression.kind === 'option') return `${expression.option.space.name}.${expression.option.name}`;
  if (expression.kind !== 'builtin' || !PACKET_FUNCTIONS.test(expression.name)) return undefined;
  const args = expression.args.map(nameOf);
  return args.includes(undefined) ? undefined : `${expression.name}(${args})`;
}

/** A comparison with constants that must hold for the condition to be true, if there is one. */
export function requiredComparison(condition: Expression): Comparison | undefined {
  if (condition.kind !== 'binary') return undefined;
  const { operator, left, right } = condition;
  if (operator === '=' && right.kind === 'data') {
    const name = nameOf(left);
    return name === undefined ? undefined : { name, subject: left, values: [right.value] };
  }
  if (operator !== 'and' && operator !== 'or') return undefined;
  const [a, b] = [requiredComparison(left), requiredComparison(right)];
  if (operator === 'and') return a ?? b;
  return a && a.name === b?.name ? { ...a, values: [...a.values, ...b.values] } : undefined;
}

/** Narrows the classes that a client may be in, so that hundreds of `match if` tests of one kind cost one lookup. */
export class ClassIndex {
  private readonly ranks = new Map<ClientClass, number>();
  private readonly always: ClientClass[] = [];
  private readonly groups: { subject: DataSource; byValue: Map<Bytes | undefined, ClientClass[]> }[];

  constructor(classes: Iterable<ClientClass>) {
    const groups = new Map<string, ClassIndex['groups'][number]>();
    for (const each of classes) {
      this.ranks.set(each, this.ranks.size);
      const { selector } = each;
      if (!selector) {
        this.always.push(each);
        continue;
      }
      const group = groups.get(selector.name) ?? { subject: selector.subject, byValue: new Map() };
      groups.set(selector.name, group);
      for (const value of new Set(selector.values))
        group.byValue.set(value, [...(group.byValue.get(value) ?? []), each]);
    }
    this.groups = [...groups.values()];
  }

  /** In the order of their declarations. Their conditions have yet to be tested. */
  candidates(evaluation: Evaluation): readonly ClientClass[] {
    let found = this.always;
    for (const { subject, byValue } of this.groups) {
      const selected = byValue.get(subject(evaluation));
      if (selected) found = found.length === 0 ? selected : this.merge(found, selected);
    }
    return found;
  }

  private merge(a: readonly ClientClass[], b: readonly ClientClass[]): ClientClass[] {
    const rank = (each: ClientClass | undefined): number => (each ? (this.ranks.get(each) ?? 0) : this.ranks.size);
    const merged: ClientClass[] = [];
    for (let [i, j] = [0, 0]; i < a.length || j < b.length; ) {
      merged.push((rank(a[i]) < rank(b[j]) ? a[i++] : b[j++]) as ClientClass);
    }
    return merged;
  }
}
