import { DHCP6_OPTIONS, ISC6_OPTIONS, VSIO_OPTIONS } from '../wire/dhcp6-options.js';
import { type OptionFormat, type OptionRow, record } from '../wire/option-format.js';
import * as standard from '../wire/standard-options.js';
import { AGENT_FRAMING, type Framing } from '../wire/suboptions.js';
import { PARAMETERS } from './parameters.js';

export interface OptionDefinition {
  readonly space: OptionSpace;
  readonly code: number;
  readonly name: string;
  readonly format: OptionFormat;
  /** One small number for each space and code, whatever names it has. A DHCP option's slot is its code. */
  readonly slot: number;
}

export type IpVersion = 4 | 6;

export const FIRST_PARAMETER_SLOT = 256;
export const FIRST_FREE_SLOT = 512;

const framingOf = (codeWidth: number, lengthWidth: number): Framing => ({ codeWidth, lengthWidth });

export class OptionSpace {
  readonly byName = new Map<string, OptionDefinition>();
  /** The latest definition of each code. */
  readonly byCode = new Map<number, OptionDefinition>();
  /** The option that encapsulates this space. */
  container: OptionDefinition | undefined;

  constructor(
    readonly name: string,
    readonly framing: Framing,
  ) {}
}

/** The option spaces and definitions of one config: the standard ones, then those it declares. */
export class OptionRegistry {
  readonly spaces = new Map<string, OptionSpace>();
  readonly dhcp: OptionSpace;
  readonly dhcp6: OptionSpace;
  readonly server: OptionSpace;
  readonly agent: OptionSpace;
  readonly fqdn: OptionSpace;
  private readonly variableSpellings = new Map<string, string>();
  private nextSlot = FIRST_FREE_SLOT;

  /** `ipVersion` is the protocol that the config is read for: `-4` or `-6`. */
  constructor(readonly ipVersion: IpVersion = 4) {
    // Inner spaces come first, so that the options that encapsulate them find them.
    this.standardSpace('isc6', framingOf(4, 0), ISC6_OPTIONS);
    this.standardSpace('vsio', framingOf(4, 0), VSIO_OPTIONS);
    this.dhcp6 = this.standardSpace('dhcp6', framingOf(2, 2), DHCP6_OPTIONS);
    this.standardSpace('isc', framingOf(2, 2), standard.ISC_OPTIONS);
    this.standardSpace('nwip', framingOf(1, 1), standard.NWIP_OPTIONS);
    this.fqdn = this.standardSpace('fqdn', framingOf(1, 1), standard.FQDN_OPTIONS);
    this.standardSpace('vendor-class', framingOf(4, 1), standard.VENDOR_CLASS_OPTIONS);
    this.standardSpace('vendor', framingOf(4, 1), standard.VENDOR_OPTIONS);
    this.agent = this.standardSpace('agent', AGENT_FRAMING, standard.AGENT_OPTIONS);
    this.dhcp = this.standardSpace('dhcp', framingOf(1, 1), standard.DHCP_OPTIONS);
    this.server = this.standardSpace('server', framingOf(1, 1), PARAMETERS);
  }

  space(name: string): OptionSpace | undefined {
    return this.spaces.get(name.toLowerCase());
  }

  /** Letter case does not tell variables apart. Each keeps the spelling that it was first met in. */
  variable(name: string): string {
    const key = name.toLowerCase();
    const spelling = this.variableSpellings.get(key) ?? name;
    this.variableSpellings.set(key, spelling);
    return spelling;
  }

  addSpace(name: string, framing: Framing): OptionSpace {
    const space = new OptionSpace(name, framing);
    this.spaces.set(name.toLowerCase(), space);
    return space;
  }

  define(space: OptionSpace, code: number, name: string, format: OptionFormat): OptionDefinition {
    const definition = { space, code, name, format, slot: space.byCode.get(code)?.slot ?? this.newSlot(space, code) };
    space.byName.set(name.toLowerCase(), definition);
    space.byCode.set(code, definition);
    const inner = format.encapsulates ? this.space(format.encapsulates) : undefined;
    if (inner) inner.container = definition;
    return definition;
  }

  private newSlot(space: OptionSpace, code: number): number {
    const isBuiltIn = (name: string, built: OptionSpace | undefined): boolean =>
      code < 256 && (built ? space === built : space.name === name);
    if (isBuiltIn('dhcp', this.dhcp)) return code;
    return isBuiltIn('server', this.server) ? FIRST_PARAMETER_SLOT + code : this.nextSlot++;
  }

  private standardSpace(name: string, framing: Framing, rows: readonly OptionRow[]): OptionSpace {
    const space = this.addSpace(name, framing);
    for (const [code, option, format] of rows) {
      this.define(space, code, option, typeof format === 'string' ? record(format) : format);
    }
    return space;
  }
}

/** The name as a config writes it. */
export const qualifiedName = ({ space, name }: OptionDefinition): string =>
  space.name === 'dhcp' || space.name === 'server' ? name : `${space.name}.${name}`;
