import type { OptionDefinition, OptionSpace } from '../language/option-registry.js';
import type { Bytes } from '../wire/bytes.js';
import { encodeSuboption } from '../wire/suboptions.js';
import type { Evaluation } from './evaluation.js';
import { Parameter } from './parameter-slots.js';

/** Makes one option's value of the values in a space, by code. */
export type SpaceEncoder = (space: OptionSpace, values: ReadonlyMap<number, Bytes>) => Bytes;

export const encodeSuboptions: SpaceEncoder = (space, values) =>
  [...values].map(([code, value]) => encodeSuboption(code, value, space.framing)).join('');

/** A value given for an option as a whole beats the space that it encapsulates. `within` lists the spaces around it. */
export function optionValue(
  evaluation: Evaluation,
  option: OptionDefinition | undefined,
  encode = encodeSuboptions,
  within: readonly OptionSpace[] = [],
): Bytes | undefined {
  if (!option) return undefined;
  if (evaluation.settings.has(option.slot)) return evaluation.data(option.slot);
  // A record that merely ends in a space is not built from it.
  if (option.format.fields.length > 0) return undefined;
  const name =
    option.format.encapsulates === '' ? evaluation.data(Parameter['vendor-option-space']) : option.format.encapsulates;
  const space = name === undefined ? undefined : evaluation.context.policy.options.space(name);
  return space && !within.includes(space) ? encapsulate(evaluation, space, encode, [...within, space]) : undefined;
}

function encapsulate(
  evaluation: Evaluation,
  space: OptionSpace,
  encode: SpaceEncoder,
  within: readonly OptionSpace[],
): Bytes {
  const { options } = evaluation.context.policy;
  const set = codesSetIn(evaluation, space);
  // As in ISC dhcpd, a space with no option of its own hides the spaces inside it.
  if (set.length === 0) return '';
  const values = new Map<number, Bytes>();
  for (const code of [...(space === options.agent ? set : inHashOrder(set)), ...containersIn(evaluation, space)]) {
    const option = space.byCode.get(code);
    const value = optionValue(evaluation, option, encode, within);
    const mayBeEmpty = space === options.fqdn || option?.format.fields[0] === 'nothing';
    if (value || (value === '' && mayBeEmpty && set.includes(code))) values.set(code, value);
  }
  return values.size === 0 ? '' : encode(space, values);
}

/** The codes in a space that encapsulate another, in the order in which those spaces were declared. */
export function containersIn({ context }: Evaluation, space: OptionSpace): number[] {
  const codes: number[] = [];
  for (const { container } of context.policy.options.spaces.values())
    if (container?.space === space) codes.push(container.code);
  return codes;
}

export const codesSetIn = ({ settings }: Evaluation, space: OptionSpace): number[] =>
  [...settings.values()].filter(({ option }) => option.space === space).map(({ option }) => option.code);

/** The order in which ISC dhcpd's hash table yields options. Devices that read sub-options by position depend on it. */
export function inHashOrder(codes: readonly number[]): number[] {
  const bucket = (code: number): number => ((code & 31) + ((code >> 5) & 31)) % 17;
  return codes.toReversed().sort((a, b) => bucket(a) - bucket(b));
}
