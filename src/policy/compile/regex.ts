import { RE2JS } from 're2js';
import { type Bytes, untilNul } from '../../wire/bytes.js';

export type Matcher = (text: Bytes) => boolean;

/** Results are cached, since clients of one make send the same text. */
const REMEMBERED_ANSWERS = 1000;
const REMEMBERED_LENGTH = 128;

const PIECE = /\[\^?\]?(?:\[:\w+:\]|[^\]])*\]|\\.|[*+?]{2,}|\{,\d+\}/gs;
const GNU_ESCAPES: Readonly<Record<string, string>> = { '<': '\\b', '>': '\\b', '`': '\\A', "'": '\\z' };

/** From regex(7) with the GNU extensions, which ISC dhcpd gets from the C library, to RE2's syntax. */
function toRe2(pattern: string): string {
  return pattern.replace(PIECE, (piece) => {
    const second = piece.charAt(1);
    if (piece[0] === '[') return piece.replaceAll('\\', '\\\\');
    if (piece[0] === '{') return `{0${piece.slice(1)}`;
    // Stacked repeats are not lazy in POSIX: they multiply.
    if (piece[0] !== '\\') return /^(\++|\?+)$/.test(piece) ? piece.charAt(0) : '*';
    return GNU_ESCAPES[second] ?? (/[wWsSbB1-9]|[^\w\x80-\xff]/.test(second) ? piece : second);
  });
}

/** Matches in time linear in the text. Returns the reason if the pattern cannot be used. */
export function compileRegex(pattern: Bytes, ignoreCase: boolean): Matcher | string {
  let expression: RE2JS;
  try {
    expression = RE2JS.compile(toRe2(untilNul(pattern)), RE2JS.DOTALL | (ignoreCase ? RE2JS.CASE_INSENSITIVE : 0));
  } catch (error) {
    return error instanceof Error ? error.message : String(error);
  }
  const answers = new Map<Bytes, boolean>();
  return (text) => {
    let answer = answers.get(text);
    if (answer === undefined) {
      answer = expression.matcher(untilNul(text)).find();
      if (answers.size >= REMEMBERED_ANSWERS) answers.clear();
      if (text.length <= REMEMBERED_LENGTH) answers.set(text, answer);
    }
    return answer;
  };
}
