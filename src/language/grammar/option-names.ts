import { record } from '../../wire/option-format.js';
import { dhcp6OptionKnownAs, optionKnownAs, usualDefinition, usualDefinition6 } from '../foreign-syntax.js';
import { type OptionDefinition, type OptionSpace, qualifiedName } from '../option-registry.js';
import type { Parser } from '../parser.js';
import type { Position } from '../source.js';
import { didYouMean } from '../suggest.js';

export interface OptionName {
  readonly space: OptionSpace;
  readonly name: string;
  readonly position: Position;
}

/** option-name :== [ space . ] name */
export function parseOptionName(parser: Parser): OptionName {
  const { position, options } = parser;
  if (!parser.atName) {
    const hint =
      parser.token.kind === 'number'
        ? numberedOptionHint(options.ipVersion === 6 ? options.dhcp6 : options.dhcp, Number(parser.token.text))
        : undefined;
    parser.fail('expecting identifier after option keyword.', hint);
  }
  const first = parser.next().text;
  if (!parser.accept('.')) return { space: options.dhcp, name: first, position };
  const space = options.space(first);
  if (!space) {
    if (parser.diagnostics.wasDropped(first)) parser.abandon();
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
  if (code === 0 || code > (space.framing.codeWidth === 1 ? 254 : 256 ** space.framing.codeWidth - 1)) {
    if (parser.diagnostics.wasDropped(name)) parser.abandon();
    parser.fail(`unknown option ${space.name}.${name}`, unknownOptionHint(parser, space, name), position);
  }
  const defined = space.byCode.get(code);
  if (!defined) return parser.options.define(space, code, name, record('bytes'));
  parser.diagnostics.warn(position, `option ${name} has been redefined as option ${defined.name}.`);
  return defined;
}

function numberedOptionHint(space: OptionSpace, code: number): string {
  const known = space.byCode.get(code);
  if (known) return `options go by name, and option ${code} is "${qualifiedName(known)}"`;
  return `give it a name first: option ${space.name === 'dhcp' ? '' : `${space.name}.`}NAME code ${code} = TYPE;`;
}

function dhcp6OptionHint(dhcp6: OptionSpace, name: string): string | undefined {
  const meant = dhcp6.byName.get(name.toLowerCase().replace(/^dhcpv?6[-_]/, ''))?.name ?? dhcp6OptionKnownAs(name);
  if (meant) return `did you mean "dhcp6.${meant}"?`;
  const usual = usualDefinition6(name);
  return usual && `define it first; it is usually: option dhcp6.${name} code ${usual};`;
}

function unknownOptionHint(parser: Parser, space: OptionSpace, name: string): string {
  const { dhcp, dhcp6, server, ipVersion } = parser.options;
  const lower = name.toLowerCase();
  const undefinedHint = `define it first: option ${space === dhcp ? '' : `${space.name}.`}${name} code NUMBER = TYPE;`;
  const code = /^(?:dhcp-?)?(?:option|opt|code)[-_]?(\d+)$/.exec(lower)?.[1];
  if (code) return numberedOptionHint(space, Number(code));
  const meant6 = space === dhcp6 || (space === dhcp && ipVersion === 6) ? dhcp6OptionHint(dhcp6, name) : undefined;
  if (meant6 || space !== dhcp) return meant6 ?? didYouMean(name, space.byName.keys()) ?? undefinedHint;
  if (server.byName.has(lower)) return `${name} is a parameter: drop the word "option"`;
  const withHyphens = /^option\s+([a-z][a-z -]*[a-z])\s/i.exec(parser.statementText)?.[1]?.replace(/ +/g, '-') ?? '';
  const meant = dhcp.byName.get(withHyphens)?.name ?? optionKnownAs(name);
  if (meant) return `did you mean "${meant}"?`;
  const usual = usualDefinition(name);
  if (usual) return `define it first; it is usually: option ${name} code ${usual};`;
  if (/^lease-?time$/.test(lower)) return 'write: default-lease-time SECONDS;';
  return didYouMean(name, space.byName.keys()) ?? undefinedHint;
}

export const parseKnownOption = (parser: Parser): OptionDefinition => resolveOption(parser, parseOptionName(parser));
