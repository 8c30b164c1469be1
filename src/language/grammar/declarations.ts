import { type Address, formatAddress, maskOfPrefix } from '../../wire/address.js';
import { type Bytes, utf8Text } from '../../wire/bytes.js';
import { closeBlock, inBlock, openBlock, skipStrayBrace } from '../braces.js';
import { Limits } from '../limits.js';
import type { Parser } from '../parser.js';
import { scanPlainHosts } from '../scan-hosts.js';
import type { SourceFile } from '../source.js';
import type { Block, Item } from '../syntax.js';
import type { Work } from '../work.js';
import { type Container, parseSimpleItem } from './attributes.js';
import { parsePrefix, requireDhcp6 } from './dhcp6-attributes.js';
import { parseBytes, parseDottedName, parseIpAddress } from './literals.js';

/** Returns an included file, or the reason why it cannot be had. `chain` is the files that are including it. */
export type IncludeReader = (path: string, chain: readonly SourceFile[]) => SourceFile | string;

export interface Includes {
  /** False for a lease file and for LDAP, whose hosts may have any name, in quotes. */
  readonly isConfigFile?: boolean;
  readonly read: IncludeReader;
  readonly chain: readonly SourceFile[];
}

interface BlockRule {
  readonly notWithin: readonly Container[];
  readonly misplaced: string;
}

const CLASS_RULE: BlockRule = { notWithin: ['class'], misplaced: 'class declarations not allowed here.' };
const SUBNET_RULE: BlockRule = {
  notWithin: ['host', 'class', 'subnet'],
  misplaced: 'subnet declarations not allowed here.',
};
const OUTSIDE_NETWORKS: readonly Container[] = ['root', 'host', 'class', 'group', 'pool', 'pool6'];
const BLOCKS: ReadonlyMap<string, BlockRule> = new Map([
  ['host', { notWithin: ['host', 'class'], misplaced: 'host declarations not allowed here.' }],
  ['group', { notWithin: ['host', 'class'], misplaced: 'group declarations not allowed here.' }],
  ['subnet', SUBNET_RULE],
  ['subnet6', SUBNET_RULE],
  [
    'shared-network',
    {
      notWithin: ['host', 'class', 'subnet', 'shared-network'],
      misplaced: 'shared-network parameters not allowed here.',
    },
  ],
  ['pool', { notWithin: OUTSIDE_NETWORKS, misplaced: 'pool declared outside of network' }],
  ['pool6', { notWithin: [...OUTSIDE_NETWORKS, 'shared-network'], misplaced: 'pool6 declared outside of a subnet6' }],
  ['class', CLASS_RULE],
  ['subclass', CLASS_RULE],
  ['vendor-class', CLASS_RULE],
  ['user-class', CLASS_RULE],
]);

/** file :== item* */
export function* parseFile(parser: Parser, container: Container, includes: Includes, items: Item[] = []): Work<Item[]> {
  if (includes.isConfigFile) yield* parser.readAsConfig();
  while (!parser.atEnd) {
    yield* parseItems(parser, container, includes, items);
    if (parser.at('}')) skipStrayBrace(parser);
  }
  return items;
}

/** Reads up to the end of the block that opened at `brace`, or of the file. */
function* parseItems(parser: Parser, container: Container, includes: Includes, items: Item[], brace = -1): Work<void> {
  while (inBlock(parser, brace)) {
    const { word } = parser.token;
    const rule = container === 'host' && word === 'group' ? undefined : BLOCKS.get(word);
    if (word === 'include') {
      const file = parser.recovering(() => parseInclude(parser, includes));
      parser.diagnostics.lacksFile ||= !file;
      if (file)
        yield* parseFile(parser.including(file), container, { ...includes, chain: [...includes.chain, file] }, items);
    } else if (!rule) {
      const item = parser.recovering(() => parseSimpleItem(parser, container));
      if (item) items.push(item);
    } else if (rule.notWithin.includes(container)) {
      // If the file lacks a "}", it probably belongs before this declaration.
      if (brace >= 0 && parser.braces.excess > 0) return;
      parser.recovering(() => parser.fail(rule.misplaced));
    } else {
      const block = (word === 'host' && scanPlainHosts(parser)) || (yield* parseBlock(parser, includes));
      if (block) items.push(block);
      yield;
    }
  }
}

