import type { Bytes } from '../wire/bytes.js';
import type { Diagnostics } from './diagnostics.js';
import { Lexer, type Token } from './lexer.js';
import { Limits } from './limits.js';
import type { OptionRegistry } from './option-registry.js';
import type { Position, SourceFile } from './source.js';

/** Abandons the current statement. Its error has been recorded. */
class Abandoned {}
const ABANDONED = new Abandoned();

/** A cursor over one file's tokens, with what every production needs: expectations, errors and recovery. */
export class Parser {
  token: Token;
  previous: Token;
  /** Whether an unclosed block has been reported, so that the blocks around it need not be. */
  reportedEnd = false;
  private lexer: Lexer;
  private lookahead: Token | undefined;

  constructor(
    readonly file: SourceFile,
    readonly options: OptionRegistry,
    readonly diagnostics: Diagnostics,
    private depth = 0,
  ) {
    this.lexer = new Lexer(file.text, (offset, message, hint) => {
      if (!this.gaveUp) diagnostics.error({ file, offset }, message, hint);
    });
    this.token = this.lexer.next();
    this.previous = { ...this.token, offset: 0, end: 0 };
  }

  /** A parser for a file that this one includes. */
  including(file: SourceFile): Parser {
    return new Parser(file, this.options, this.diagnostics, this.depth);
  }

  get position(): Position {
    return this.positionOf(this.token);
  }

  get gaveUp(): boolean {
    return this.diagnostics.errorCount >= Limits.errors;
  }

  get atEnd(): boolean {
    return this.token.kind === 'end' || this.gaveUp;
  }

  /** Keywords count: most may also name a host, an option or a key. */
  get atName(): boolean {
    return this.token.kind === 'name' || this.token.kind === 'hex';
  }

  get atNumeral(): boolean {
    return this.token.kind === 'number' || this.token.kind === 'hex';
  }

  get atString(): boolean {
    return this.token.kind === 'string';
  }

  positionOf(token: Token): Position {
    return { file: this.file, offset: token.offset };
  }

  next(): Token {
    this.previous = this.token;
    this.token = this.lookahead ?? this.lexer.next();
    this.lookahead = undefined;
    return this.previous;
  }

  /** The token after the current one. */
  peek(): Token {
    this.lookahead ??= this.lexer.next();
    return this.lookahead;
  }

  at(word: string): boolean {
    return this.token.word === word;
  }

  accept(word: string): boolean {
    if (this.token.word !== word) return false;
    this.next();
    return true;
  }

  expect(word: string, message = `expecting "${word}".`): void {
    if (!this.accept(word)) this.fail(message);
  }

  string(message: string): Bytes {
    if (!this.atString) this.fail(message, this.atName ? `put it in quotes: "${this.token.text}"` : undefined);
    return this.next().text;
  }

  name(message: string): string {
    if (!this.atName) this.fail(message);
    return this.next().text;
  }

  /** One or more of something, with commas between. */
  list<Element>(parse: () => Element): Element[] {
    const elements = [parse()];
    while (this.accept(',')) elements.push(parse());
    return elements;
  }

  /** A semicolon that is missing at the end of a line costs one error, and the next statement is still read. */
  semicolon(hint?: string): void {
    if (this.accept(';')) return;
    const endsLine = /[\r\n]/.test(this.file.text.slice(this.previous.end, this.token.offset));
    if (!endsLine && !this.at('}') && this.token.kind !== 'end') this.fail('semicolon expected.', hint);
    const position = { file: this.file, offset: this.previous.end };
    const spansLines = this.previous.kind === 'string' && /[\r\n]/.test(this.previous.text);
    this.diagnostics.error(position, 'semicolon expected.', spansLines ? UNCLOSED_STRING : 'add ";" here');
  }

  fail(message: string, hint?: string, position = this.position): never {
    const spansLines = this.previous.kind === 'string' && /[\r\n]/.test(this.previous.text);
    if (spansLines) this.diagnostics.error(this.positionOf(this.previous), message, UNCLOSED_STRING);
    else this.diagnostics.error(position, message, hint);
    throw ABANDONED;
  }

  /** Counts one level of nesting until `leave`. */
  enter(): void {
    if (this.depth >= Limits.nesting) this.fail(`nested more than ${Limits.nesting} deep.`);
    this.depth++;
  }

  leave(): void {
    this.depth--;
  }

  /** Parses one statement. After an error, resumes behind its `;` or block. */
  recovering<Result>(parse: () => Result): Result | undefined {
    const { depth, token } = this;
    try {
      return parse();
    } catch (error) {
      if (error !== ABANDONED) throw error;
      this.depth = depth;
      if (this.token === token || this.previous.word !== ';') this.skipStatement(this.token === token);
      return undefined;
    }
  }

  /** Moves behind the current statement. The `}` of the block around it stays, unless `mustAdvance`. */
  skipStatement(mustAdvance = false): void {
    if (mustAdvance && this.accept('}')) return;
    for (let open = 0; this.token.kind !== 'end' && (open > 0 || !this.at('}')); ) {
      const { word } = this.next();
      if (word === '{') open++;
      if (word === '}') open--;
      if (open > 0) continue;
      if (word === ';') return;
      if (word === '}' && !this.at('else') && !this.at('elsif')) {
        this.accept(';');
        return;
      }
    }
  }
}

const UNCLOSED_STRING = 'this string runs over the end of its line: is its closing " missing?';
