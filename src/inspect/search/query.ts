import type { Family } from '../../engine/family.js';
import type { Work } from '../../language/work.js';
import type { Variable } from '../../leases/variables.js';
import { type Bytes, colonHex } from '../../wire/bytes.js';
import { overlap, type Span, type View } from '../inspector.js';
import { isSecretName } from '../secrets.js';
import type { Match } from '../shapes.js';
import type { MatchField } from '../terms.js';
import { readable } from '../text.js';
import type { Facts } from './facts.js';
import type { Makers } from './makers.js';
import { isChosenName } from './networks.js';
import { makerPattern, octetPattern, textPattern } from './patterns.js';
import { portPattern, portText, switchText, textIn } from './ports.js';

export type ParseSpan = (text: string) => Span | undefined;

/** In the order in which they are tried. */
const SENT: readonly MatchField[] = [
  'mac',
  'duid',
  'name',
  'dnsName',
  'clientId',
  'port',
  'switch',
  'vendorClass',
  'variable',
];
/** Hashes and reversed addresses hold any few digits by chance, so only a long text is looked for in them. */
const OPAQUE_VARIABLE = /^(ddns-(txt|dhcid|rev-name)$|dhcpd-ts-)/;
const LONG_TEXT = 16;

/** The text of a search. It may be an address, octets, a switch port or words, and is tried as each. */
export class Query {
  readonly span: Span | undefined;
  private readonly text: RegExp;
  private readonly octets: RegExp | undefined;
  /** One octet is in nearly any identifier. */
  private readonly severalOctets: RegExp | undefined;
  private readonly port: RegExp | undefined;
  private lastField: MatchField | undefined;
  private mayNameNetwork = true;
  private makers: { all: Makers; meant: ReadonlySet<string> } | undefined;

  constructor(
    private readonly words: string,
    private readonly parseSpan: ParseSpan,
  ) {
    this.span = parseSpan(words);
    this.text = textPattern(words, this.span !== undefined);
    this.octets = this.span ? undefined : octetPattern(words);
    this.severalOctets = words.length > 3 ? this.octets : undefined;
    this.port = portPattern(words);
  }

  /** A query that knows the makers, and looks at no lease's network in vain. Undefined for an empty text. */
  static *from(text: string | undefined, parseSpan: ParseSpan, view: View<Family>): Work<Query | undefined> {
    const words = text?.trim();
    if (!words) return undefined;
    const query = new Query(words, parseSpan);
    query.mayNameNetwork = view.context.policy.networks.some(({ name }) => query.namesNetwork(name));
    const meant = /\p{L}/u.test(words) ? yield* view.makers?.matching(makerPattern(words)) ?? [] : undefined;
    if (view.makers && meant?.size) query.makers = { all: view.makers, meant };
    return query;
  }

  /** Faster than `fieldOf` where many rows match, since they mostly do so by the same field. */
  finds(facts: Facts): boolean {
    if (this.lastField && this.matches(this.lastField, facts)) return true;
    this.lastField = this.fieldOf(facts);
    return this.lastField !== undefined;
  }

  /** The first field that matches. */
  private fieldOf(facts: Facts): MatchField | undefined {
    if (this.span && this.matches('address', facts)) return 'address';
    const { packed } = facts;
    if (packed === undefined || this.text.test(packed) || this.octets?.test(packed) || this.port?.test(packed))
      for (const field of SENT) if (this.matches(field, facts)) return field;
    if (facts.relay && this.matches('relay', facts)) return 'relay';
    if (this.mayNameNetwork && this.matches('network', facts)) return 'network';
    if (this.makers && this.matches('maker', facts)) return 'maker';
    return facts.message && this.matches('message', facts) ? 'message' : undefined;
  }

  matches(field: MatchField, facts: Facts): boolean {
    const { span, text } = this;
    switch (field) {
      case 'address':
        return span !== undefined && facts.spans.some((each) => overlap(each, span));
      case 'mac':
      case 'duid':
        return this.octets?.test(facts[field] ?? '') ?? false;
      case 'name':
      case 'vendorClass':
      case 'message':
        return text.test(facts[field] ?? '');
      case 'dnsName':
        return facts.dnsNames?.some((name) => text.test(name)) ?? false;
      case 'clientId':
        return this.isIn(facts.clientId, 1);
      case 'port':
        return this.isIn(facts.circuitId) || (facts.circuitId?.length === 6 && !!this.port?.test(facts.circuitId));
      case 'switch':
        return this.isIn(facts.remoteId);
      case 'variable':
        return this.variableIn(facts) !== undefined;
      case 'relay':
        return (facts.relay ?? '').split(/, */).some((relay) => this.namesRelay(relay));
      case 'network':
        return this.namesNetwork(facts.network ?? '');
      case 'maker':
        return this.makers?.meant.has(this.makers.all.of(facts.mac) ?? '') ?? false;
    }
  }

  /** The item, with the field that matched. `address` is its address as it is shown. */
  mark<Item>(item: Item, facts: Facts, address: string | null): Item & { matched?: Match } {
    const field = this.fieldOf(facts);
    return {
      ...item,
      ...(field && { matched: { field, value: field === 'address' ? (address ?? '') : this.show(field, facts) } }),
    };
  }

  private show(field: Exclude<MatchField, 'address'>, facts: Facts): string {
    switch (field) {
      case 'mac':
      case 'duid':
        return colonHex(facts[field] ?? '');
      case 'clientId':
        return readable(textOfId(facts.clientId ?? '', 1)) || colonHex(facts.clientId ?? '');
      case 'dnsName':
        return readable(facts.dnsNames?.find((name) => this.text.test(name)) ?? '');
      case 'port':
        return portText(facts.circuitId ?? '');
      case 'switch':
        return switchText(facts.remoteId ?? '');
      case 'variable': {
        const [name, value] = this.variableIn(facts) ?? [];
        return `${readable(name ?? '')} = ${switchText(String(value))}`;
      }
      case 'maker':
        return this.makers?.all.of(facts.mac) ?? '';
      default:
        return readable(facts[field] ?? '');
    }
  }

  private isIn(id: Bytes | undefined, typeLength = 0): boolean {
    if (!id) return false;
    return this.severalOctets?.test(id) || (this.text.test(id) && this.text.test(textOfId(id, typeLength)));
  }

  private variableIn({ variables }: Facts): Variable | undefined {
    const isLong = this.words.length >= LONG_TEXT;
    return variables?.find(
      ([name, value]) => (isLong || !OPAQUE_VARIABLE.test(name)) && this.isIn(String(value)) && !isSecretName(name),
    );
  }

  private namesRelay(relay: string): boolean {
    const address = this.parseSpan(relay);
    return address ? this.span !== undefined && overlap(address, this.span) : this.text.test(relay);
  }

  namesNetwork(name: Bytes): boolean {
    return this.text.test(name) && isChosenName(name);
  }
}

/** A client identifier may have a type byte before its text. */
const textOfId = (id: Bytes, typeLength: number): Bytes =>
  textIn(id) || (typeLength ? textIn(id.slice(typeLength)) : '');
