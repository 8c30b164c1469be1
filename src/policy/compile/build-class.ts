import type { NodeOf } from '../../language/syntax.js';
import { requiredComparison } from '../class-index.js';
import type { ClientClass, Scope } from '../model.js';
import { addToScope, innerScope, isMarked } from '../scopes.js';
import { type Compilation, compileCondition, compileData } from './compile-expression.js';
import { findDeclared } from './declare.js';

/** A class that is declared again is extended. It inherits from the block that it was first declared in. */
export function buildClass({ name, body, position }: NodeOf<'class'>, around: Scope, compilation: Compilation): void {
  const { policy, diagnostics } = compilation;
  policy.classIndex = undefined;
  if (isMarked(body, 'deleted')) {
    policy.classes.delete(name);
    return;
  }
  const declared: ClientClass = policy.classes.get(name) ?? {
    name,
    scope: innerScope(around),
    subclasses: new Map(),
    condition: undefined,
    selector: undefined,
    subclassKey: undefined,
    spawns: false,
    leaseLimit: 0,
    addedByName: false,
    position,
  };
  policy.classes.set(name, declared);
  const seen = new Set<string>();
  for (const item of body) {
    if (item.kind === 'match-if') {
      const hint = 'join the conditions with "or" or "and"';
      if (seen.has(item.kind)) diagnostics.error(item.position, "A class may only have one 'match if' clause.", hint);
      declared.condition = compileCondition(item.condition, compilation);
      const required = requiredComparison(item.condition);
      declared.selector = required && { ...required, subject: compileData(required.subject, compilation) };
    } else if (item.kind === 'match') {
      if (seen.has(item.kind)) diagnostics.error(item.position, "can't override existing submatch/spawn.");
      declared.subclassKey = compileData(item.value, compilation);
      declared.spawns = item.spawns;
    } else if (item.kind === 'lease-limit') declared.leaseLimit = item.limit;
    else addToScope(declared.scope, item, compilation);
    seen.add(item.kind);
  }
}

/** A subclass that a config declares again is extended. A `dynamic` one, as a lease file holds it, starts afresh. */
export function buildSubclass({ name, key, body, position }: NodeOf<'subclass'>, compilation: Compilation): void {
  const { policy, diagnostics } = compilation;
  const of = findDeclared(policy.classes, name, position, `no class named ${name}`, diagnostics);
  if (!of) return;
  const earlier = (isMarked(body, 'dynamic') ? undefined : of.subclasses.get(key)) ?? of;
  const scope = body.length > 0 ? innerScope(earlier.scope) : earlier.scope;
  let { leaseLimit } = earlier;
  for (const item of body) {
    if (item.kind === 'lease-limit') leaseLimit = item.limit;
    else if (item.kind === 'match' || item.kind === 'match-if')
      diagnostics.error(item.position, 'invalid match in subclass.');
    else addToScope(scope, item, compilation);
  }
  if (isMarked(body, 'deleted')) of.subclasses.delete(key);
  else of.subclasses.set(key, { of, key, scope, leaseLimit });
}
