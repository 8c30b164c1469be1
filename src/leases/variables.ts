import type { Bytes } from '../wire/bytes.js';

export type Variable = readonly [name: string, value: Bytes | number | boolean];

export const NO_VARIABLES: readonly Variable[] = [];

export const variableOf = (lease: { readonly variables: readonly Variable[] }, name: string): Variable[1] | undefined =>
  lease.variables.find(([candidate]) => candidate === name)?.[1];

/** Of the variables that statements have left, those that a lease can keep: no function, and none that is unset. */
export function storableVariables(
  variables: ReadonlyMap<string, Variable[1] | object | undefined> | undefined,
): readonly Variable[] {
  if (!variables) return NO_VARIABLES;
  return [...variables].filter(
    (entry): entry is [string, Variable[1]] => entry[1] !== undefined && typeof entry[1] !== 'object',
  );
}

const VARIABLE_HEADER = 3;
const VARIABLE_TYPES = ['string', 'number', 'boolean'];

export function packVariables(variables: readonly Variable[]): Bytes {
  let packed = '';
  for (const [name, value] of variables) {
    const text = String(value);
    packed += String.fromCharCode(VARIABLE_TYPES.indexOf(typeof value), name.length, text.length) + name + text;
  }
  return packed;
}

export function unpackVariables(packed: Bytes, start: number): Variable[] {
  const variables: Variable[] = [];
  for (let at = start; at < packed.length; ) {
    const type = VARIABLE_TYPES[packed.charCodeAt(at)];
    const valueAt = at + VARIABLE_HEADER + packed.charCodeAt(at + 1);
    const end = valueAt + packed.charCodeAt(at + 2);
    const text = packed.slice(valueAt, end);
    const value = type === 'string' ? text : type === 'number' ? Number(text) : text === 'true';
    variables.push([packed.slice(at + VARIABLE_HEADER, valueAt), value]);
    at = end;
  }
  return variables;
}
