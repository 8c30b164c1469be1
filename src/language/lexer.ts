import { type Bytes, uint8 } from '../wire/bytes.js';
import { Limits } from './limits.js';

export interface Token {
  /** `number` is decimal digits with an optional minus. `hex` could be a hexadecimal number or a name. */
  readonly kind: 'number' | 'hex' | 'name' | 'string' | 'symbol' | 'end';
  /** As written; for a string, the bytes that it stands for. */
  readonly text: Bytes;
  /** What keywords and symbols are compared with: lower case, and empty for a string. */
  readonly word: string;
  readonly offset: number;
  readonly end: number;
}

export type LexicalError = (offset: number, message: string, hint?: string) => void;

const DIGIT = 1;
const HEX = 2;
const WORD = 4;
const SPACE = 8;
const UPPER = 16;
const CLASSES = Uint8Array.from({ length: 256 }, (_, code) => {
  const is = (pattern: RegExp, bit: number): number => (pattern.test(uint8(code)) ? bit : 0);
  return is(/\d/, DIGIT) | is(/[\da-f]/i, HEX) | is(/[\w-]/, WORD) | is(/[ \t-\r]/, SPACE) | is(/[A-Z]/, UPPER);
});

/** What web pages and word processors put in place of plain characters, as UTF-8 and as Windows-1252. */
const LOOK_ALIKES: readonly [pattern: RegExp, what: string, fix: string][] = [
  [/(?:\xc2?\xa0|\xe2\x80[\x80-\x8a\xaf]|\xe3\x80\x80)+/y, 'no-break or wide space', 'replace it with a plain space'],
  [/\xe2\x80[\x8b-\x8f]|\xef\xbb\xbf/y, 'invisible character', 'delete it'],
  [/\xe2\x80[\x90-\x95]/y, 'typographic dash', 'replace it with a plain -'],
];
const CURLY_STRING =
  /(?:\xe2\x80[\x98\x99\x9c-\x9e\xb3]|[\x93\x94])([^\n]*?)(?:\xe2\x80[\x98\x99\x9c\x9d\xb3]|[\x93\x94"]|(?=\n))/y;
const ESCAPE = /\\(?:x([\da-f]{2})|([0-3]\d\d)|(0{1,2})(?!\d)|([^x0-3]))?/iy;
const SIMPLE_ESCAPES: Readonly<Record<string, string>> = { t: '\t', r: '\r', n: '\n', b: '\b' };

export const MISSING_QUOTE = 'a " is missing on this line';
const STRING_FOLLOWER = /\s*(?:[;,)]|$)|\s+(?:and|or)\b/iy;
const FIRST_LINE = /[^\r\n]*/y;

export class Lexer {
  /** In a config, tokens have ISC dhcpd's size limit, and a string that lacks its closing quote ends with its line. */
  isConfig = false;
  private hasLineFeeds: boolean | undefined;

  constructor(
    private readonly text: Bytes,
    private readonly report: LexicalError,
    public at = 0,
  ) {}

  next(): Token {
    for (;;) {
      this.skipSpaceAndComments();
      const { text, at } = this;
      if (at >= text.length) return { kind: 'end', text: '', word: '', offset: at, end: at };
      const code = text.charCodeAt(at);
      if (this.classAt(at) & WORD && text[at] !== '_') return this.readWord();
      if (text[at] === '"') return this.readString();
      if (code > 32 && code < 127) return this.token('symbol', text.charAt(at), text.charAt(at), at + 1);
      const quoted = this.readStrayBytes();
      if (quoted) return quoted;
    }
  }

  private classAt(at: number): number {
    return at < this.text.length ? (CLASSES[this.text.charCodeAt(at)] ?? 0) : 0;
  }

  private token(kind: Token['kind'], text: Bytes, word: string, end: number): Token {
    const offset = this.at;
    if (text.length > Limits.tokenBytes && this.isConfig) {
      const what = kind === 'string' ? 'string constant' : 'token';
      this.report(offset, `${what} larger than internal buffer`, `the limit is ${Limits.tokenBytes} bytes`);
    }
    this.at = end;
    return { kind, text, word, offset, end };
  }

  private match(pattern: RegExp, at = this.at): RegExpExecArray | null {
    pattern.lastIndex = at;
    return pattern.exec(this.text);
  }

  private skipSpaceAndComments(): void {
    const { text } = this;
    for (;;) {
      while (this.classAt(this.at) & SPACE) this.at++;
      if (text[this.at] !== '#') return;
      while (this.at < text.length && text[this.at] !== '\n' && !this.endsLineAlone(this.at)) this.at++;
    }
  }

  /** A carriage return ends a comment only in a file that has no line feeds at all. */
  private endsLineAlone(at: number): boolean {
    if (this.text[at] !== '\r' || this.text[at + 1] === '\n') return false;
    this.hasLineFeeds ??= this.text.includes('\n');
    return !this.hasLineFeeds;
  }

  private readWord(): Token {
    const start = this.at;
    const first = this.classAt(start);
    let shared = DIGIT | HEX;
    let seen = first;
    let end = start + 1;
    for (let kind = this.classAt(end); kind & WORD; kind = this.classAt(++end)) {
      shared &= kind;
      seen |= kind;
    }
    const text = this.text.slice(start, end);
    const word = seen & UPPER ? text.toLowerCase() : text;
    if (text === '-') return this.token('symbol', text, word, end);
    if (shared & DIGIT && (first & DIGIT || text[0] === '-')) return this.token('number', text, word, end);
    const isHex = shared & HEX || (first & DIGIT && /^0x[\da-f]+$/.test(word));
    return this.token(isHex ? 'hex' : 'name', text, word, end);
  }

  private readString(): Token {
    const { text } = this;
    let value = '';
    let from = this.at + 1;
    let spansLines = false;
    for (let at = from; at < text.length; ) {
      if (text[at] === '"') return this.token('string', value + text.slice(from, at), '', at + 1);
      if (text[at] === '\n' && !spansLines && this.isConfig) {
        if (this.lacksClosingQuote(at)) return this.readUnclosedString();
        spansLines = true;
      }
      if (text[at] !== '\\') {
        at++;
        continue;
      }
      const [written = '\\', hex, octal, zeros, other] = this.match(ESCAPE, at) ?? [];
      value += text.slice(from, at);
      if (hex && written[1] === 'x') value += uint8(Number.parseInt(hex, 16));
      else if (octal) value += uint8([...octal].reduce((sum, digit) => sum * 8 + Number(digit), 0));
      else if (zeros) value += '\0';
      else if (other) value += SIMPLE_ESCAPES[other] ?? other;
      else if (text[at + 1] === 'X') value += written.slice(1);
      else this.report(at, 'invalid escape in string.', 'write \\ooo, \\xhh, or \\\\ for a backslash');
      at += written.length;
      from = at;
    }
    if (this.isConfig) return this.readUnclosedString();
    this.report(this.at, 'eof in string constant', 'a closing " is missing here or in an earlier string');
    return this.token('string', value, '', text.length);
  }

  /** A string may span lines. It does not if the next quote opens another one, or stands in a comment. */
  private lacksClosingQuote(lineEnd: number): boolean {
    const { text } = this;
    let quote = text.indexOf('"', lineEnd);
    while (quote > 0 && text[quote - 1] === '\\' && text[quote - 2] !== '\\') quote = text.indexOf('"', quote + 1);
    if (quote < 0) return true;
    if (this.match(STRING_FOLLOWER, quote + 1)) return false;
    return /[^\s{=!~#]/.test(text.charAt(quote + 1)) || /[;{}]\s*(#.*\s*)?$/.test(text.slice(this.at, lineEnd));
  }

  private readUnclosedString(): Token {
    this.report(this.at, 'unterminated string constant.', MISSING_QUOTE);
    const [value = ''] = (this.match(FIRST_LINE, this.at + 1)?.[0] ?? '').split(/\s?[;{),]/, 1);
    return this.token('string', value, '', this.at + 1 + value.length);
  }

  /** Reports bytes that belong to no token. A string in curly quotes is still returned, so that one error is enough. */
  private readStrayBytes(): Token | undefined {
    const curly = this.match(CURLY_STRING);
    if (curly) {
      this.report(this.at, 'curly quote outside a string.', 'use plain " quotes');
      return this.token('string', curly[1] ?? '', '', this.at + curly[0].length);
    }
    for (const [pattern, what, fix] of LOOK_ALIKES) {
      const found = this.match(pattern);
      if (!found) continue;
      this.report(this.at, `${what} outside a string.`, fix);
      this.at += found[0].length;
      return undefined;
    }
    const byte = this.text.charCodeAt(this.at).toString(16).padStart(2, '0');
    this.report(this.at, `unexpected byte 0x${byte}.`, 'only strings and comments may hold anything but plain ASCII');
    this.at += this.match(/[^ -~\t-\r]+/y)?.[0].length ?? 1;
    return undefined;
  }
}
