import { onOneLine } from '../../language/grammar/statements.js';
import type { Parser } from '../../language/parser.js';
import type { Item } from '../../language/syntax.js';
import type { Declaration } from '../../leases/declarations.js';
import { type Bytes, colonHex, isPrintable, quote } from '../../wire/bytes.js';

// The text of the hosts, groups and classes that a lease file declares.

/** MAAS cuts a host out of the lease file at its first `}`, so a string holds none. */
export const quoteSafely = (data: Bytes): string => quote(data).replaceAll('}', '\\175');

export const formatBytes = (data: Bytes): string => (isPrintable(data) ? quoteSafely(data) : colonHex(data));

/** The item that the parser has just read from `offset` on. A constant setting gets the form that Foreman reads. */
export function formatItem(item: Item, parser: Parser, offset: number): string {
  if (item.kind !== 'assign' || item.value.kind !== 'data')
    return onOneLine(parser.file.text.slice(offset, parser.previous.end));
  const { space, name } = item.option;
  return `${item.mode} ${space.name === 'dhcp' ? '' : `${space.name}.`}${name} = ${formatBytes(item.value.value)};`;
}

export interface Heading {
  readonly kind: string;
  /** As `parseDeclaration` gives it. */
  readonly name: Bytes;
  /** The name as the record writes it. */
  readonly written: string;
  /** Whether it was made while the server ran, and not by the config. */
  readonly isDynamic: boolean;
}

/** In ISC dhcpd's layout, which indents statements further than the rest. */
export function record(
  heading: Heading,
  attributes: readonly string[],
  statements: readonly string[] = [],
): Declaration {
  const { kind, name, written, isDynamic } = heading;
  const lines = [
    `${kind} ${written} {`,
    ...[...(isDynamic ? ['dynamic;'] : []), ...attributes].map((line) => `  ${line}`),
    ...statements.map((line) => `        ${line}`),
    '}\n',
  ];
  return { kind, name, text: lines.join('\n'), deleted: false };
}

export const deletion = (heading: Heading): Declaration => ({ ...record(heading, ['deleted;']), deleted: true });
