import type { Item, Statement } from '../language/syntax.js';
import type { Compilation } from './compile-expression.js';
import { compileStatement } from './compile-statement.js';
import type { Scope } from './model.js';

export const innerScope = (parent: Scope | undefined): Scope => ({
  parent,
  statements: [],
  actions: [],
  authoritative: parent?.authoritative ?? false,
});

/** Adds what any block may hold. The caller has taken the declarations and attributes that its kind of block allows. */
export function addToScope(scope: Scope, item: Item, compilation: Compilation): void {
  if (item.kind === 'authoritative') scope.authoritative = item.value;
  else if (item.kind === 'lease-id-format') compilation.policy.leaseFormat.hexIds = item.hex;
  else if (item.kind !== 'mark') {
    const statement = item as Statement;
    const action = compileStatement(statement, compilation);
    scope.statements.push(statement);
    if (action) scope.actions.push(action);
  }
}

export const isMarked = (body: readonly Item[], mark: 'dynamic' | 'deleted'): boolean =>
  body.some((item) => item.kind === 'mark' && item.mark === mark);

/** The last unconditional, constant value that this scope itself gives to an option or parameter. */
export function constantIn(scope: Scope, slot: number): { value: string; statement: Statement } | undefined {
  const statement = scope.statements.findLast((each) => each.kind === 'assign' && each.option.slot === slot);
  return statement?.kind === 'assign' && statement.value.kind === 'data'
    ? { value: statement.value.value, statement }
    : undefined;
}

/** The same, from this scope or the nearest around it that has one. */
export function inheritedConstant(scope: Scope | undefined, slot: number): ReturnType<typeof constantIn> {
  return scope && (constantIn(scope, slot) ?? inheritedConstant(scope.parent, slot));
}
