import type { Item, Statement } from '../language/syntax.js';
import type { Compilation } from './compile/compile-expression.js';
import { compileStatement } from './compile/compile-statement.js';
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
  else if (item.kind === 'server-duid') Object.assign(compilation.policy.serverDuid, item.duid);
  else if (item.kind !== 'mark') {
    const statement = item as Statement;
    const action = compileStatement(statement, compilation);
    scope.statements.push(statement);
    if (action) scope.actions.push(action);
  }
}

export const isMarked = (body: readonly Item[], mark: 'dynamic' | 'deleted'): boolean =>
  body.some((item) => item.kind === 'mark' && item.mark === mark);