/** block :== header { item* } */
function* parseBlock(parser: Parser, includes: Includes): Work<Block | undefined> {
  if (includes.isConfigFile && parser.at('host') && parser.peek().kind === 'string') {
    const position = parser.positionOf(parser.peek());
    parser.diagnostics.error(position, 'expecting a name for host declaration.', 'write the name without quotes');
  }
  let brace: number | undefined;
  const block = parser.recovering(() => {
    const header = parseHeader(parser);
    const hasBody = header.kind !== 'subclass' || parser.at('{') || (parser.braces.excess < 0 && !parser.at(';'));
    if (hasBody) brace = openBlock(parser);
    else parser.semicolon();
    return header;
  });
  if (!block || brace === undefined) return block;
  const errorsBefore = parser.diagnostics.errorCount;
  const container = block.kind === 'subclass' ? 'class' : block.kind === 'subnet6' ? 'subnet' : block.kind;
  yield* parseItems(parser, container, includes, block.body, brace);
  closeBlock(parser, brace);
  // The copy leaves out the room that a growing array keeps.
  block.body = block.body.slice();
  if (parser.diagnostics.errorCount > errorsBefore) block.hasErrors = true;
  return block;
}

function parseHeader(parser: Parser): Block {
  const { position } = parser;
  const { word } = parser.next();
  const body: Item[] = [];
  const name = (): Bytes | undefined => (parser.atString ? parser.next().text : parseDottedName(parser));
  switch (word) {
    case 'host':
      return { kind: word, name: name() ?? parser.fail('expecting a name for host declaration.'), body, position };
    case 'group': {
      const isNamed = (parser.atString || parser.atName) && (parser.braces.excess >= 0 || parser.peek().word === '{');
      return { kind: word, name: isNamed ? parser.next().text : undefined, body, position };
    }
    case 'shared-network':
      if (parser.atString && parser.token.text === '') parser.fail('zero-length shared network name');
      return { kind: word, name: name() ?? parser.fail('expecting a name for shared-network'), body, position };
    case 'subnet': {
      const address = parseIpAddress(parser);
      return { kind: word, address, mask: parseNetmask(parser, address), body, position };
    }
    case 'subnet6':
      requireDhcp6(parser, position);
      return { kind: word, prefix: parsePrefix(parser), body, position };
    case 'pool':
    case 'pool6':
      return { kind: word, body, position };
    case 'class':
      return { kind: word, name: parser.string('Expecting class name'), body, position };
    case 'subclass': {
      const parent = parser.string('Expecting class name');
      return { kind: word, name: parent, key: parseBytes(parser, 'Expecting string or hex list.'), body, position };
    }
    default:
      return parser.fail(
        `${word} declarations are obsolete.`,
        `write: class "NAME" { match if option ${word === 'user-class' ? word : 'vendor-class-identifier'} = "NAME"; }`,
        position,
      );
  }
}

function parseNetmask(parser: Parser, address: Address): Address {
  if (parser.accept('netmask')) return parseIpAddress(parser);
  const length = parser.at('/') ? Number(parser.peek().word) : -1;
  const mask = length >= 0 && length <= 32 ? formatAddress(maskOfPrefix(length)) : 'MASK';
  return parser.fail('expecting netmask.', `write: subnet ${formatAddress(address)} netmask ${mask}`);
}

/** include string ; */
function parseInclude(parser: Parser, { read, chain }: Includes): SourceFile {
  parser.next();
  const { position } = parser;
  const path = parser.string('filename string expected.');
  const file =
    chain.length > Limits.includeDepth
      ? `includes are nested more than ${Limits.includeDepth} deep`
      : read(utf8Text(path), chain);
  if (typeof file === 'string') parser.fail(`Can't open ${path}: ${file}`, undefined, position);
  parser.semicolon();
  return file;
}
