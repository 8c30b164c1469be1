import { parseBytes, parseDottedName, parseIpAddress } from '../language/grammar/literals.js';
import type { Parser } from '../language/parser.js';
import { type Bytes, quote } from '../wire/bytes.js';

/** A record of a lease file that is no lease of the protocol being served. It is kept as text, so that nothing of it is lost. */
export interface Declaration {
  /** Its first word, such as `host`, `group`, `class`, `subclass`, `failover` or `server-duid`. */
  readonly kind: string;
  /** A later declaration of the same kind and name replaces it. */
  readonly name: Bytes;
  /** Whole lines. */
  readonly text: Bytes;
  readonly deleted: boolean;
  /** Whether it counts only if the next one is stored too. */
  readonly isContinued?: boolean;
}

/** Makes records one change, of which no crash leaves a part. */
export const together = (records: readonly Declaration[]): Declaration[] =>
  records.map((record, index) => (index < records.length - 1 ? { ...record, isContinued: true } : record));

/** The end of a continued record in a lease file. To ISC dhcpd it is a comment. */
const CONTINUED_END = '  # continued\n}\n';

export const appendedText = ({ text, isContinued }: Declaration): Bytes =>
  isContinued ? text.slice(0, -'}\n'.length) + CONTINUED_END : text;

const NAMED = ['host', 'group', 'class', 'subclass', 'failover', 'ia-na', 'ia-ta', 'ia-pd', 'lease'];
const SINGLE = ['server-duid', 'authoring-byte-order'];

export function parseDeclaration(parser: Parser): Declaration {
  const { word: kind, offset } = parser.token;
  if (!NAMED.includes(kind) && !SINGLE.includes(kind)) parser.fail('Corrupt lease file - possible data loss!');
  parser.next();
  if (kind === 'failover') parser.expect('peer');
  let name = '';
  if (kind === 'lease') name = String(parseIpAddress(parser));
  else if (NAMED.includes(kind))
    name = kind.startsWith('ia-') || parser.atString ? parseBytes(parser) : (parseDottedName(parser) ?? '');
  if (kind === 'subclass') name = `${quote(name)} ${quote(parseBytes(parser))}`;
  let deleted = false;
  for (let open = 0; ; ) {
    if (parser.atEnd) parser.fail('unexpected end of file');
    const startsStatement = parser.previous.word === '{' || parser.previous.word === ';';
    const { word } = parser.next();
    deleted ||= open === 1 && startsStatement && word === 'deleted';
    open += word === '{' ? 1 : word === '}' ? -1 : 0;
    if (open <= 0 && (word === '}' || word === ';')) break;
  }
  const text = `${parser.file.text.slice(offset, parser.previous.end).replaceAll('\r\n', '\n')}\n`;
  if (!text.endsWith(CONTINUED_END)) return { kind, name, text, deleted };
  return { kind, name, text: `${text.slice(0, -CONTINUED_END.length)}}\n`, deleted, isContinued: true };
}

/** Groups and classes come before the hosts and subclasses that name them. */
const ORDER = ['authoring-byte-order', 'server-duid', 'class', 'subclass', 'group', 'host'];

/** The latest of each declaration. */
export class Declarations {
  private readonly byKind = new Map<string, Map<Bytes, Declaration>>(ORDER.map((kind) => [kind, new Map()]));
  /** By host name. ISC dhcpd refuses a stored host with the name of one in the config, unless a deletion comes first. */
  private readonly earlierDeletions = new Map<Bytes, Declaration>();

  put(declaration: Declaration): void {
    const { kind, name } = declaration;
    const named = this.byKind.get(kind) ?? new Map<Bytes, Declaration>();
    const previous = named.get(name);
    if (kind === 'host' && declaration.deleted) this.earlierDeletions.delete(name);
    else if (kind === 'host' && previous?.deleted) this.earlierDeletions.set(name, previous);
    this.byKind.set(kind, named.set(name, declaration));
  }

  get(kind: string, name: Bytes): Declaration | undefined {
    return this.byKind.get(kind)?.get(name);
  }

  forget(declaration: Declaration): void {
    const { kind, name } = declaration;
    if (this.earlierDeletions.get(name) === declaration) this.earlierDeletions.delete(name);
    else this.byKind.get(kind)?.delete(name);
  }

  /** As a lease file must hold them. */
  *all(): Generator<Declaration> {
    for (const declaration of this.latest()) {
      const deletion = declaration.kind === 'host' && this.earlierDeletions.get(declaration.name);
      if (deletion) yield deletion;
      yield declaration;
    }
  }

  *latest(): Generator<Declaration> {
    for (const named of this.byKind.values()) yield* named.values();
  }
}
