import type { Bytes } from '../wire/bytes.js';
import type { Diagnostics } from './diagnostics.js';
import { foreignSyntaxHint } from './foreign-syntax.js';
import { DECLARATION_WORDS, STATEMENT_WORDS } from './keywords.js';
import { breaksLine, findBraceFaults, indentAt, noBraceFaults } from './layout.js';
import { Lexer, MISSING_QUOTE, type Token } from './lexer.js';
import { Limits } from './limits.js';
import type { OptionRegistry } from './option-registry.js';
import { locate, type Position, type SourceFile } from './source.js';
import type { Work } from './work.js';

/** Abandons the current statement. Its error has been recorded. */
class Abandoned {}
const ABANDONED = new Abandoned();

/** A cursor over one file's tokens, with what every production needs: expectations, errors and recovery. */
export class Parser {
  token: Token;
  previous: Token;
  /** Whether an unclosed block has been reported, so that the blocks around it need not be. */
  reportedEnd = false;
  braces = noBraceFaults();
  private lexer: Lexer;
  private statementStart: Token;
  private beforePrevious: Token;
  /** The offset of the lexer's last error. Further errors in that statement are not reported. */
  private badToken = -1;
  private lookahead: Token | undefined;

  constructor(
    readonly file: SourceFile,
    readonly options: OptionRegistry,
    readonly diagnostics: Diagnostics,
    public depth = 0,
  ) {
    this.lexer = new Lexer(file.text, (offset, message, hint) => {
      this.badToken = offset;
      const last = diagnostics.all.at(-1);
      const isRepeat =
        hint === MISSING_QUOTE &&
        last?.hint === hint &&
        last.position.file === file &&
        locate(last.position).line === locate({ file, offset }).line;
      if (!this.gaveUp && !isRepeat) diagnostics.error({ file, offset }, message, hint);
    });
    this.token = this.lexer.next();
    this.previous = { ...this.token, offset: 0, end: 0 };
    this.beforePrevious = this.previous;
    this.statementStart = this.token;
  }

  /** A config is written by hand, so recovery from its errors goes by its layout. A lease file's does not. */
  *readAsConfig(): Work<void> {
    this.lexer.isConfig = true;
    this.braces = yield* findBraceFaults(this.file);
  }

  get isConfig(): boolean {
    return this.lexer.isConfig;
  }

  /** A parser for a file that this one includes. */
  including(file: SourceFile): Parser {
    return new Parser(file, this.options, this.diagnostics, this.depth);
  }

  get position(): Position {
    return this.positionOf(this.token);
  }

  get endOfPrevious(): Position {
    return { file: this.file, offset: this.previous.end };
  }

  get startsLine(): boolean {
    return breaksLine(this.file, this.previous, this.token);
  }

  get atDeclaration(): boolean {
    return DECLARATION_WORDS.includes(this.token.word);
  }

  /** The current statement as written, up to the end of its first line. */
  get statementText(): string {
    return this.file.text.substr(this.statementStart.offset, 200).replace(/[\r\n].*/s, '');
  }

