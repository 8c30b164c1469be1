import { Lexer } from './lexer.js';
import type { Parser } from './parser.js';
import { locate, type SourceFile } from './source.js';

/** The offset of the `{` that most likely lacks its `}`, if the file has more of the first than of the second. */
function findUnclosedBrace(file: SourceFile): number | undefined {
  const indentAt = (offset: number): number => locate({ file, offset }).lineText.search(/\S/);
  const lexer = new Lexer(file.text, () => {});
  const open: { statement: number; brace: number }[] = [];
  let suspect: number | undefined;
  let statement: number | undefined;
  for (let token = lexer.next(); token.kind !== 'end'; token = lexer.next()) {
    statement ??= token.offset;
    if (token.word === '{') open.push({ statement, brace: token.offset });
    const opener = token.word === '}' ? open.pop() : undefined;
    // A `}` that stands left of the line that it closes belongs to an outer block.
    if (opener && suspect === undefined && indentAt(token.offset) < indentAt(opener.statement)) suspect = opener.brace;
    if (token.word === '{' || token.word === '}' || token.word === ';') statement = undefined;
  }
  return open.length === 0 ? undefined : (suspect ?? open.at(-1)?.brace);
}

const unclosedBraces = new WeakMap<SourceFile, number | undefined>();

/** A hint that says which block lacks its `}`, if one does. */
export function missingBraceHint(file: SourceFile): string | undefined {
  if (!unclosedBraces.has(file)) unclosedBraces.set(file, findUnclosedBrace(file));
  const offset = unclosedBraces.get(file);
  if (offset === undefined) return undefined;
  return `the block that opens on line ${locate({ file, offset }).line} has no closing "}"`;
}

export function openBlock(parser: Parser): void {
  parser.enter();
  parser.expect('{', 'left brace expected.');
}

export const inBlock = (parser: Parser): boolean => !parser.at('}') && !parser.atEnd;

export function closeBlock(parser: Parser): void {
  parser.leave();
  if (parser.accept('}') || parser.reportedEnd || parser.gaveUp) return;
  parser.reportedEnd = true;
  const position = { file: parser.file, offset: parser.previous.end };
  parser.diagnostics.error(position, 'unexpected end of file', missingBraceHint(parser.file));
}

/** `{` statement* `}`, for a block whose statements are all read by `parseOne`. */
export function parseBraced(parser: Parser, parseOne: () => void): void {
  openBlock(parser);
  while (inBlock(parser)) parser.recovering(parseOne);
  closeBlock(parser);
}
