import { Parser } from 'csv-parse';
import { decodeSource } from '../../language/source.js';
import type { Work } from '../../language/work.js';
import { Refusal } from '../text.js';

// A CSV file as any spreadsheet saves it, to rows of cells.

export interface Row {
  /** Where it begins. */
  readonly line: number;
  readonly cells: readonly string[];
}

const DELIMITERS = ['\t', ';', ',', '|'];
const SAMPLE_CHARACTERS = 16_384;
const CHARACTERS_PER_STEP = 4096;
const WORKBOOK = /^(PK\x03\x04|\xd0\xcf\x11\xe0)/;

export function decodeSheet(content: Buffer): string {
  if (WORKBOOK.test(content.toString('latin1', 0, 4)))
    throw new Refusal('This is a workbook. Save its sheet as CSV, and import that.');
  const bytes = Buffer.from(decodeSource(content), 'latin1');
  try {
    return new TextDecoder('utf-8', { fatal: true }).decode(bytes);
  } catch {
    // As a stream, since some releases of Node otherwise decode it as Latin-1.
    return new TextDecoder('windows-1252').decode(bytes, { stream: true });
  }
}

/** The one that most lines have outside quotes. */
function delimiterOf(text: string): string {
  const lines = text
    .slice(0, SAMPLE_CHARACTERS)
    .replace(/"[^"]*"/g, '')
    .split('\n');
  const counts = DELIMITERS.map((each) => lines.filter((line) => line.trim().includes(each)).length);
  return DELIMITERS[counts.indexOf(Math.max(...counts))] ?? ',';
}

/** Without the spaces, invisible marks and wrappers by which a spreadsheet keeps a cell text. */
const clean = (cell: string): string =>
  cell
    .replace(/\p{Cf}/gu, '')
    .trim()
    .replace(/^=?"(.*)"$/s, '$1')
    .replace(/^'(?=[\da-f][\da-f:.-]+$)/i, '')
    .replace(/(^|;)'(?=[\s"]*[=+\-@＝＋－＠])/g, '$1');

/** Leaves out the blank rows. */
export function* readRows(whole: string): Work<Row[]> {
  const unix = whole
    .replace(/^\ufeff+/, '')
    .replace(/\r*\n|\r/g, '\n')
    .replace(/\x1a$/, '');
  if (unix.includes('\0')) throw new Refusal('This is not a text file. Save the sheet as CSV, and import that.');
  const [hint = '', named] = /^"?sep=(.)"?[^\n]*/i.exec(unix) ?? [];
  // A quote in a comment opens no cell.
  const text = Buffer.from(
    `${unix.slice(hint.length).replace(/^(?:#[^\n]*\n)+/, (lines) => lines.replaceAll('"', ''))}${'\n'.repeat(8)}`,
  );
  const rows: Row[] = [];
  let nextLine = 1;
  let fault: unknown;
  const parser = new Parser({
    delimiter: named ?? delimiterOf(unix),
    record_delimiter: '\n',
    relax_column_count: true,
    relax_quotes: true,
    ltrim: true,
    on_record(record: string[], { lines }) {
      const cells = record.map(clean);
      if (cells.some(Boolean)) rows.push({ line: nextLine, cells });
      nextLine = lines + 1;
      return null;
    },
  }).on('error', (error) => (fault = error));
  for (let at = 0; at < text.length; at += CHARACTERS_PER_STEP) {
    parser.write(text.subarray(at, at + CHARACTERS_PER_STEP));
    yield;
  }
  if (fault ?? parser.errored) throw new Refusal(`Line ${nextLine} is not CSV.`);
  // The blank lines behind the text have pushed out its last row, unless that is inside a quote.
  if (nextLine <= unix.split('\n').length) throw new Refusal(`Line ${nextLine} opens a quote that is never closed.`);
  return rows;
}
