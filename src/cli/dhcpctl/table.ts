import type { IaAnswer } from '../../inspect/shapes.js';
import { amountText, lifetimeText } from '../../inspect/terms.js';
import { plainText } from '../../inspect/text.js';

export type Cell = string | number | null | undefined;

/** A longer cell overflows, rather than push its column out for every row. */
const MAX_COLUMN = 60;
const WIDE = /[\p{Script=Han}\p{Script=Hiragana}\p{Script=Katakana}\p{Script=Hangul}\p{Emoji_Presentation}]/gu;

const textOf = (cell: Cell): string =>
  typeof cell === 'number' ? amountText(cell) : plainText(cell === null ? '-' : (cell ?? ''));

const widthOf = (text: string): number =>
  /[^ -~]/.test(text) ? [...text.replace(/\p{M}/gu, '').replace(WIDE, '  ')].length : text.length;

/** Aligned columns, with numbers to the right and null as a dash. No cell can steer the terminal. */
export function formatTable(rows: readonly (readonly Cell[])[], indent = ''): string {
  const texts = rows.map((row) => row.map(textOf));
  const widths: number[] = [];
  for (const row of texts) {
    for (const [column, text] of row.entries()) {
      const width = widthOf(text);
      widths[column] = Math.max(widths[column] ?? 0, width > MAX_COLUMN ? 0 : width);
    }
  }
  const isNumeric = widths.map((_, column) => typeof rows.at(-1)?.[column] === 'number');
  const pad = (text: string, column: number): string => {
    const space = ' '.repeat(Math.max(0, (widths[column] ?? 0) - widthOf(text)));
    return isNumeric[column] ? space + text : text + space;
  };
  return texts.map((row) => (indent + row.map(pad).join('  ')).trimEnd()).join('\n');
}

/** A heading and an indented table, or nothing if there are no rows. */
export const section = (title: string, rows: readonly (readonly Cell[])[]): string[] =>
  rows.length > 0 ? ['', title, formatTable(rows, '  ')] : [];

/** In the local time zone, as the log is. */
export function localTime(iso: string | null): string | null {
  if (iso === null) return null;
  const date = new Date(iso);
  return new Date(date.getTime() - date.getTimezoneOffset() * 60_000).toISOString().slice(0, 19).replace('T', ' ');
}

export const counted = (number: number, noun: string): string => `${number} ${noun}${number === 1 ? '' : 's'}`;

/** A row for each address or prefix of a DHCPv6 answer's IA, or else one for its status. */
export function iaRows({ type, iaid, status, t1, t2, leases }: IaAnswer): Cell[][] {
  const name = `IA_${type.toUpperCase()} ${iaid}`;
  const timers = t1 || t2 ? `, T1 ${lifetimeText(t1)}, T2 ${lifetimeText(t2)}` : '';
  if (leases.length === 0) return [[name, status]];
  return leases.map(({ address, preferredLifetime, validLifetime }) => [
    name,
    address,
    `preferred ${lifetimeText(preferredLifetime)}, valid ${lifetimeText(validLifetime)}${timers}`,
  ]);
}
