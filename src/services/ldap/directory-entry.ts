import type { Entry } from 'ldapts';
import { type Bytes, utf8Bytes } from '../../wire/bytes.js';

/** One entry of the directory. Attribute names and object classes are compared without regard to case. */
export class DirectoryEntry {
  readonly dn: string;
  private readonly attributes = new Map<string, Bytes[]>();

  constructor(
    { dn, ...attributes }: Entry,
    /** The server that holds it, if a referral has led there. */
    readonly origin?: string,
  ) {
    this.dn = dn;
    for (const [name, values] of Object.entries(attributes)) {
      const bytes = [values]
        .flat()
        .map((value) => (typeof value === 'string' ? utf8Bytes(value) : value.toString('latin1')));
      this.attributes.set(name.toLowerCase(), bytes);
    }
  }

  all(attribute: string): readonly Bytes[] {
    return this.attributes.get(attribute.toLowerCase()) ?? [];
  }

  first(attribute: string): Bytes | undefined {
    return this.all(attribute)[0];
  }

  is(objectClass: string): boolean {
    return this.all('objectClass').some((name) => name.toLowerCase() === objectClass.toLowerCase());
  }
}

const FIRST_RDN = /^(?:[^\\,]|\\.)*/s;

/** Empty at the top. */
export const parentOf = (dn: string): string => dn.replace(FIRST_RDN, '').slice(1).trimStart();

/** `a` for `cn=a,dc=b`. */
export const leafNameOf = (dn: Bytes): Bytes =>
  (FIRST_RDN.exec(dn)?.[0] ?? '')
    .replace(/^[^=]*=/, '')
    .trim()
    .replace(/\\([\da-f]{2}|.)/gi, (_, code: string) =>
      code[1] ? String.fromCharCode(Number.parseInt(code, 16)) : code,
    );

/** Fit to compare, for DNs as one server spells them. */
export const dnKey = (dn: string): string => dn.toLowerCase().replace(/\s*([,=])\s*/g, '$1');
