import { type Bytes, utf8Text } from '../wire/bytes.js';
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

export class Diagnostics {
  readonly all: Diagnostic[] = [];
  errorCount = 0;

  error(position: Position, message: Bytes, hint?: Bytes): void {
    this.errorCount++;
    this.all.push({ severity: 'error', message, hint, position });
  }

  warn(position: Position, message: Bytes, hint?: Bytes): void {
    this.all.push({ severity: 'warning', message, hint, position });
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

/** Control characters could steer a terminal. */
const readable = (text: Bytes): string => utf8Text(text).replace(/[\0-\x08\x0a-\x1f\x7f-\x9f]/g, '?');

/** ISC dhcpd's three lines, which tools parse, then the hint. */
export function formatDiagnostic({ severity, message, hint, position }: Diagnostic): string[] {
  const { column, lineText } = locate(position);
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
    column: utf8Text(lineText.slice(0, column - 1)).length + 1,
    message: readable(message),
    ...(hint ? { hint: readable(hint) } : {}),
  };
}
