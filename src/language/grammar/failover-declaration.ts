import type { Bytes } from '../../wire/bytes.js';
import { parseBraced } from '../braces.js';
import type { Parser } from '../parser.js';
import type { Position } from '../source.js';
import { didYouMean } from '../suggest.js';
import type { FailoverDeclaration, FailoverNumber } from '../syntax.js';
import { parseAddressOrName, parseDecimal, parseHexList } from './literals.js';

const HBA_BYTES = 32;
const ONE_WORD_NUMBERS: readonly FailoverNumber[] = [
  'port',
  'max-response-delay',
  'max-unacked-updates',
  'mclt',
  'split',
  'max-lease-misbalance',
  'max-lease-ownership',
  'min-balance',
  'max-balance',
  'auto-partner-down',
];

/** peer-name :== peer ( string | name ) */
export function parsePeerName(parser: Parser): Bytes {
  parser.expect('peer');
  return parser.atString ? parser.next().text : parser.name('expecting failover peer name.');
}

/** failover peer name { failover-parameter* } */
export function parseFailoverBody(parser: Parser, name: Bytes, position: Position): FailoverDeclaration {
  const peer: FailoverDeclaration = { kind: 'failover', name, role: 'primary', numbers: {}, position };
  const errorsBefore = parser.diagnostics.errorCount;
  parseBraced(parser, () => {
    parseParameter(parser, peer);
    parser.semicolon();
  });
  const fault = parser.diagnostics.errorCount === errorsBefore ? findFault(peer) : undefined;
  if (fault) parser.diagnostics.error(position, fault);
  return peer;
}

function parseParameter(parser: Parser, peer: FailoverDeclaration): void {
  const isPeers = parser.at('peer');
  while (parser.at('peer')) parser.next();
  const { word } = parser.token;
  const number = ONE_WORD_NUMBERS.find((name) => name === word);
  if (!number && !['primary', 'secondary', 'address', 'hba', 'load'].includes(word)) {
    parser.fail(
      'invalid statement in peer declaration',
      didYouMean(word, [...ONE_WORD_NUMBERS, 'primary', 'secondary', 'address']),
    );
  }
  parser.next();
  if (word === 'primary' || word === 'secondary') peer.role = word;
  else if (word === 'address') peer[isPeers ? 'peerAddress' : 'address'] = parseAddressOrName(parser, false);
  else if (word === 'hba') peer.hba = parseHexList(parser);
  else if (number) peer.numbers[isPeers && number === 'port' ? 'peer port' : number] = parseDecimal(parser);
  else {
    for (const expected of ['balance', 'max', 'seconds']) parser.expect(expected);
    peer.numbers['load balance max seconds'] = parseDecimal(parser);
  }
}

function findFault({ role, peerAddress, hba, numbers: { split, mclt } }: FailoverDeclaration): string | undefined {
  const balances = hba !== undefined || split !== undefined;
  if (!peerAddress) return 'peer address may not be omitted';
  if (hba !== undefined && hba.length !== HBA_BYTES) return `HBA must be exactly ${HBA_BYTES} bytes`;
  if (split !== undefined && (split < 0 || split > 256)) return 'split must be between 0 and 256, inclusive';
  if (role === 'secondary') return balances ? 'secondary may not define load balance settings.' : undefined;
  if (!balances) return 'primary failover server must have hba or split.';
  return mclt ? undefined : 'primary failover server must have mclt.';
}
