import type { Bytes } from '../wire/bytes.js';
import { locate, type Position, type SourceFile } from './source.js';

// Secrets are found in the raw text, because the mistake beside one may be the very keyword or quote that marks it.

/** A pattern for the word with one slip of the fingers anywhere in it. */
function mistyped(word: string): string {
  const slipAt = (at: number): string => (at === 0 || at === word.length - 2 ? '\\w{0,3}' : '.{0,3}');
  return Array.from(word.slice(1), (_, at) => word.slice(0, at) + slipAt(at) + word.slice(at + 2)).join('|');
}

const SECRET_WORD = `(?:ldap|bind)?(?:${mistyped('secret')}|${mistyped('password')}|pass|passwd|pwd?)(?![\\w.-])`;
const JOINED_TO_VALUE = 'ldap.?password|secret(?=[a-z\\d+/]{8})';
const KEYWORD = new RegExp(`(?<![a-z\\d])(?:${JOINED_TO_VALUE}|${SECRET_WORD})`, 'gi');
/** Places where the word is part of a name, so that no secret follows. */
const NAMING = /\b(?:host|group|class|key|shared-network) +"?[\w-]*$/i;
/** A well-formed value, or else the rest of the line. */
const VALUE = /[\s=:]*(?:(?:"[^"\\\r\n]*"|[\w+/=]+)(?=[ \t]*;(?:[\s}]|$))|[^\r\n]+)/y;
const KEY_BODY = /\bkey\b[^;{}]{0,300}\{([^{}]*)/gi;
const BASE64 = /[A-Za-z\d+/]{8,}=*/g;
const MASK = '*';
/** A shorter word of a secret could be a word of the message by chance. */
const TELLING_LENGTH = 6;

const looksLikeKey = (text: string): boolean =>
  (text.length >= 16 && text.endsWith('=')) ||
  (text.length >= 24 && text.length % 4 === 0 && [/[a-z]/, /[A-Z]/, /\d/].every((kind) => kind.test(text)));

function maskSecrets(text: Bytes): Bytes {
  const masked = Buffer.from(text, 'latin1');
  const mask = (start: number, end: number): void => {
    for (let at = start; at < end; at++) if (!/[\s"]/.test(text.charAt(at))) masked[at] = MASK.charCodeAt(0);
  };
  KEYWORD.lastIndex = 0;
  while (KEYWORD.test(text)) {
    const start = KEYWORD.lastIndex;
    const before = text.slice(Math.max(0, start - 200), start);
    // If the word ends a comment, the next line is no secret.
    if (NAMING.test(before) || (/^[ \t:=]*[\r\n]/.test(text.substr(start, 80)) && /#.*$/.test(before))) continue;
    VALUE.lastIndex = start;
    if (!VALUE.test(text)) continue;
    mask(start, VALUE.lastIndex);
    KEYWORD.lastIndex = VALUE.lastIndex;
  }
  for (const { 0: whole, 1: body = '', index } of text.matchAll(KEY_BODY)) {
    const start = index + whole.length - body.length;
    for (const { 0: run, index: at } of body.matchAll(BASE64))
      if (!/^[a-z]{8,13}$/.test(run)) mask(start + at, start + at + run.length);
  }
  for (const { 0: run, index } of text.matchAll(BASE64)) if (looksLikeKey(run)) mask(index, index + run.length);
  return masked.toString('latin1');
}

const maskedFiles = new WeakMap<SourceFile, SourceFile>();

/** The file with stars in place of its keys and passwords. Every offset stays. */
export function withoutSecrets(file: SourceFile): SourceFile {
  const masked = maskedFiles.get(file) ?? { name: file.name, text: maskSecrets(file.text) };
  maskedFiles.set(file, masked);
  return masked;
}

const NEARBY_BYTES = 400;

/** A message about this place, without what it quotes of a secret there. */
export function redact(message: Bytes, position: Position): Bytes {
  const { file, offset } = position;
  const { column, lineText } = locate(position);
  const start = offset - Math.min(column - 1, NEARBY_BYTES);
  const end = Math.min(offset - column + 1 + lineText.length, offset + NEARBY_BYTES);
  const [plain, masked] = [file.text.slice(start, end), withoutSecrets(file).text.slice(start, end)];
  // Only a string that runs over its line brings a line break, and it may have swallowed anything.
  const firstLine = message.replace(/[\r\n].*/s, '...');
  if (plain === masked) return firstLine;
  const hidden = [...plain].map((character, at) => (masked[at] === character ? ' ' : character)).join('');
  const words = new Set<string>();
  for (const { 0: word, index } of hidden.matchAll(/[\w-]+/g))
    if (word.length >= TELLING_LENGTH || start + index === offset) words.add(word.toLowerCase());
  const longWords = [...words].filter((word) => word.length >= TELLING_LENGTH);
  const isSecret = (word: string): boolean => words.has(word) || longWords.some((secret) => word.includes(secret));
  return firstLine.replace(/[\w+/=-]+/g, (run) =>
    run.toLowerCase().split(/[+/=]/).some(isSecret) ? MASK.repeat(3) : run,
  );
}
