import type { KeyDeclaration } from '../../language/syntax.js';
import { findKey } from '../../policy/compile/declare.js';
import type { Policy } from '../../policy/model.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { readUint16 } from '../../wire/bytes.js';

export function portOf({ globals }: Policy): number | undefined {
  const data = globals.data(Parameter['omapi-port']);
  return (data?.length === 2 && readUint16(data)) || undefined;
}

/** The key that every message must be signed with. Only its name, if no such key is declared. */
export function requiredKeyOf(policy: Policy): KeyDeclaration | string | undefined {
  const name = policy.globals.data(Parameter['omapi-key']);
  return name === undefined ? undefined : (findKey(policy, name) ?? name);
}