  /** Whether the current statement's line has an odd number of quotes, so that its strings were read as keywords. */
  get lacksQuote(): boolean {
    const { lineText } = locate(this.positionOf(this.statementStart));
    return this.isConfig && lineText.length < 1000 && lineText.replace(/"(?:[^"\\]|\\.)*"|#.*/g, '').includes('"');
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
    this.beforePrevious = this.previous;
    this.previous = this.token;
    this.token = this.lookahead ?? this.lexer.next();
    this.lookahead = undefined;
    return this.previous;
  }

  /** Goes on behind the token at `offset`, for a caller that has read the text up to there by itself. */
  skipPast(offset: number): void {
    this.lookahead = undefined;
    this.lexer.at = offset;
    this.next();
    this.next();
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
    const endsLine = this.startsLine || this.at('}') || this.token.kind === 'end';
    if (!endsLine || this.followsLongString) this.fail('semicolon expected.', hint);
    if (this.isConfig && this.atNumeral) this.fail('semicolon expected.', hint, this.endOfPrevious);
    if (!this.followsBadToken) this.diagnostics.error(this.endOfPrevious, 'semicolon expected.', 'add ";" here');
  }

  fail(message: string, hint?: string, position?: Position): never {
    const cutAfter = position ? undefined : this.findCut();
    if (this.followsLongString) this.diagnostics.error(this.positionOf(this.previous), message, UNCLOSED_STRING);
    else if (this.followsBadToken) this.abandon();
    else if (this.lacksQuote) this.diagnostics.error(this.positionOf(this.statementStart), message, MISSING_QUOTE);
    else if (cutAfter) {
      const place = { file: this.file, offset: cutAfter.end };
      this.diagnostics.error(place, message, foreignSyntaxHint(this.statementText) ?? 'this statement is not finished');
    } else this.diagnostics.error(position ?? this.position, message, foreignSyntaxHint(this.statementText) ?? hint);
    this.abandon();
  }

  /** Gives up a statement whose fault has been reported. */
  abandon(): never {
    throw ABANDONED;
  }

  private get followsLongString(): boolean {
    return this.previous.kind === 'string' && /[\r\n]/.test(this.previous.text);
  }

  private get followsBadToken(): boolean {
    return this.isConfig && this.badToken >= this.statementStart.offset && this.badToken <= this.token.offset;
  }

  /** The last token of a statement that breaks off at the end of a line, and so has run into the next one. */
  private findCut(): Token | undefined {
    if (!this.isConfig || this.token === this.statementStart) return undefined;
    if (this.opensStatement(this.previous, this.token) || this.token.kind === 'end') return this.previous;
    if (this.at('}') && this.startsLine) return this.previous;
    return this.opensStatement(this.beforePrevious, this.previous) ? this.beforePrevious : undefined;
  }

  /** Whether a token inside the current statement looks like the start of another. */
  private opensStatement(before: Token, token: Token): boolean {
    const { file, statementStart } = this;
    if (token.offset <= statementStart.offset || !breaksLine(file, before, token)) return false;
    if (token.word === 'else' || token.word === 'elsif') return false;
    const isKeyword = STATEMENT_WORDS.includes(token.word) || this.options.server.byName.has(token.word);
    return isKeyword && indentAt(file, token.offset) <= indentAt(file, statementStart.offset);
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
    const { depth, token, statementStart } = this;
    this.statementStart = token;
    try {
      return parse();
    } catch (error) {
      if (error !== ABANDONED) throw error;
      this.depth = depth;
      if (this.token === token || this.previous.word !== ';') this.skipStatement(this.token === token);
      if (this.isConfig) this.noteDropped(token);
      return undefined;
    } finally {
      this.statementStart = statementStart;
    }
  }

  /** Remembers what the skipped text declares, so that its uses are not reported as undeclared. */
  private noteDropped({ offset }: Token): void {
    const text = this.file.text.slice(offset, this.previous.end).replace(/#.*/g, '');
    this.diagnostics.lacksFile ||= MISTYPED_INCLUDE.test(text);
    for (const statement of text.split(/(?<=[;{}])/))
      if (DECLARES.test(statement.trim().slice(0, 300))) this.diagnostics.dropDeclaration(statement);
  }

  /** Moves behind the current statement. The `}` of the block around it stays, unless `mustAdvance`. */
  skipStatement(mustAdvance = false): void {
    if (mustAdvance && this.accept('}')) return;
    for (let open = 0; this.token.kind !== 'end' && (open > 0 || !this.at('}')); ) {
      if (open === 0 && this.isConfig && this.opensStatement(this.previous, this.token)) return;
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

/** The head of a block, or the definition of an option or a space, perhaps mistyped. */
const DECLARES = /^(?!(?:if|elsif|else|match|set|switch)\b)(?:.*(?:\{$|\bcode\b|\d\s*=)|\S+\s+s[pace]{3,5}\s)/is;
const MISTYPED_INCLUDE = /^i[nclude]{4,7}\s/i;
const UNCLOSED_STRING = 'this string runs over the end of its line: is its closing " missing?';
