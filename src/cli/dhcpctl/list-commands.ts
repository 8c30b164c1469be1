import { leaseCsv } from '../../inspect/csv.js';
import { MAX_LIMIT, type Paging } from '../../inspect/paging.js';
import type { Host, Lease, Page, Pool } from '../../inspect/shapes.js';
import { HOST_SORTS, IA_TYPES, LEASE_SORTS, LEASE_STATES, POOL_SORTS } from '../../inspect/terms.js';
import { plainText } from '../../inspect/text.js';
import { type FlagSpec, type ParsedArguments, UsageError } from '../arguments.js';
import {
  type Columns,
  cellsOf,
  hostColumns,
  leaseColumns,
  MORE_HOST_COLUMNS,
  MORE_LEASE_COLUMNS,
  matchedColumn,
  poolColumns,
  tableOfRows,
} from './columns.js';
import { type Command, integerFlag, ipVersionOf, SOURCE_FLAGS, wordFlag, write } from './command.js';
import { readersFor } from './source.js';
import { type Cell, counted } from './table.js';

const LIMIT_FLAG = { name: '--limit', value: 'COUNT', help: 'print no more than this many' };
const NETWORK_FLAG = {
  name: '--network',
  value: 'NETWORK',
  help: "a network's name or part of it, or an address on it",
};
/** Those of a lease's or a host's fields that its row always shows. */
const OBVIOUS = ['address', 'mac', 'duid', 'name'] as const;

const sortFlags = (columns: readonly string[]): FlagSpec[] => [
  { name: '--sort', value: 'COLUMN', help: columns.join(', ') },
  { name: '--reverse', help: 'with --sort: the greatest first' },
];

/** Takes `last-seen` for `lastSeen`, and a minus sign for `--reverse`. */
function sortFrom<Column extends string>(
  args: ParsedArguments,
  columns: readonly Column[],
): Column | `-${Column}` | undefined {
  const text = args.get('--sort');
  if (text === undefined && !args.has('--reverse')) return undefined;
  const column = columns.find((each) => each.toLowerCase() === text?.replace(/[-_ ]/g, '').toLowerCase());
  if (!column) throw new UsageError(`--sort must be one of: ${columns.join(', ')}.`);
  return text?.startsWith('-') === args.has('--reverse') ? column : `-${column}`;
}

/** The columns that a search is sorted or filtered by. */
function columnsAskedFor<Item>(
  more: Readonly<Record<string, Columns<Item>>>,
  search: Readonly<Record<string, unknown>>,
): Columns<Item> {
  const isAsked = (name: string) => search.sort === name || search.sort === `-${name}` || search[name] !== undefined;
  return Object.assign({}, ...Object.entries(more).flatMap(([name, columns]) => (isAsked(name) ? [columns] : [])));
}

interface Listing<Item> {
  fetch(paging: Paging): Promise<Page<Item>>;
  readonly columns: Columns<Item>;
  readonly csv?: { readonly header: string; row(item: Item): string };
}

async function* pagesOf<Item>({ fetch }: Listing<Item>, most: number): AsyncGenerator<readonly Item[]> {
  for (let left = most, cursor: string | null = '0'; cursor !== null && left > 0; ) {
    const page: Page<Item> = await fetch({ limit: Math.min(left, MAX_LIMIT), cursor });
    left -= page.items.length;
    cursor = page.next;
    yield page.items;
  }
}

/** JSON and CSV go out a page at a time. A table waits for all, to know its widths. */
async function list<Item>(args: ParsedArguments, listing: Listing<Item>): Promise<undefined> {
  const csv = args.has('--csv') ? listing.csv : undefined;
  if (csv && args.has('--json')) throw new UsageError('Give --csv or --json, not both.');
  const rows: Cell[][] = [];
  let count = 0;
  let header = csv?.header ?? '';
  for await (const items of pagesOf(listing, integerFlag(args, '--limit') ?? Number.POSITIVE_INFINITY)) {
    if (csv) await write(header + items.map(csv.row).join(''));
    else if (args.has('--json'))
      await write(items.map((item) => `${count++ > 0 ? ',' : '['}\n  ${JSON.stringify(item)}`).join(''));
    else rows.push(...items.map((item) => cellsOf(listing.columns, item)));
    header = '';
  }
  if (args.has('--json')) await write(count > 0 ? '\n]\n' : '[]\n');
  else if (!csv) await write(`${tableOfRows(Object.keys(listing.columns), rows)}\n`);
}

