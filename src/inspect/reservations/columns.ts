import type { IpVersion } from '../../language/option-registry.js';
import { parseAddress } from '../../wire/address.js';
import { parseAddress6 } from '../../wire/address6.js';
import { Refusal } from '../text.js';
import type { Wish } from './shapes.js';
import { parseOctets } from './spelling.js';
import type { Row } from './spreadsheet.js';

// Which column of a sheet holds what: by its heading, or else by what is in it.

type Field = 'name' | 'mac' | 'uid' | 'address' | 'prefix';
type Columns = Partial<Record<Field, number>>;

const SAMPLE_ROWS = 200;
const ADDRESS = '(addr|address|addresses|adresse)';

/** Headings in lower case, with only their letters and digits. Of two columns, the earlier pattern wins. */
const headingsFor = (ipVersion: IpVersion): Record<Field, string[]> => ({
  name: [
    '(host|hostname|hostnames)',
    '(name|reservationname)',
    '(device|computer|client|machine|dns)(name)?|fqdn',
    'label',
  ],
  mac: [`(client|device)?(mac|hw|hardware|ethernet|ether|physical|hardwareethernet)${ADDRESS}?|adressemac|macid`],
  uid: ipVersion === 6 ? ['(client|dhcpv6)?duid', 'clientid|uid'] : ['(dhcp)?client(id|identifier)|uid|uniqueid'],
  address: [
    `(fixed|reserved|static)(ip|ipv?${ipVersion}|${ADDRESS})${ADDRESS}?${ipVersion}?`,
    `ipv?${ipVersion}${ADDRESS}?`,
    `(client)?ip${ADDRESS}?|adresseip`,
    `${ADDRESS}${ipVersion}?`,
  ],
  prefix: ipVersion === 6 ? ['(fixed|delegated|ipv6)?prefix(es)?6?|pd'] : [],
});

const wordOf = (cell: string): string => cell.toLowerCase().replace(/\(.*\)|[^a-z\d]/g, '');

function kindOf(cell: string, ipVersion: IpVersion): Field | undefined {
  const [, start = '', length] = /^([^/\s]*)(\/\d+)?/.exec(cell) ?? [];
  if (parseAddress(start) !== undefined) return ipVersion === 4 ? 'address' : undefined;
  const octets = parseOctets(cell)?.length ?? 0;
  if (octets >= 6) return octets === 6 ? 'mac' : 'uid';
  if (ipVersion === 4 || parseAddress6(start) === undefined) return undefined;
  return length ? 'prefix' : 'address';
}

function columnsHeaded({ cells }: Row, ipVersion: IpVersion): Columns {
  const words = cells.map(wordOf);
  const columns: Columns = {};
  for (const [field, patterns] of Object.entries(headingsFor(ipVersion)) as [Field, string[]][]) {
    const matches = patterns.map((pattern) =>
      words.flatMap((word, at) => (RegExp(`^(${pattern})$`).test(word) ? at : [])),
    );
    const [first, second] = matches.find((each) => each.length > 0) ?? [];
    if (second !== undefined && field !== 'name')
      throw new Refusal(`Two columns are headed ${cells[first ?? 0]} and ${cells[second]}. Remove or rename one.`);
    if (first !== undefined) columns[field] = first;
  }
  return columns;
}

