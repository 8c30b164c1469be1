import { type Bytes, utf8Text } from '../wire/bytes.js';
import { redact, withoutSecrets } from './secrets.js';
import { describePosition, locate, type Position } from './source.js';

export interface Diagnostic {
  readonly severity: 'error' | 'warning';
  /** Message and hint are bytes, because they quote the source. */
  readonly message: Bytes;
  readonly hint?: Bytes | undefined;
  readonly position: Position;
}

/** A diagnostic as plain data, for editors and other programs. */
export interface Finding {
  readonly severity: 'error' | 'warning';
  readonly file: string;
  readonly line: number;
  readonly column: number;
  readonly message: string;
  readonly hint?: string;
}

const wordsOf = (text: Bytes): string[] => text.toLowerCase().match(/[\w-]+/g) ?? [];

export class Diagnostics {
  readonly all: Diagnostic[] = [];
  errorCount = 0;
  /** The words of declarations that were dropped for their errors. */
  private readonly droppedWords = new Set<string>();
  /** An include that could not be read may have declared anything. */
  lacksFile = false;

  error(position: Position, message: Bytes, hint?: Bytes): void {
    this.errorCount++;
    this.add('error', position, message, hint);
  }

  warn(position: Position, message: Bytes, hint?: Bytes): void {
    this.add('warning', position, message, hint);
  }

  private add(severity: Diagnostic['severity'], position: Position, message: Bytes, hint: Bytes | undefined): void {
    this.all.push({ severity, message: redact(message, position), hint: hint && redact(hint, position), position });
  }

  dropDeclaration(text: Bytes): void {
    for (const word of wordsOf(text)) this.droppedWords.add(word);
  }

  /** Whether the name may be unknown only because of an error that has been reported. */
  wasDropped(name: Bytes): boolean {
    const words = wordsOf(name);
    return this.lacksFile || (words.length > 0 && words.every((word) => this.droppedWords.has(word)));
  }

  /** The error for the use of a name that nothing declares. */
  undeclared(name: Bytes, position: Position, message: Bytes, hint?: Bytes): void {
    if (!this.wasDropped(name)) this.error(position, message, hint);
  }

  /** File by file, each from top to bottom. */
  inReadingOrder(): Diagnostic[] {
    const files = new Map<string, number>();
    for (const { position } of this.all) files.set(position.file.name, files.get(position.file.name) ?? files.size);
    const rank = ({ position }: Diagnostic): number => files.get(position.file.name) ?? 0;
    return this.all.toSorted((a, b) => rank(a) - rank(b) || a.position.offset - b.position.offset);
  }
}

const EXCERPT_BYTES = 160;
/** Further right, a column is given in bytes: counting characters for each finding would take too long. */
const COUNTED_COLUMNS = 4096;

/** Control characters could steer a terminal. */
const readable = (text: Bytes): string => utf8Text(text).replace(/[\0-\x08\x0a-\x1f\x7f-\x9f]/g, '?');

/** ISC dhcpd's three lines, which tools parse, then the hint. */
export function formatDiagnostic({ severity, message, hint, position }: Diagnostic): string[] {
  const { column, lineText } = locate({ ...position, file: withoutSecrets(position.file) });
  const from = column > EXCERPT_BYTES ? column - EXCERPT_BYTES / 2 : 0;
  const indent = readable(lineText.slice(from, column - 1)).replace(/[^\t]/gu, ' ');
  return [
    `${describePosition(position)}: ${severity === 'warning' ? 'warning: ' : ''}${readable(message)}`,
    readable(lineText.slice(from, from + 2 * EXCERPT_BYTES)),
    `${indent}^`,
    ...(hint ? [`hint: ${readable(hint)}`] : []),
  ];
}

export function toFinding({ severity, message, hint, position }: Diagnostic): Finding {
  const { line, column, lineText } = locate(position);
  return {
    severity,
    file: position.file.name,
    line,
    column: column > COUNTED_COLUMNS ? column : utf8Text(lineText.slice(0, column - 1)).length + 1,
    message: readable(message),
    ...(hint ? { hint: readable(hint) } : {}),
  };
}
