import { closeSync, fstatSync, openSync, readSync } from 'node:fs';
import { StringDecoder } from 'node:string_decoder';
import type { OptionRegistry } from '../language/option-registry.js';
import { sniffEncoding } from '../language/source.js';
import { Declarations } from '../leases/declarations.js';
import { type Lease, withPromisedEnd } from '../leases/lease.js';
import { type Damage, LeaseFileReader } from '../leases/lease-file-reader.js';
import { LeaseTable } from '../leases/lease-table.js';
import { formatAddress } from '../wire/address.js';
import { type Bytes, escapeUnprintable, utf8Bytes } from '../wire/bytes.js';

/** What a store loads into, and later writes out again. */
export interface Contents {
  readonly table: LeaseTable;
  readonly declarations: Declarations;
}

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
const USUAL_RECORD_BYTES = 250;
/** A file that could not be compacted may be far larger than its leases. */
const MAX_RESERVED_ROWS = 1_000_000;
const MAX_REPORTED_FAULTS = 50;
const QUARANTINE_SECONDS = 86400;

function* pieces(fd: number): Generator<Bytes, boolean> {
  const buffer = Buffer.allocUnsafe(PIECE_BYTES);
  const { encoding, markLength } = sniffEncoding(buffer.subarray(0, readSync(fd, buffer, 0, 4, 0)));
  const utf16 = new StringDecoder('utf16le');
  for (let at = markLength; ; ) {
    const length = readSync(fd, buffer, 0, PIECE_BYTES, at);
    if (length === 0) return encoding === 'utf-8' && markLength === 0;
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
  contents: Contents,
): LoadReport {
  if (!fstatSync(fd).isFile() && !fstatSync(fd).isCharacterDevice()) throw new Error('not a file');
  const { table, declarations } = contents;
  const damaged: { damage: Damage; outcome: string }[] = [];
  let faultCount = 0;
  let records = 0;
  let tornAt: number | undefined;
  const reader = new LeaseFileReader(options, now, {
    lease(lease) {
      records++;
      table.put(withPromisedEnd(lease));
    },
    declaration(declaration) {
      records++;
      declarations.put(declaration);
    },
    damage(damage) {
      if (damage.isTorn) tornAt ??= damage.offset;
      const outcome = salvage(damage, table, now);
      if (faultCount++ < MAX_REPORTED_FAULTS) damaged.push({ damage, outcome });
    },
  });
  const source = pieces(fd);
  let step = source.next();
  table.load(Math.min(Math.ceil(fstatSync(fd).size / USUAL_RECORD_BYTES), MAX_RESERVED_ROWS), () => {
    for (; !step.done; step = source.next()) reader.feed(step.value);
    reader.end();
  });

  const lines = lineNumbers(
    fd,
    damaged.map(({ damage }) => damage.offset),
  );
  const faults = damaged.map(({ damage, outcome }, index) => {
    const message = escapeUnprintable(damage.message.slice(0, 200));
    return `${name} line ${(lines[index] ?? 0) + damage.linesIn}: ${message} ${outcome}`.trimEnd();
  });
  if (faultCount > faults.length) faults.push(`${name}: ${faultCount - faults.length} more damaged records.`);
  return {
    records,
    faults,
    tornAt,
    isOnlyTorn: faultCount > 0 && damaged.every(({ damage }) => damage.isTorn),
    isPlainText: step.value === true,
  };
}

export function hasLeasesInForce(path: string, options: OptionRegistry, now: number): boolean {
  const table = new LeaseTable();
  const fd = openSync(path, 'r');
  try {
    loadLeaseFile(fd, path, options, now, { table, declarations: new Declarations() });
  } finally {
    closeSync(fd);
  }
  table.startAt(now);
  for (const { state, ends } of table.all()) if (state === 'active' && (ends === 0 || ends > now)) return true;
  return false;
}

/** A damaged record may stand for a lease in force, so its address must not go to anybody else. */
function salvage({ remains, isTorn }: Damage, table: LeaseTable, now: number): string {
  if (!remains) return '';
  const { lease, seen } = remains;
  if (['binding', 'ends', 'hardware'].every((word) => seen.has(word)) && !isTorn) {
    table.put(lease);
    return '(the rest of this lease is kept)';
  }
  if (isTorn) return '(this last record was cut off, and is left out)';
  const earlier = table.get(lease.address);
  const holder: Lease = seen.has('hardware') || !earlier ? lease : earlier;
  const ends = Math.max(lease.ends, earlier?.ends ?? 0, seen.has('ends') ? 0 : now + QUARANTINE_SECONDS);
  table.put({ ...holder, state: 'active', nextState: 'free', ends });
  return `(${formatAddress(lease.address)} is held back for whoever may have it)`;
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
