import { type Bytes, utf8Bytes } from '../wire/bytes.js';

export interface SourceFile {
  readonly name: string;
  readonly text: Bytes;
}

export interface Position {
  readonly file: SourceFile;
  readonly offset: number;
}

export interface Location {
  readonly line: number;
  /** From 1, in bytes. */
  readonly column: number;
  readonly lineText: Bytes;
}

export type Encoding = 'utf-8' | 'utf-16le' | 'utf-16be';

/** The encoding of a file that starts with `head`, and the length of its byte-order mark. */
export function sniffEncoding(head: Uint8Array): { encoding: Encoding; markLength: number } {
  const [a, b, c, d] = head;
  if (a === 0xef && b === 0xbb && c === 0xbf) return { encoding: 'utf-8', markLength: 3 };
  if (a === 0xff && b === 0xfe) return { encoding: 'utf-16le', markLength: 2 };
  if (a === 0xfe && b === 0xff) return { encoding: 'utf-16be', markLength: 2 };
  if (a && b === 0 && c && d === 0) return { encoding: 'utf-16le', markLength: 0 };
  if (a === 0 && b && c === 0 && d) return { encoding: 'utf-16be', markLength: 0 };
  return { encoding: 'utf-8', markLength: 0 };
}

/** UTF-16 becomes UTF-8 and a byte-order mark is dropped. All other bytes stay as they are. */
export function decodeSource(content: Buffer): Bytes {
  const { encoding, markLength } = sniffEncoding(content);
  if (encoding === 'utf-8') return content.toString('latin1', markLength);
  const units = Buffer.from(content.subarray(markLength, content.length & ~1));
  if (encoding === 'utf-16be') units.swap16();
  return utf8Bytes(units.toString('utf16le'));
}

const lineStartsOf = new WeakMap<SourceFile, number[]>();

function lineStarts(file: SourceFile): number[] {
  let starts = lineStartsOf.get(file);
  if (!starts) {
    starts = [0];
    for (const { index, 0: ending } of file.text.matchAll(/\r\n?|\n/g)) starts.push(index + ending.length);
    lineStartsOf.set(file, starts);
  }
  return starts;
}

export function locate({ file, offset }: Position): Location {
  const starts = lineStarts(file);
  let low = 0;
  for (let high = starts.length; high - low > 1; ) {
    const middle = (low + high) >>> 1;
    if ((starts[middle] ?? 0) <= offset) low = middle;
    else high = middle;
  }
  const start = starts[low] ?? 0;
  let end = starts[low + 1] ?? file.text.length;
  while (end > start && '\r\n'.includes(file.text.charAt(end - 1))) end--;
  const lineText = file.text.slice(start, end);
  return { line: low + 1, column: offset - start + 1, lineText };
}

/** `FILE line N`, as ISC dhcpd names a place. */
export const describePosition = (position: Position): string => `${position.file.name} line ${locate(position).line}`;