/** Fills in the fields that no heading has named. */
function addByContent(columns: Columns, rows: readonly Row[], ipVersion: IpVersion): void {
  const sample = rows.slice(0, SAMPLE_ROWS);
  const width = sample.reduce((most, { cells }) => Math.max(most, cells.length), 0);
  const others = [...Array(width).keys()].filter((at) => !Object.values(columns).includes(at));
  const cellsIn = (at: number): string[] => sample.flatMap(({ cells }) => cells[at] || []);
  const mostly = (test: (cell: string) => boolean): number[] =>
    others.filter((at) => cellsIn(at).some(test) && cellsIn(at).filter(test).length * 2 >= cellsIn(at).length);
  const isUnheaded = others.length === width;
  for (const pair of [
    ['mac', 'uid'],
    ['address', 'prefix'],
  ] as const) {
    if (pair.some((field) => field in columns)) continue;
    for (const field of pair) {
      const [first, second] = mostly((cell) => kindOf(cell, ipVersion) === field);
      if (first !== undefined && second !== undefined)
        throw new Refusal(
          `Columns ${first + 1} and ${second + 1} could both be the ${field}. Head the right one ${field}.`,
        );
      if (first !== undefined) columns[field] = first;
    }
  }
  const name = mostly((cell) => /\p{L}/u.test(cell)).find((at) => !Object.values(columns).includes(at));
  if (isUnheaded && name !== undefined) columns.name = name;
}

export interface Sheet {
  readonly rows: readonly Row[];
  readonly notes: string[];
  wishIn(row: Row): Wish;
}

export function readSheet(all: readonly Row[], ipVersion: IpVersion): Sheet {
  if (all.length === 0) throw new Refusal('The file is empty.');
  const isData = ({ cells }: Row): boolean => cells.some((cell) => kindOf(cell, ipVersion));
  const isComment = ({ cells }: Row): boolean => /^#(?![A-Z/]+\d?[!?]|N\/A|\d)/.test(cells[0] ?? '');
  const isWhole = ({ cells }: Row): boolean => new Set(cells.flatMap((cell) => kindOf(cell, ipVersion) ?? [])).size > 1;
  const top = all.slice(0, SAMPLE_ROWS);
  const firstWhole = top.findIndex((row) => isWhole(row) && !isComment(row));
  const counts = (firstWhole < 0 ? top : top.slice(0, firstWhole)).map((row) =>
    isData(row) ? 0 : Object.keys(columnsHeaded(row, ipVersion)).length,
  );
  const most = Math.max(0, ...counts);
  const header = most > 0 ? top[counts.indexOf(most)] : undefined;
  const start = header ? top.indexOf(header) + 1 : Math.max(0, top.findIndex(isData));
  const heading = header?.cells.join();
  const rows = all.slice(start).filter((row) => !isComment(row) && row.cells.join() !== heading);
  const columns = header ? columnsHeaded(header, ipVersion) : {};
  addByContent(columns, rows, ipVersion);
  const advice = `Head the columns name, ${ipVersion === 6 ? 'duid or mac, address and prefix' : 'mac and address'}.`;
  if (columns.address === undefined && columns.prefix === undefined)
    throw new Refusal(`No column holds IPv${ipVersion} addresses. ${advice}`);
  if (columns.mac === undefined && columns.uid === undefined)
    throw new Refusal(`No column holds hardware addresses${ipVersion === 6 ? ' or DUIDs' : ''}. ${advice}`);

  const skipped = [...all.slice(0, start).filter((row) => row !== header), ...all.slice(start).filter(isComment)];
  const lines =
    skipped
      .slice(0, 10)
      .map(({ line }) => line)
      .join(', ') + (skipped.length > 10 ? ' and more' : '');
  const notes = skipped.length > 0 ? [`Skipped as a title or a comment: line ${lines}.`] : [];
  if (columns.name === undefined) notes.push('No column is headed name, so the hosts are named for you.');
  return {
    rows,
    notes,
    wishIn({ cells }) {
      const cell = (field: Field): string | undefined => cells[columns[field] ?? -1] || undefined;
      const wish = { name: cell('name'), mac: cell('mac'), address: cell('address'), prefix: cell('prefix') };
      const uid = cell('uid');
      // Windows calls a hardware address a client ID.
      if (columns.mac === undefined && uid && kindOf(uid, ipVersion) !== 'uid' && ipVersion === 4)
        return { ...wish, mac: uid };
      return { ...wish, [ipVersion === 6 ? 'duid' : 'clientId']: uid };
    },
  };
}