export const LEASES: Command = {
  summary: 'list or search the leases',
  operands: ['[TEXT]'],
  flags: [
    { name: '--address', value: 'ADDRESS[-LAST]', help: 'one address, or a range' },
    { name: '--subnet', value: 'SUBNET', help: 'ADDRESS/PREFIX, or any address in a declared subnet' },
    { name: '--mac', value: 'MAC', help: 'a hardware address, or some octets of one' },
    { name: '--duid', value: 'DUID', help: 'with -6: a DUID, or some octets of one' },
    { name: '--type', value: 'na|ta|pd', help: 'with -6: addresses, temporary addresses or prefixes' },
    { name: '--name', value: 'TEXT', help: 'part of a host name, in any case' },
    { name: '--state', value: 'STATE', help: LEASE_STATES.join(', ') },
    NETWORK_FLAG,
    { name: '--port', value: 'TEXT', help: 'part of a circuit ID, or such as "vlan 10" or 1/17 for a binary one' },
    { name: '--switch', value: 'TEXT', help: 'part of a remote ID' },
    { name: '--vendor-class', value: 'TEXT', help: 'part of a vendor class' },
    { name: '--maker', value: 'TEXT', help: "the start of a word in a maker's name" },
    ...sortFlags(LEASE_SORTS),
    LIMIT_FLAG,
    { name: '--csv', help: 'print CSV that is safe to open in a spreadsheet' },
    ...SOURCE_FLAGS,
  ],
  async run(args) {
    const texts = ['address', 'subnet', 'mac', 'duid', 'name', 'network', 'port', 'switch', 'maker'];
    const search = {
      ...Object.fromEntries(texts.map((name) => [name, args.get(`--${name}`)])),
      q: args.operands[0],
      vendorClass: args.get('--vendor-class'),
      state: wordFlag(args, '--state', LEASE_STATES),
      type: wordFlag(args, '--type', IA_TYPES),
      sort: sortFrom(args, LEASE_SORTS),
    };
    const readers = await readersFor(args);
    await list<Lease>(args, {
      fetch: (paging) => readers.leases({ ...search, ...paging }),
      columns: {
        ...leaseColumns(args.has('-6')),
        ...columnsAskedFor(MORE_LEASE_COLUMNS, search),
        ...matchedColumn(OBVIOUS),
      },
      csv: leaseCsv(ipVersionOf(args)),
    });
    const q = search.q ?? args.get('--address') ?? args.get('--mac') ?? args.get('--duid') ?? args.get('--name');
    if (q && !args.has('--json') && !args.has('--csv')) pointToHosts(await readers.hosts({ q, limit: 3 }));
    return undefined;
  },
};

/** A fixed address has no lease, so its device would seem to be missing. */
function pointToHosts({ items, total }: Page<Host>): void {
  const fixed = items.filter(({ fixedAddresses }) => fixedAddresses.length > 0);
  if (fixed.length === 0) return;
  const names = fixed.map(({ name, fixedAddresses }) => `${name} (${fixedAddresses.join(', ')})`).join(', ');
  const more = total > fixed.length ? ', ...' : '';
  console.error(
    plainText(`A fixed address has no lease. "dhcpctl-ts hosts" finds ${counted(total, 'host')}: ${names}${more}`),
  );
}

export const POOLS: Command = {
  summary: 'show how full each pool is, the fullest first',
  operands: ['[TEXT]'],
  flags: [
    { name: '--type', value: 'na|ta|pd', help: 'with -6: addresses, temporary addresses or prefixes' },
    { name: '--min-percent', value: 'NUMBER', help: 'only those that are at least this full' },
    ...sortFlags(POOL_SORTS),
    LIMIT_FLAG,
    ...SOURCE_FLAGS,
  ],
  async run(args) {
    const search = {
      q: args.operands[0],
      type: wordFlag(args, '--type', IA_TYPES),
      minPercent: integerFlag(args, '--min-percent'),
      sort: sortFrom(args, POOL_SORTS),
    };
    const readers = await readersFor(args);
    return list<Pool>(args, {
      fetch: (paging) => readers.pools({ ...search, ...paging }),
      columns: poolColumns(args.has('-6')),
    });
  },
};

export const HOSTS: Command = {
  summary: 'list or search the host declarations',
  operands: ['[TEXT]'],
  flags: [
    { name: '--reservations', help: "only those that can be unreserved, and none of the config's" },
    { name: '--csv', help: 'print CSV that is safe to open in a spreadsheet, and that import-hosts reads' },
    { name: '--config', help: 'print declarations for dhcpd.conf' },
    { name: '--subnet', value: 'SUBNET', help: 'only those with a fixed address in ADDRESS/PREFIX' },
    NETWORK_FLAG,
    ...sortFlags(HOST_SORTS),
    LIMIT_FLAG,
    ...SOURCE_FLAGS,
  ],
  async run(args) {
    const [form, other] = ['--csv', '--config', '--json', '--limit'].filter((flag) => args.has(flag));
    if (other && form !== '--json') throw new UsageError(`Give ${form} or ${other}, not both.`);
    if (args.has('--sort') && (form === '--csv' || form === '--config'))
      throw new UsageError(`Give ${form} or --sort, not both.`);
    const filter = {
      q: args.operands[0],
      subnet: args.get('--subnet'),
      network: args.get('--network'),
      sort: sortFrom(args, HOST_SORTS),
      only: args.has('--reservations') ? ('reservations' as const) : undefined,
    };
    const readers = await readersFor(args);
    if (form === '--csv') return write(await readers.hostsCsv(filter));
    if (form === '--config') return write(await readers.hostsConfig(filter));
    return list<Host>(args, {
      fetch: (paging) => readers.hosts({ ...filter, ...paging }),
      columns: {
        ...hostColumns(args.has('-6')),
        ...columnsAskedFor(MORE_HOST_COLUMNS, filter),
        ...matchedColumn(OBVIOUS),
      },
    });
  },
};
