import { Code } from '../../wire/option-codes.js';
import { parseDate } from '../dates.js';
import type { Parser } from '../parser.js';
import type { Position } from '../source.js';
import { didYouMean } from '../suggest.js';
import type { Attribute, Block, Item, PermitTest } from '../syntax.js';
import { parsePrefix, parsePrefix6, parseRange6, parseServerDuid } from './dhcp6-attributes.js';
import { parseTyped } from './expressions.js';
import { parseFailoverBody, parsePeerName } from './failover-declaration.js';
import {
  parseAddressOrName,
  parseBytes,
  parseDecimal,
  parseHardware,
  parseIp6Address,
  parseIpAddress,
} from './literals.js';
import { parseOptionDefinition, parseSpaceDefinition } from './option-definitions.js';
import { parseKnownOption, parseOptionName, resolveOption } from './option-names.js';
import { parseOptionValue } from './option-values.js';
import { parseAssignment, parseStatement } from './statements.js';

/** The kind of block that is being read. A subclass is read as a class, and a subnet6 as a subnet. */
export type Container = Exclude<Block['kind'], 'subclass' | 'subnet6'> | 'root';

interface Production {
  /** Absent: anywhere. */
  readonly within?: readonly Container[];
  /** The error elsewhere. Without one, the word means something else there. */
  readonly misplaced?: string;
  parse(parser: Parser, position: Position, container: Container): Item | undefined;
}

const ended =
  (parse: (parser: Parser, position: Position) => Attribute | undefined): Production['parse'] =>
  (parser, position) => {
    const attribute = parse(parser, position);
    parser.semicolon();
    return attribute;
  };

const mark = (word: 'dynamic' | 'static' | 'deleted'): Production => ({
  within: ['host', 'group', 'class'],
  parse(parser, position, container) {
    if (container === 'group' && parser.isConfig)
      parser.fail('expecting a parameter or declaration', `only a lease file marks a group as ${word}`, position);
    parser.semicolon();
    return { kind: 'mark', mark: word, position };
  },
});

const permit = (allow: boolean): Production => ({
  within: ['pool', 'pool6'],
  parse: ended((parser, position) => ({ kind: 'permit', allow, test: parsePermitTest(parser), position })),
});

const authority = (value: boolean): Production => ({
  within: ['root', 'shared-network', 'subnet', 'pool', 'pool6', 'group', 'class'],
  misplaced: 'authority makes no sense here.',
  parse: ended((parser, position) => {
    if (!value) parser.expect('authoritative', 'expecting assertion');
    return { kind: 'authoritative', value, position };
  }),
});

const PRODUCTIONS: Readonly<Record<string, Production>> = {
  option: { parse: parseOption },
  'server-identifier': {
    parse(parser, position) {
      const option = parser.options.dhcp.byCode.get(Code.serverIdentifier);
      return option && parseAssignment(parser, 'supersede', option, position);
    },
  },
  authoritative: authority(true),
  not: authority(false),
  range: { within: ['subnet', 'pool'], misplaced: 'range declaration not allowed here.', parse: ended(parseRange) },
  interface: {
    within: ['subnet', 'shared-network'],
    parse: ended((parser, position) => ({ kind: 'interface', name: parser.next().text, position })),
  },
  allow: permit(true),
  deny: permit(false),
  failover: {
    within: ['root', 'shared-network', 'pool'],
    misplaced: 'failover peers may only be defined in shared-network declarations and the outer scope.',
    parse: parseFailover,
  },
  no: {
    within: ['pool'],
    parse: (parser, position) => {
      parser.expect('failover', 'expecting "failover peer".');
      parser.expect('peer', 'expecting "failover peer".');
      // ISC dhcpd takes this statement only without a semicolon.
      parser.accept(';');
      return { kind: 'use-failover', name: undefined, position };
    },
  },
  hardware: {
    within: ['host'],
    misplaced: 'hardware address parameter not allowed here.',
    parse: ended((parser, position) => ({ kind: 'hardware', value: parseHardware(parser), position })),
  },
  'fixed-address': {
    within: ['host'],
    misplaced: 'fixed-address parameter not allowed here.',
    parse: ended((parser, position) => {
      return { kind: 'fixed-address', addresses: parser.list(() => parseAddressOrName(parser, true)), position };
    }),
  },
  uid: { within: ['host'], parse: ended((parser, position) => ({ kind: 'uid', value: parseBytes(parser), position })) },
  'host-identifier': { within: ['host'], parse: ended(parseHostIdentifier) },
  group: {
    within: ['host'],
    parse: ended((parser, position) => {
      const name = parser.atString ? parser.next().text : parser.name('expecting string or identifier.');
      return { kind: 'use-group', name, position };
    }),
  },
  dynamic: mark('dynamic'),
  static: mark('static'),
  deleted: mark('deleted'),
  match: {
    within: ['class'],
    parse: ended((parser, position) =>
      parser.accept('if')
        ? { kind: 'match-if', condition: parseTyped(parser, 'boolean'), position }
        : { kind: 'match', value: parseTyped(parser, 'data'), spawns: false, position },
    ),
  },
  spawn: {
    within: ['class'],
    parse: ended((parser, position) => {
      parser.expect('with', 'expecting with after spawn');
      return { kind: 'match', value: parseTyped(parser, 'data'), spawns: true, position };
    }),
  },
  lease: {
    within: ['class'],
    parse: ended((parser, position) => {
      parser.expect('limit');
      return { kind: 'lease-limit', limit: parseDecimal(parser, 'expecting a number'), position };
    }),
  },
  // ISC dhcpd leaves these lines to the tool that converts its configs for Kea.
  '%': {
    parse(parser, position) {
      parser.diagnostics.warn(position, 'a statement that starts with % has no effect.');
      parser.skipStatement();
      return undefined;
    },
  },
  'lease-id-format': {
    parse: ended((parser, position) => {
      const hex = parser.accept('hex');
      if (!hex) parser.expect('octal', 'lease-id-format is invalid: it must be octal or hex.');
      return { kind: 'lease-id-format', hex, position };
    }),
  },
  range6: { within: ['subnet', 'pool6'], misplaced: 'range6 declaration not allowed here.', parse: ended(parseRange6) },
  prefix6: {
    within: ['subnet', 'pool6'],
    misplaced: 'prefix6 declaration not allowed here.',
    parse: ended(parsePrefix6),
  },
  'fixed-address6': {
    within: ['host'],
    misplaced: 'fixed-address parameter not allowed here.',
    parse: ended((parser, position) => {
      return { kind: 'fixed-address6', addresses: parser.list(() => parseIp6Address(parser)), position };
    }),
  },
  'fixed-prefix6': {
    within: ['host'],
    misplaced: 'fixed-prefix6 declaration not allowed here.',
    parse: ended((parser, position) => ({ kind: 'fixed-prefix6', prefix: parsePrefix(parser), position })),
  },
  'server-duid': {
    parse: ended((parser, position) => ({ kind: 'server-duid', duid: parseServerDuid(parser), position })),
  },
};

