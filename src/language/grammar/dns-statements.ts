import { parseBraced } from '../braces.js';
import type { Parser } from '../parser.js';
import type { Position } from '../source.js';
import { didYouMean } from '../suggest.js';
import type { Statement, ZoneDeclaration } from '../syntax.js';
import { parseAddressOrName, parseDottedName, parseIp6Address } from './literals.js';

const SERVER_KINDS = ['primary', 'secondary', 'primary6', 'secondary6'] as const;

const parseKeyName = (parser: Parser): string =>
  parser.atString ? parser.next().text : (parseDottedName(parser) ?? parser.fail('expecting key name.'));

/** key name { algorithm name ; secret base64 ; } [ ; ] */
export function parseKey(parser: Parser, position: Position): Statement {
  const name = parseKeyName(parser);
  const errorsBefore = parser.diagnostics.errorCount;
  let algorithm: string | undefined;
  let secret: string | undefined;
  parseBraced(parser, () => {
    const { word } = parser.token;
    if (word === 'algorithm' && algorithm !== undefined) parser.fail(`key ${name}: too many algorithms`);
    if (word === 'secret' && secret !== undefined) parser.fail(`key ${name}: too many secrets`);
    if (parser.accept('algorithm')) algorithm = parseAlgorithm(parser);
    else if (parser.accept('secret')) secret = parseBase64(parser);
    else parser.fail('expecting algorithm or secret.', didYouMean(word, ['algorithm', 'secret']));
    parser.semicolon();
  });
  // BIND's key files end in "};", and are often included as they are.
  parser.accept(';');
  if (parser.diagnostics.errorCount === errorsBefore && (algorithm === undefined || secret === undefined)) {
    parser.diagnostics.error(position, `key ${name} needs an algorithm and a secret.`);
  }
  return { kind: 'key', name, algorithm: algorithm ?? '', secret: secret ?? '', position };
}

const parseAlgorithm = (parser: Parser): string =>
  parseDottedName(parser)?.toLowerCase() ??
  parser.fail('expecting key algorithm name.', parser.atString ? 'write it without quotes' : undefined);

function parseBase64(parser: Parser): string {
  const { position } = parser;
  if (parser.at(';')) parser.fail('invalid base64 character 59.', 'the secret is missing');
  let text = '';
  while (parser.atName || parser.atNumeral || parser.atString || /^[+/=]$/.test(parser.token.word)) {
    if (text && (parser.at('algorithm') || (parser.startsLine && parser.atDeclaration))) break;
    text += parser.next().text;
  }
  const stray = /[^A-Za-z\d+/=]/.exec(text)?.[0];
  if (stray) parser.fail(`invalid base64 character ${stray.charCodeAt(0)}.`, undefined, position);
  if (/=[^=]/.test(text)) parser.fail("stuff after base64 '=' terminator.", undefined, position);
  // Padding may be left out, as long as no bit is lost with it.
  const digits = text.replace(/=+$/, '');
  const lastByte = Buffer.from(`${digits}A`, 'base64').at(-1);
  if (text.length % 4 !== 0 && digits.length % 4 !== 0 && lastByte !== 0)
    parser.fail('partial base64 value left over.', 'the secret is cut short', position);
  return Buffer.from(text, 'base64').toString('latin1');
}

/** zone name { ( primary | secondary | primary6 | secondary6 ) servers ; key name ; } */
export function parseZone(parser: Parser, position: Position): Statement {
  const name = parseDottedName(parser) ?? parser.fail('expecting hostname.', 'a zone name takes no quotes');
  const zone: ZoneDeclaration = { kind: 'zone', name: name.toLowerCase().replace(/\.?$/, '.'), servers: {} };
  parseBraced(parser, () => {
    const { word } = parser.token;
    const kind = SERVER_KINDS.find((candidate) => candidate === word);
    if (!kind && word !== 'key') parser.fail('expecting primary, secondary or key.', didYouMean(word, SERVER_KINDS));
    if (kind ? zone.servers[kind] : zone.key) parser.fail(`more than one ${word}.`);
    parser.next();
    if (!kind) zone.key = parseKeyName(parser);
    else {
      zone.servers[kind] = parser.list(() =>
        kind.endsWith('6') ? { kind: 'data', value: parseIp6Address(parser) } : parseAddressOrName(parser, false),
      );
    }
    parser.semicolon();
  });
  return { ...zone, position };
}
