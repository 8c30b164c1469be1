import { Lexer, type Token } from '../../language/lexer.js';
import { type Bytes, uint8 } from '../../wire/bytes.js';
import { dataValue, integerValue, textValue, type Value } from './local-object.js';

/** Ends a command, with a line for standard output. */
export class Refusal extends Error {}

/** Ends a command, with a line for standard error. */
export class BadSyntax extends Error {}

/** The words of one command, which are those of dhcpd.conf. */
export class CommandLine {
  token: Token;
  private readonly lexer: Lexer;

  constructor(private readonly line: Bytes) {
    this.lexer = new Lexer(line, (_, message) => {
      throw new BadSyntax(message);
    });
    this.token = this.lexer.next();
  }

  get atEnd(): boolean {
    return this.token.kind === 'end';
  }

  /** What is left of the line as it was typed, without a comment. */
  get rest(): Bytes {
    return this.line.slice(this.token.offset).replace(/#.*/s, '').trim();
  }

  next(): Token {
    const { token } = this;
    this.token = this.lexer.next();
    return token;
  }

  accept(symbol: string): boolean {
    const isThere = this.token.word === symbol;
    if (isThere) this.next();
    return isThere;
  }

  /** A word or a string. */
  name(usage: string): Bytes {
    if (!['name', 'hex', 'string'].includes(this.token.kind) || this.token.text === '') throw new Refusal(usage);
    return this.next().text;
  }

  end(usage: string): void {
    if (!this.atEnd) throw new Refusal(usage);
  }

  /** value :== string | number | number ( . number )+ | hex ( : hex )* */
  value(usage: string): Value {
    const first = this.next();
    if (first.kind === 'string') return textValue(first.text);
    if (first.kind !== 'number' && first.kind !== 'hex') throw new Refusal(`invalid value.\n${usage}`);
    const separator = first.kind === 'number' && this.token.word === '.' ? '.' : ':';
    if (first.kind === 'number' && this.token.word !== separator) return integerValue(Number(first.text));
    const octets = [first.text];
    while (this.accept(separator)) octets.push(this.next().text);
    return dataValue(octets.map(separator === '.' ? decimalOctet : hexOctet).join(''));
  }
}

function decimalOctet(text: string): Bytes {
  if (!/^\d+$/.test(text)) throw new BadSyntax('expecting numeric value.');
  if (Number(text) > 255) throw new BadSyntax(`dotted octet > 255: ${text}`);
  return uint8(Number(text));
}

function hexOctet(text: string): Bytes {
  if (!/^[\da-f]{1,2}$/i.test(text)) throw new BadSyntax(`Bogus number ${text}: not one octet in base 16`);
  return uint8(Number.parseInt(text, 16));
}
