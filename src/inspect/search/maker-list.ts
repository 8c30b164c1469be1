import { plainText } from '../text.js';
import type { Makers } from './makers.js';

// The IEEE's list in the forms that systems install. A line says which form it is in, and any other is passed over.

/** `MA-L,002272,"Name, Inc.",Address`, unless headings give another order. */
const CSV_ROW = /^[\s"]*(?:MA-[LMS]|IAB)[\s"]*([,;\t|])/i;
const CSV_HEADINGS = /^(?=.*\bassignment\b)(?=.*\borgani[sz]ation.?name\b).*?([,;\t|])/i;
/** `00-22-72 (hex) Name`, then `002272 (base 16) Name`, or `900000-9FFFFF (base 16) Name` for a part of it. */
const TEXT_OUI = /^\s*([\da-f]{2})-([\da-f]{2})-([\da-f]{2})\s+\(hex\)/i;
const TEXT_BLOCK = /^\s*([\da-f]{6})(?:-([\da-f]{6}))?\s+\(base 16\)(.*)/i;
/** systemd's hardware database: `OUI:002272*`, then ` ID_OUI_FROM_DATABASE=Name`. */
const HWDB_PREFIX = /^OUI:([\da-f]{6,9})\*/i;
const HWDB_NAME = /^\s+ID_OUI_FROM_DATABASE=(.*)/;
/** Wireshark: `00:1B:C5:00:00:00/36 Short Name`, with tabs. */
const MANUF = /^((?:[\da-f]{2}:){2,5}[\da-f]{2})(?:\/(\d+))?\s+([^\t]*)(?:\t+([^\t#]*))?/i;
/** Nmap and arp-scan: `002272 Name`. */
const PLAIN = /^([\da-f]{6,9})[ \t]+(.*)/i;

/** Returns what takes the lines of one file, in order. */
export function makerListReader(makers: Makers): (line: string) => undefined {
  let prefix = '';
  let csv: CsvLayout | undefined;
  const add = (digits: string, name = ''): undefined => {
    makers.add(digits, plainText(name.replace(/\s+/g, ' ').trim()));
  };
  return (line) => {
    csv ??= layoutOf(line);
    if (csv) {
      const fields = fieldsOf(line, csv.separator);
      const assignment = fields[csv.prefixAt] ?? '';
      return /^[\da-f]{6,9}$/i.test(assignment) ? add(assignment, fields[csv.nameAt]) : undefined;
    }
    const heading = TEXT_OUI.exec(line) ?? HWDB_PREFIX.exec(line);
    if (heading) {
      prefix = heading.slice(1).join('');
      return;
    }
    const [, first, last, owner] = TEXT_BLOCK.exec(line) ?? [];
    if (first) return add(last ? prefix + sharedStart(first, last) : first, owner);
    const [, name] = HWDB_NAME.exec(line) ?? [];
    if (name) return add(prefix, name);
    const [, octets, bits, short, full] = MANUF.exec(line) ?? [];
    if (octets) return add(octets.replaceAll(':', '').slice(0, bits ? Number(bits) / 4 : undefined), full || short);
    const [, digits, rest] = PLAIN.exec(line) ?? [];
    return digits ? add(digits, rest) : undefined;
  };
}

interface CsvLayout {
  readonly separator: string;
  readonly prefixAt: number;
  readonly nameAt: number;
}

function layoutOf(line: string): CsvLayout | undefined {
  const [, separator] = CSV_ROW.exec(line) ?? CSV_HEADINGS.exec(line) ?? [];
  if (!separator) return undefined;
  if (CSV_ROW.test(line)) return { separator, prefixAt: 1, nameAt: 2 };
  const columnOf = (heading: RegExp): number => fieldsOf(line, separator).findIndex((field) => heading.test(field));
  return { separator, prefixAt: columnOf(/assignment/i), nameAt: columnOf(/organi[sz]ation.?name/i) };
}

function fieldsOf(line: string, separator: string): string[] {
  const field = new RegExp(`(?:^|[${separator}]) *(?:"((?:[^"]|"")*)"?)?([^${separator}]*)`, 'g');
  // Behind a space, an empty first field is matched too.
  return Array.from(
    ` ${line}`.matchAll(field),
    ([, quoted, plain = '']) => quoted?.replaceAll('""', '"') ?? plain.trim(),
  );
}

function sharedStart(a: string, b: string): string {
  let length = 0;
  while (length < a.length && a[length] === b[length]) length++;
  return a.slice(0, length);
}
