import type { Diagnostics } from '../../language/diagnostics.js';
import type { Item, NodeOf } from '../../language/syntax.js';
import type { Policy } from '../model.js';

export interface Linted {
  readonly policy: Policy;
  readonly items: readonly Item[];
  readonly diagnostics: Diagnostics;
  /** False if statements were dropped for their errors, so that what seems missing may not be. */
  readonly syntaxIsSound: boolean;
}

export type Rule = (linted: Linted) => void;

/** Visits every item, with the blocks and statements around it, outermost first. */
export function walk(
  items: readonly Item[],
  visit: (item: Item, around: readonly Item[]) => void,
  around: Item[] = [],
): void {
  for (const item of items) {
    visit(item, around);
    around.push(item);
    if (item.kind === 'if') {
      for (const { body } of item.branches) walk(body, visit, around);
      walk(item.otherwise, visit, around);
    } else if ('body' in item) walk(item.body, visit, around);
    around.pop();
  }
}

export function assignments(items: readonly Item[]): NodeOf<'assign'>[] {
  const found: NodeOf<'assign'>[] = [];
  walk(items, (item) => item.kind === 'assign' && found.push(item));
  return found;
}
