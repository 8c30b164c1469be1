import { record } from '../wire/option-format.js';
import type { OptionDefinition, OptionSpace } from './option-registry.js';
import type { Parser } from './parser.js';
import type { Position } from './source.js';
import { didYouMean } from './suggest.js';

export interface OptionName {
  readonly space: OptionSpace;
  readonly name: string;
  readonly position: Position;
}

/** option-name :== [ space . ] name */
export function parseOptionName(parser: Parser): OptionName {
  const { position, options } = parser;
  const first = parser.name('expecting identifier after option keyword.');
  if (!parser.accept('.')) return { space: options.dhcp, name: first, position };
  const space = options.space(first);
  if (!space) {
    const hint = didYouMean(first, options.spaces.keys()) ?? `declare it first: option space ${first};`;
    parser.fail(`no option space named ${first}.`, hint, position);
  }
  return { space, name: parser.name("expecting identifier after '.'"), position };
}

/** `unknown-N` names any code that has no definition. */
export function resolveOption(parser: Parser, { space, name, position }: OptionName): OptionDefinition {
  const known = space.byName.get(name.toLowerCase());
  if (known) return known;
  const code = Number(/^unknown-(\d+)$/i.exec(name)?.[1] ?? 0);
  if (code === 0 || code >= 256 ** space.framing.codeWidth - 1) {
    parser.fail(`unknown option ${space.name}.${name}`, unknownOptionHint(parser, space, name), position);
  }
  const defined = space.byCode.get(code);
  if (!defined) return parser.options.define(space, code, name, record('bytes'));
  parser.diagnostics.warn(position, `option ${name} has been redefined as option ${defined.name}.`);
  return defined;
}

function unknownOptionHint(parser: Parser, space: OptionSpace, name: string): string {
  if (space.declaredNames.has(name.toLowerCase())) return 'correct its definition above';
  if (parser.options.server.byName.has(name.toLowerCase())) return `${name} is a parameter: drop the word "option"`;
  return didYouMean(name, space.byName.keys()) ?? `define it first: option ${name} code NUMBER = TYPE;`;
}

export const parseKnownOption = (parser: Parser): OptionDefinition => resolveOption(parser, parseOptionName(parser));
