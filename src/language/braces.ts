import type { Parser } from './parser.js';
import { locate } from './source.js';

/** Returns the offset of the `{`. If the file lacks one, reports it and reads on as if it were here. */
export function openBlock(parser: Parser): number {
  const { braces, diagnostics } = parser;
  parser.enter();
  if (parser.at(';') && parser.peek().word === '{') {
    diagnostics.error(parser.position, 'left brace expected.', 'remove this ";"');
    parser.next();
  }
  if (parser.accept('{')) return parser.previous.offset;
  if (braces.excess >= 0 || parser.lacksQuote) parser.fail('left brace expected.');
  braces.excess++;
  diagnostics.error(parser.endOfPrevious, 'left brace expected.', 'add "{" here');
  parser.accept(';');
  return parser.previous.offset;
}

const lacksEndHere = ({ braces, token }: Parser, brace: number): boolean =>
  braces.excess > 0 && token.offset >= (braces.ends.get(brace) ?? Number.POSITIVE_INFINITY);

/** Whether the block that opened at `brace` goes on. Steps over a `}` that is one too many. */
export function inBlock(parser: Parser, brace: number): boolean {
  const { braces } = parser;
  if (braces.excess < 0 && parser.token.offset === braces.stray) skipStrayBrace(parser);
  return !parser.at('}') && !parser.atEnd && !lacksEndHere(parser, brace);
}

export function skipStrayBrace(parser: Parser): void {
  parser.diagnostics.error(parser.position, 'expecting a declaration', 'this "}" closes nothing');
  if (parser.braces.excess < 0) parser.braces.excess++;
  parser.next();
}

export function closeBlock(parser: Parser, brace: number): void {
  const { braces, diagnostics, file } = parser;
  parser.leave();
  if ((!lacksEndHere(parser, brace) && parser.accept('}')) || parser.reportedEnd || parser.gaveUp) return;
  braces.excess--;
  const opening = { file, offset: brace };
  const hint = `the block that opens on line ${locate(opening).line} has no closing "}"`;
  if (parser.atEnd || parser.token.offset === braces.lastToken) {
    parser.reportedEnd = true;
    const offset = (parser.atEnd ? parser.previous : parser.token).end;
    diagnostics.error({ file, offset }, 'unexpected end of file', hint);
  } else diagnostics.error(opening, 'right brace expected.', `${hint} before line ${locate(parser.position).line}`);
}

/** `{` statement* `}`, for a block whose statements are all read by `parseOne`. */
export function parseBraced(parser: Parser, parseOne: () => void): void {
  const brace = openBlock(parser);
  while (inBlock(parser, brace) && !(parser.braces.excess > 0 && parser.atDeclaration)) parser.recovering(parseOne);
  closeBlock(parser, brace);
}
