import { Lexer, type Token } from './lexer.js';
import { locate, type SourceFile } from './source.js';
import { forEachInSteps, type Work } from './work.js';

// Indentation means nothing in a sound config. In a broken one it shows what the writer meant.

export const indentAt = (file: SourceFile, offset: number): number => {
  const [margin = ''] = /^[ \t]*/.exec(locate({ file, offset }).lineText) ?? [];
  return margin.replace(/ {0,7}\t/g, '        ').length;
};

export const breaksLine = (file: SourceFile, before: Token, after: Token): boolean =>
  /[\r\n]/.test(file.text.slice(before.end, after.offset));

export interface BraceFaults {
  /** How many more `{` than `}` the file has, less those that have been reported. */
  excess: number;
  /** For each `{` that may lack its `}`, the offset of the token that the `}` belongs before. */
  readonly ends: Map<number, number>;
  /** The offset of a `}` that seems to be one too many. */
  stray?: number | undefined;
  lastToken: number;
}

export const noBraceFaults = (): BraceFaults => ({ excess: 0, ends: new Map(), lastToken: -1 });

/** Much quicker than the lexer, so that a sound file is not read twice. */
function* seemsBalanced(text: string): Work<boolean> {
  let open = 0;
  yield* forEachInSteps(text.matchAll(/#.*|"[^"\n]*"|[{}]/g), (found) => {
    open += found[0] === '{' ? 1 : found[0] === '}' ? -1 : 0;
  });
  return open === 0;
}

interface OpenBlock {
  readonly brace: number;
  readonly indent: number;
  isIndented?: boolean;
  end?: number;
}

export function* findBraceFaults(file: SourceFile): Work<BraceFaults> {
  const faults = noBraceFaults();
  if (yield* seemsBalanced(file.text)) return faults;
  const lexer = new Lexer(file.text, () => {});
  lexer.isConfig = true;
  const open: OpenBlock[] = [];
  let suspects: OpenBlock[] = [];
  /** A `}` right of the line that it closes. It is one too many if the next outer `}` stands where it should have. */
  let overIndented: { offset: number; meant: number; depth: number } | undefined;
  let stray: number | undefined;
  let statement: number | undefined;
  for (let token = lexer.next(), before = token; token.kind !== 'end'; before = token, token = lexer.next()) {
    const { word, offset } = token;
    const indent = breaksLine(file, before, token) ? indentAt(file, offset) : undefined;
    const block = open.at(-1);
    if (block && statement === undefined) {
      const isOutside = indent !== undefined && (word === '}' ? indent < block.indent : indent <= block.indent);
      block.isIndented ??= !isOutside || word === '}';
      if ((isOutside && block.isIndented) || (/^els(e|if)$/.test(word) && before.word !== '}')) block.end ??= offset;
    }
    if (overIndented && word !== '}' && indent !== undefined && indent <= overIndented.meant) overIndented = undefined;
    statement ??= offset;
    if (word === '{') {
      if (!block) [suspects, stray] = [[], undefined];
      open.push({ brace: offset, indent: indentAt(file, statement) });
      faults.excess++;
    } else if (word === '}') {
      if (overIndented?.depth === open.length) {
        if (indent === overIndented.meant) stray ??= overIndented.offset;
        overIndented = undefined;
      }
      open.pop();
      faults.excess--;
      if (!block) faults.stray ??= stray;
      else if (indent !== undefined && indent < block.indent) suspects.push(block);
      else if (indent !== undefined && indent > block.indent)
        overIndented = { offset, meant: block.indent, depth: open.length };
    }
    if (word === '{' || word === '}' || word === ';') statement = undefined;
    faults.lastToken = offset;
    if (word === '}') yield;
  }
  for (const { brace, end } of [...suspects, ...open]) if (end !== undefined) faults.ends.set(brace, end);
  return faults;
}
