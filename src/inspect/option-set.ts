import { encodeFqdn } from '../dhcp4/packet/fqdn.js';
import { Diagnostics } from '../language/diagnostics.js';
import { parseOptionValue } from '../language/grammar/option-values.js';
import type { OptionDefinition, OptionRegistry, OptionSpace } from '../language/option-registry.js';
import { Parser } from '../language/parser.js';
import { didYouMean } from '../language/suggest.js';
import { parseAddress } from '../wire/address.js';
import { type Bytes, parseColonHex, uint32, utf8Bytes } from '../wire/bytes.js';
import { encodeSuboption } from '../wire/suboptions.js';
import { Refusal } from './text.js';

const MAX_VALUE_BYTES = 65_000;

/** The options of a request, in any space. */
export class OptionSet {
  private readonly spaces = new Map<OptionSpace, Map<number, Bytes>>();

  /** `root` is the protocol's own space. */
  constructor(
    private readonly registry: OptionRegistry,
    private readonly root: OptionSpace,
  ) {}

  set(space: OptionSpace, code: number, value: Bytes): void {
    const values = this.in(space).set(code, value);
    if (value.length > MAX_VALUE_BYTES) throw new Refusal(`The value of option ${code} is too long for a datagram.`);
    if (space === this.root) return;
    const { container, framing } = space;
    // The spaces inside a loop of spaces reach no request.
    const outward = new Set([space]);
    for (let at = container; at && !outward.has(at.space); at = at.space.container) outward.add(at.space);
    if (!container || !outward.has(this.root))
      throw new Refusal(`No option of a request holds the space ${space.name}. Give the whole option in hex.`);
    const parts = [...values].map(([inner, data]) => encodeSuboption(inner, data, framing));
    if (parts.includes('')) throw new Refusal(`A value is too long for the option space ${space.name}.`);
    this.set(container.space, container.code, space === this.registry.fqdn ? encodeFqdn(values) : parts.join(''));
  }

  /** By name with the value as in dhcpd.conf, or by code with an address, text or hex. */
  setFromText(name: string, text: string): void {
    if (!/^\d+$/.test(name)) {
      const option = this.definitionOf(name);
      return this.set(option.space, option.code, valueFrom(text, option, this.registry));
    }
    const address = this.root === this.registry.dhcp ? parseAddress(text) : undefined;
    this.set(this.root, this.codeOf(name), address === undefined ? bytesFrom(text) : uint32(address));
  }

  codeOf(name: string): number {
    const highest = this.root === this.registry.dhcp ? 254 : 65535;
    return /^\d+$/.test(name) ? within(Number(name), 1, highest, 'An option code') : this.definitionOf(name).code;
  }

  in(space: OptionSpace): Map<number, Bytes> {
    const values = this.spaces.get(space) ?? new Map<number, Bytes>();
    this.spaces.set(space, values);
    return values;
  }

  private definitionOf(name: string): OptionDefinition {
    const dot = name.indexOf('.');
    const space = dot < 0 ? this.root : this.registry.space(name.slice(0, dot));
    const option = space?.byName.get(name.slice(dot + 1).toLowerCase());
    if (option) return option;
    throw new Refusal(`No option is called ${name}: ${didYouMean(name, this.root.byName.keys()) ?? 'give its code.'}`);
  }
}

export function bytesFrom(text: string): Bytes {
  if (/^0x([\da-f]{2})*$/i.test(text)) return Buffer.from(text.slice(2), 'hex').toString('latin1');
  return (text.includes(':') && parseColonHex(text)) || utf8Bytes(text.replace(/^"(.*)"$/s, '$1'));
}

function valueFrom(text: string, { name, format }: OptionDefinition, registry: OptionRegistry): Bytes {
  const [only = 'bytes', second] = format.fields;
  if (only === 'nothing' && text === '') return '';
  if (text.startsWith('0x') || (!second && only === 'bytes')) return bytesFrom(text);
  if (!second && only === 'text' && !text.startsWith('"')) return utf8Bytes(text);
  const diagnostics = new Diagnostics();
  try {
    const parser = new Parser({ name, text: `${utf8Bytes(text)};` }, registry, diagnostics);
    const value = parseOptionValue(parser, format);
    if (value.kind === 'data' && parser.at(';') && diagnostics.errorCount === 0) return value.value;
  } catch {
    // The parser has recorded why.
  }
  throw new Refusal(
    `${text} is not a value for ${name}: ${diagnostics.all[0]?.message ?? 'write it as in dhcpd.conf.'}`,
  );
}

export function within(number: number, least: number, most: number, what: string): number {
  if (number < least || number > most) throw new Refusal(`${what} must be from ${least} to ${most}.`);
  return number;
}

/** The text from which `bytesFrom` makes these bytes. */
export const exactText = (data: Bytes | undefined): string | undefined =>
  data ? `0x${Buffer.from(data, 'latin1').toString('hex')}` : undefined;

/** Those of these options that a request has, as a question takes them. */
export const exactOptions = (
  codes: readonly number[],
  find: (code: number) => Bytes | undefined,
): Record<string, string> =>
  Object.fromEntries(codes.map((code) => [code, exactText(find(code))]).filter(([, text]) => text));
