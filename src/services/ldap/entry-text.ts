import type { SourceFile } from '../../language/source.js';
import type { Block, Item } from '../../language/syntax.js';
import { formatAddress, maskOfPrefix } from '../../wire/address.js';
import { type Bytes, parseColonHex, quote } from '../../wire/bytes.js';
import { type DirectoryEntry, leafNameOf } from './directory-entry.js';

// An entry as the dhcpd.conf text that it stands for, without its children. The parser finds what is wrong with it.

/** Values may bring their own end. */
const ended = (statement: Bytes): Bytes => (/[;}]\s*$/.test(statement) ? statement : `${statement};`);

const linesOf = (entry: DirectoryEntry, attribute: string, keyword = ''): Bytes[] =>
  entry.all(attribute).map((value) => ended(keyword + value));

export const statementsOf = (entry: DirectoryEntry): Bytes[] => [
  ...linesOf(entry, 'dhcpStatements'),
  ...entry.all('dhcpOption').map((option) => `option ${option.replace(/;\s*$/, '')};`),
];

/** ISC dhcpd joins the values of a pool into one range, so there they may be its parts. */
function rangesOf(entry: DirectoryEntry): Bytes[] {
  const joined = entry.all('dhcpRange').join(' ');
  const isOneRange = entry.is('dhcpPool') && /^(dynamic-bootp\s+)?[\d.]+\s+[\d.]+$/.test(joined);
  return isOneRange ? [`range ${joined};`] : linesOf(entry, 'dhcpRange', 'range ');
}

function ranges6Of(entry: DirectoryEntry): Bytes[] {
  const joined = entry.all('dhcpRange6').join(' ');
  const isOneRange = entry.is('dhcpPool6') && /^([\da-f:.]+\s+[\da-f:.]+|\S+\s+temporary)$/i.test(joined);
  return isOneRange ? [`range6 ${joined};`] : linesOf(entry, 'dhcpRange6', 'range6 ');
}

function maskOf(entry: DirectoryEntry): Bytes {
  const length = entry.first('dhcpNetMask') ?? '';
  return /^\d+$/.test(length) && Number(length) <= 32 ? formatAddress(maskOfPrefix(Number(length))) : length;
}

/** ISC dhcpd copies the name as it is, so some bring their own quotes. */
const keyClause = (name: Bytes): Bytes => `key ${quote(name.replace(/^"(.*)"$/, '$1'))}`;

/** Bare where it can be, as a config file must have it. */
const hostName = (name: Bytes): Bytes => (/^[a-z\d][\w-]*(\.[a-z\d][\w-]*)*$/i.test(name) ? name : quote(name));

type Heading = (name: Bytes, entry: DirectoryEntry) => [header: Bytes, ...attributes: Bytes[]];

const HEADINGS: Readonly<Record<string, Heading>> = {
  dhcpSharedNetwork: (name) => [`shared-network ${quote(name)}`],
  dhcpSubnet: (name, entry) => [`subnet ${name} netmask ${maskOf(entry)}`, ...rangesOf(entry)],
  dhcpPool: (_, entry) => ['pool', ...rangesOf(entry), ...linesOf(entry, 'dhcpPermitList')],
  dhcpSubnet6: (name, entry) => [`subnet6 ${name}`, ...ranges6Of(entry), ...linesOf(entry, 'dhcpPermitList')],
  dhcpPool6: (_, entry) => ['pool6', ...ranges6Of(entry), ...linesOf(entry, 'dhcpPermitList')],
  dhcpGroup: () => ['group'],
  dhcpHost: (name, entry) => [`host ${hostName(name)}`, ...linesOf(entry, 'dhcpHWAddress', 'hardware ')],
  dhcpClass: (name) => [`class ${quote(name)}`],
  dhcpSubClass: (name, entry) => [
    `subclass ${quote(entry.first('dhcpClassData') ?? '')} ${parseColonHex(name) === undefined ? quote(name) : name}`,
  ],
  dhcpTSigKey: (name, entry) => [
    keyClause(name),
    ...linesOf(entry, 'dhcpKeyAlgorithm', 'algorithm '),
    ...linesOf(entry, 'dhcpKeySecret', 'secret '),
  ],
  dhcpDnsZone: (name, entry) => [
    `zone ${name}`,
    ...linesOf(entry, 'dhcpDnsZoneServer', 'primary '),
    ...entry
      .all('dhcpKeyDN')
      .slice(0, 1)
      .map((dn) => `${keyClause(leafNameOf(dn))};`),
  ],
};

const headingOf = (entry: DirectoryEntry): Heading | undefined =>
  Object.entries(HEADINGS).find(([objectClass]) => entry.is(objectClass))?.[1];

const BLOCK_KINDS = ['shared-network', 'subnet', 'subnet6', 'pool', 'pool6', 'group', 'host', 'class', 'subclass'];

export const isBlock = (item: Item | undefined): item is Block => BLOCK_KINDS.includes(item?.kind ?? '');

/** Any other entry adds its statements and its children to the block around it. */
export const opensBlock = (entry: DirectoryEntry): boolean => headingOf(entry) !== undefined;

/** The DN is its file name, so that every diagnostic names the entry. */
export const asSource = ({ dn }: DirectoryEntry, lines: readonly Bytes[]): SourceFile => ({
  name: dn.replace(/[\0-\x1f\x7f]/g, '?'),
  text: lines.map((line) => `${line}\n`).join(''),
});

export function sourceOf(entry: DirectoryEntry): SourceFile {
  const [header, ...attributes] = headingOf(entry)?.(entry.first('cn') ?? '', entry) ?? [];
  const statements = statementsOf(entry);
  return asSource(entry, header === undefined ? statements : [`${header} {`, ...attributes, ...statements, '}']);
}