/** Anything in a block that is not itself a block of declarations. Definitions go to the registry and yield nothing. */
export function parseSimpleItem(parser: Parser, container: Container): Item | undefined {
  const { position } = parser;
  const { word } = parser.token;
  const production = Object.hasOwn(PRODUCTIONS, word) ? PRODUCTIONS[word] : undefined;
  if (production && (production.within?.includes(container) ?? true)) {
    parser.next();
    return production.parse(parser, position, container);
  }
  if (production?.misplaced) parser.fail(production.misplaced, `it belongs in: ${production.within?.join(', ')}`);
  return parseStatement(parser);
}

/** option ( space-definition | option-definition | option-name assignment ) */
function parseOption(parser: Parser, position: Position, container: Container): Item | undefined {
  const needsTopLevel = (what: string): void => {
    if (container !== 'root') parser.fail(`${what} may not be scoped.`, 'move it to the top level', position);
  };
  if (parser.accept('space')) {
    needsTopLevel('option space definitions');
    parseSpaceDefinition(parser);
    return undefined;
  }
  const name = parseOptionName(parser);
  if (!parser.accept('code')) return parseAssignment(parser, 'supersede', resolveOption(parser, name), position);
  needsTopLevel('option definitions');
  parseOptionDefinition(parser, name);
  return undefined;
}

/** range [ dynamic-bootp ] ip-address [ ip-address ] */
function parseRange(parser: Parser, position: Position): Attribute {
  const dynamicBootp = parser.accept('dynamic-bootp');
  const one = parseIpAddress(parser);
  const other = parser.token.kind === 'number' ? parseIpAddress(parser) : one;
  return { kind: 'range', first: Math.min(one, other), last: Math.max(one, other), dynamicBootp, position };
}

const PERMIT_WORDS = [
  'known-clients',
  'unknown-clients',
  'members',
  'dynamic',
  'authenticated',
  'unauthenticated',
  'all',
  'after',
];

function parsePermitTest(parser: Parser): PermitTest {
  const { word } = parser.token;
  if (!PERMIT_WORDS.includes(word) && word !== 'known' && word !== 'unknown') {
    parser.fail(
      'expecting permit type.',
      didYouMean(word, PERMIT_WORDS) ?? 'inside a pool, allow and deny choose its clients',
    );
  }
  parser.next();
  switch (word) {
    case 'known-clients':
      return { kind: 'known' };
    case 'unknown-clients':
      return { kind: 'unknown' };
    case 'after':
      return { kind: 'after', time: parseDate(parser) };
    case 'members':
      parser.expect('of');
      return { kind: 'members', className: parser.string('expecting class name.') };
    case 'dynamic':
      parser.expect('bootp');
      parser.expect('clients');
      return { kind: 'dynamic-bootp' };
    default:
      parser.expect('clients');
      return { kind: word as 'known' | 'unknown' | 'authenticated' | 'unauthenticated' | 'all' };
  }
}

/** failover peer-name ( ; | { failover-parameter* } ) */
function parseFailover(parser: Parser, position: Position, container: Container): Item {
  const name = parsePeerName(parser);
  if (container !== 'pool' && !parser.at(';')) return parseFailoverBody(parser, name, position);
  if (container === 'root') parser.fail('failover peer reference not in shared-network declaration');
  parser.semicolon();
  return { kind: 'use-failover', name, position };
}

/** host-identifier ( option | v6relopt number ) option-name option-value */
function parseHostIdentifier(parser: Parser, position: Position): Attribute {
  let relays = 0;
  if (parser.accept('v6relopt')) relays = parseDecimal(parser, 'host-identifier v6relopt must have a number');
  else parser.expect('option', 'host-identifier must be an option or v6relopt');
  if (relays < 0) parser.fail('host-identifier v6relopt must have a number >= 0', undefined, position);
  const option = parseKnownOption(parser);
  const value = parseOptionValue(parser, option.format);
  if (value.kind !== 'data') parser.fail('a host-identifier must be a constant.', undefined, position);
  return { kind: 'host-identifier', option, value: value.value, relays, position };
}
