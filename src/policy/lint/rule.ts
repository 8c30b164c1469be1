import type { Diagnostics } from '../../language/diagnostics.js';
import type { Item, NodeOf } from '../../language/syntax.js';
import type { Work } from '../../language/work.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Policy, Scope } from '../model.js';

export interface Linted {
  readonly policy: Policy;
  readonly items: readonly Item[];
  readonly diagnostics: Diagnostics;
  /** False if statements were dropped for their errors. A rule must not then report anything as missing. */
  readonly syntaxIsSound: boolean;
}

/** A rule that looks at every host or item returns that work, since it may be too much for one step of a reload. */
export type Rule = (linted: Linted) => Work<void> | void;

type Visitor = (item: Item, around: readonly Item[]) => void;

/** Visits every item, with the blocks and statements around it, outermost first. */
export function walk(items: readonly Item[], visit: Visitor, around: Item[] = []): void {
  for (const item of items) walkItem(item, visit, around);
}

function walkItem(item: Item, visit: Visitor, around: Item[]): void {
  visit(item, around);
  around.push(item);
  if (item.kind === 'if') {
    for (const { body } of item.branches) walk(body, visit, around);
    walk(item.otherwise, visit, around);
  } else if ('body' in item) walk(item.body, visit, around);
  around.pop();
}

/** The blocks that may hold hosts by the thousand. */
const LARGE_BLOCKS: readonly Item['kind'][] = ['group', 'subnet', 'subnet6', 'shared-network'];
const ITEMS_PER_STEP = 256;

/** As `walk`, with pauses. */
export function* walkInSteps(items: readonly Item[], visit: Visitor, around: Item[] = []): Work<void> {
  let count = 0;
  for (const item of items) {
    if (LARGE_BLOCKS.includes(item.kind) && 'body' in item) {
      visit(item, around);
      yield* walkInSteps(item.body, visit, [...around, item]);
    } else walkItem(item, visit, around);
    if (++count % ITEMS_PER_STEP === 0) yield;
  }
  yield;
}

export interface Constant {
  readonly value: Bytes;
  readonly statement: NodeOf<'assign'>;
  readonly scope: Scope;
}

/** Finds the constant that a scope sets or inherits for an option. Each scope is searched once, however many ask. */
export function constantsOf(slot: number): (scope: Scope | undefined) => Constant | undefined {
  const found = new Map<Scope, Constant | undefined>();
  const find = (scope: Scope | undefined): Constant | undefined => {
    if (!scope || found.has(scope)) return scope && found.get(scope);
    const statement = assignments(scope.statements).findLast(({ option }) => option.slot === slot);
    // A value that is computed, or set under a condition, is not known here.
    const isKnown = statement && scope.statements.includes(statement);
    const own =
      isKnown && statement.value.kind === 'data' ? { value: statement.value.value, statement, scope } : undefined;
    found.set(scope, statement ? own : find(scope.parent));
    return found.get(scope);
  };
  return find;
}

export function assignments(items: readonly Item[]): NodeOf<'assign'>[] {
  const found: NodeOf<'assign'>[] = [];
  walk(items, (item) => item.kind === 'assign' && found.push(item));
  return found;
}
