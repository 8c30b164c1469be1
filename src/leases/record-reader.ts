import { Diagnostics } from '../language/diagnostics.js';
import type { OptionRegistry } from '../language/option-registry.js';
import { Parser } from '../language/parser.js';
import { locate } from '../language/source.js';
import type { Bytes } from '../wire/bytes.js';
import { type Declaration, parseDeclaration } from './declarations.js';

export interface Damage<Parsed> {
  /** Where the record begins, counted in the text that was fed. */
  readonly offset: number;
  /** Lines from there to the fault. */
  readonly linesIn: number;
  readonly message: Bytes;
  /** Whether it is the last record and has no end: a write that was cut off, and so never acknowledged. */
  readonly isTorn: boolean;
  /** What could be read of it. */
  readonly remains: Parsed | undefined;
  /** The record as it stands in the file. */
  readonly text: Bytes;
}

export interface RecordSink<Parsed> {
  declaration(declaration: Declaration): void;
  damage(damage: Damage<Parsed>): void;
}

/** A line that starts a record. No string holds a raw line break, so damage never reaches past one. */
const RECORD_START =
  /(?<=[\n\0])(?:[ \t]*lease[ \t]+\d+\.|[ \t]*ia-(?:na|ta|pd)[ \t]|server-duid |(?:host|group|class|subclass|failover) [^\n\0;]*\{)/gi;
/** Text with no start of a record is cut at this length, so that no junk can fill memory. */
const MAX_RECORD_BYTES = 32 << 20;

/** Leaves out the text that a client may have chosen. A string that is not closed ends with its line. */
export const withoutStrings = (record: Bytes): Bytes => record.replace(/\\./g, '').replace(/"[^"\n]*"?/g, '');

function isClosed(record: Bytes): boolean {
  const bare = withoutStrings(record);
  return bare.includes('}') && (bare.split('}').length >= bare.split('{').length || /^\}/m.test(bare));
}

function forcedEnd(text: Bytes, start: number): number | undefined {
  if (text.length - start < MAX_RECORD_BYTES) return undefined;
  const lineEnd = text.lastIndexOf('\n');
  return lineEnd > start ? lineEnd : text.length;
}

/** Reads a lease file piece by piece, so that memory holds one piece and not the file. */
export abstract class RecordReader<Parsed extends object, Sink extends RecordSink<Parsed>> {
  private pending: Bytes = '';
  private consumed = 0;
  /** How much of `pending` the last read left over. */
  private leftOver = 0;
  /** Declarations that wait for the last of their change, and where the first begins. */
  private unfinished: { readonly offset: number; readonly records: Declaration[] } | undefined;

  constructor(
    private readonly options: OptionRegistry,
    protected readonly sink: Sink,
  ) {}

  /** Takes a record that is in the usual layout, and returns the offset behind it. */
  protected abstract scan(text: Bytes, at: number): number | undefined;
  /** Undefined if the next record is no lease of this protocol. It is then read as a declaration. */
  protected abstract parseRecord(parser: Parser): Parsed | undefined;
  protected abstract accept(record: Parsed): void;

  feed(piece: Bytes): void {
    this.pending += piece;
    // Searching an unfinished record again for every piece would take quadratic time.
    if (this.pending.length >= 2 * this.leftOver) this.read(this.pending, false);
  }

  end(): void {
    this.read(this.pending, true);
    if (!this.unfinished) return;
    const { offset, records } = this.unfinished;
    const message = `a change to many hosts was cut off after ${records.length}, so all of it is left out.`;
    this.sink.damage({ offset, linesIn: 0, message, isTorn: true, remains: undefined, text: '' });
  }

  private declare(record: Declaration, offset: number): void {
    this.unfinished ??= { offset, records: [] };
    this.unfinished.records.push(record);
    if (!record.isContinued) this.finishChange();
  }

  /** Any whole record after a change shows that all of that was written. */
  private finishChange(): void {
    for (const record of this.unfinished?.records ?? []) this.sink.declaration(record);
    this.unfinished = undefined;
  }

  private read(text: Bytes, isLast: boolean): void {
    let at = 0;
    while (at < text.length) {
      const next = this.scan(text, at);
      if (next !== undefined) {
        if (this.unfinished) this.finishChange();
        at = next;
        continue;
      }
      RECORD_START.lastIndex = at + 1;
      const end = RECORD_START.exec(text)?.index ?? (isLast ? text.length : forcedEnd(text, at));
      if (end === undefined) break;
      this.parse(text.slice(at, end), this.consumed + at, isLast && end === text.length);
      at = end;
    }
    this.consumed += at;
    this.pending = text.slice(at);
    this.leftOver = this.pending.length;
  }

  private parse(text: Bytes, start: number, isLast: boolean): void {
    const diagnostics = new Diagnostics();
    const file = { name: '', text };
    const parser = new Parser(file, this.options, diagnostics);
    let reported = 0;
    const report = (offset: number, end: number, remains: Parsed | undefined): boolean => {
      const fresh = diagnostics.all.slice(reported).filter(({ position }) => position.offset < end);
      reported += fresh.length;
      const fault = fresh.find(({ severity }) => severity === 'error');
      if (!fault) return false;
      const linesIn = locate(fault.position).line - locate({ file, offset }).line;
      const isTorn = isLast && !isClosed(text.slice(offset));
      const { message } = fault;
      if (isTorn && this.unfinished) return true;
      this.finishChange();
      this.sink.damage({ offset: start + offset, linesIn, message, isTorn, remains, text: text.slice(offset, end) });
      return true;
    };
    // Stray bytes between records are damage of their own, and spoil neither neighbour.
    const reportGap = (): boolean => report(parser.previous.end, parser.token.offset, undefined);
    for (reportGap(); !parser.atEnd; reportGap()) {
      const { offset } = parser.token;
      const record = parser.recovering(() => this.parseRecord(parser) ?? parseDeclaration(parser));
      const lease = record && 'deleted' in record ? undefined : record;
      const isWhole = record !== undefined && !parser.reportedEnd;
      if (report(offset, isWhole ? parser.previous.end : parser.token.offset + 1, lease) || !record) continue;
      if ('deleted' in record) this.declare(record, start + offset);
      else {
        this.finishChange();
        this.accept(record);
      }
    }
  }
}
