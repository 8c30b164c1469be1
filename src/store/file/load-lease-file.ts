import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { StringDecoder } from 'node:string_decoder';
import type { OptionRegistry } from '../../language/option-registry.js';
import { sniffEncoding } from '../../language/source.js';
import type { Contents } from '../../leases/contents.js';
import type { LeaseRecord } from '../../leases/record.js';
import type { Damage } from '../../leases/record-reader.js';
import { type Bytes, escapeUnprintable, utf8Bytes } from '../../wire/bytes.js';

export interface LoadReport {
  readonly records: number;
  /** One line for each damaged record, up to a limit. */
  readonly faults: string[];
  /** Whether the only fault is a last record that was cut off. */
  readonly isOnlyTorn: boolean;
  /** Where a record that was cut off begins. */
  readonly tornAt: number | undefined;
  /** False for UTF-16 and after a byte-order mark, neither of which ISC dhcpd reads. */
  readonly isPlainText: boolean;
}

const PIECE_BYTES = 64 * 1024;
const MAX_REPORTED_FAULTS = 50;

function encodingOf(fd: number): ReturnType<typeof sniffEncoding> {
  const head = Buffer.alloc(4);
  return sniffEncoding(head.subarray(0, readSync(fd, head, 0, head.length, 0)));
}

function* pieces(fd: number): Generator<Bytes> {
  const buffer = Buffer.allocUnsafe(PIECE_BYTES);
  const { encoding, markLength } = encodingOf(fd);
  const utf16 = new StringDecoder('utf16le');
  for (let at = markLength; ; ) {
    const length = readSync(fd, buffer, 0, PIECE_BYTES, at);
    if (length === 0) return;
    at += length;
    const units = buffer.subarray(0, length & ~1);
    if (encoding === 'utf-8') yield buffer.toString('latin1', 0, length);
    else yield utf8Bytes(utf16.write(encoding === 'utf-16be' ? units.swap16() : units));
  }
}

/** Reads an open lease file and changes nothing in it. A damaged record costs no other. */
export function loadLeaseFile(
  fd: number,
  name: string,
  options: OptionRegistry,
  now: number,
  contents: Contents<LeaseRecord>,
): LoadReport {
  if (!fstatSync(fd).isFile() && !fstatSync(fd).isCharacterDevice()) throw new Error('not a file');
  const damaged: { damage: Damage<unknown>; outcome: string }[] = [];
  let faultCount = 0;
  let tornAt: number | undefined;
  const records = contents.load({
    pieces: pieces(fd),
    options,
    now,
    report(damage, outcome) {
      if (damage.isTorn) tornAt ??= damage.offset;
      if (faultCount++ < MAX_REPORTED_FAULTS) damaged.push({ damage, outcome });
    },
  });

  const lines = lineNumbers(
    fd,
    damaged.map(({ damage }) => damage.offset),
  );
  const faults = damaged.map(({ damage, outcome }, index) => {
    const message = escapeUnprintable(damage.message.slice(0, 200));
    return `${name} line ${(lines[index] ?? 0) + damage.linesIn}: ${message} ${outcome}`.trimEnd();
  });
  const { encoding, markLength } = encodingOf(fd);
  if (faultCount > faults.length) faults.push(`${name}: ${faultCount - faults.length} more damaged records.`);
  return {
    records,
    faults,
    tornAt,
    isOnlyTorn: faultCount > 0 && damaged.every(({ damage }) => damage.isTorn),
    isPlainText: encoding === 'utf-8' && markLength === 0,
  };
}

/** Loads the file into `contents`, which should be empty. */
export function hasLeasesInForce(
  path: string,
  options: OptionRegistry,
  now: number,
  contents: Contents<LeaseRecord>,
): boolean {
  const { table } = contents;
  const fd = openSync(path, 'r');
  try {
    loadLeaseFile(fd, path, options, now, contents);
  } finally {
    closeSync(fd);
  }
  table.startAt(now);
  for (const { state, ends } of table.all()) if (state === 'active' && (ends === 0 || ends > now)) return true;
  return false;
}

/** The line that each of the ascending offsets is on. Only a damaged file pays for counting. */
function lineNumbers(fd: number, offsets: readonly number[]): number[] {
  const lines: number[] = [];
  let line = 1;
  let start = 0;
  for (const piece of offsets.length > 0 ? pieces(fd) : []) {
    for (let at = piece.indexOf('\n'); at >= 0; at = piece.indexOf('\n', at + 1)) {
      while ((offsets[lines.length] ?? Number.POSITIVE_INFINITY) <= start + at) lines.push(line);
      line++;
    }
    start += piece.length;
  }
  return offsets.map((_, index) => lines[index] ?? line);
}
