import { leaseCsv } from '../../inspect/csv.js';
import { MAX_LIMIT, type Paging } from '../../inspect/paging.js';
import type { Lease, Page, Pool } from '../../inspect/shapes.js';
import { IA_TYPES, LEASE_STATES } from '../../inspect/terms.js';
import { type ParsedArguments, UsageError } from '../arguments.js';
import { type Command, integerFlag, ipVersionOf, SOURCE_FLAGS, wordFlag, write } from './command.js';
import { readersFor } from './source.js';
import { type Cell, formatTable, localTime } from './table.js';

const LIMIT_FLAG = { name: '--limit', value: 'COUNT', help: 'print no more than this many' };
const BAR_WIDTH = 20;

interface Listing<Item> {
  fetch(paging: Paging): Promise<Page<Item>>;
  readonly heads: readonly string[];
  cells(item: Item): Cell[];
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
  const rows: Cell[][] = [[...listing.heads]];
  let count = 0;
  let header = csv?.header ?? '';
  for await (const items of pagesOf(listing, integerFlag(args, '--limit') ?? Number.POSITIVE_INFINITY)) {
    if (csv) await write(header + items.map(csv.row).join(''));
    else if (args.has('--json'))
      await write(items.map((item) => `${count++ > 0 ? ',' : '['}\n  ${JSON.stringify(item)}`).join(''));
    else rows.push(...items.map(listing.cells));
    header = '';
  }
  if (args.has('--json')) await write(count > 0 ? '\n]\n' : '[]\n');
  else if (!csv) await write(`${formatTable(rows)}\n`);
}

const endOf = ({ ends, state }: Lease): Cell => localTime(ends) ?? (state === 'active' ? 'never' : null);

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
    LIMIT_FLAG,
    { name: '--csv', help: 'print CSV that is safe to open in a spreadsheet' },
    ...SOURCE_FLAGS,
  ],
  async run(args) {
    const [address, subnet, mac, duid, name] = ['address', 'subnet', 'mac', 'duid', 'name'].map((flag) =>
      args.get(`--${flag}`),
    );
    const [state, type] = [wordFlag(args, '--state', LEASE_STATES), wordFlag(args, '--type', IA_TYPES)];
    const readers = await readersFor(args);
    return list<Lease>(args, {
      fetch: (paging) =>
        readers.leases({ q: args.operands[0], address, subnet, mac, duid, name, state, type, ...paging }),
      heads: ['ADDRESS', 'STATE', ...(args.has('-6') ? ['TYPE', 'DUID'] : ['MAC']), 'ENDS', 'NAME'],
      cells: (lease) => {
        const client = lease.type ? [lease.type, lease.duid] : [lease.mac];
        return [lease.address, lease.state, ...client, endOf(lease), lease.hostname];
      },
      csv: leaseCsv(ipVersionOf(args)),
    });
  },
};

function bar({ percent, used }: Pool): string {
  const filled = Math.max(Math.floor((percent * BAR_WIDTH) / 100), Math.sign(used));
  return `${'#'.repeat(filled).padEnd(BAR_WIDTH, '.')} ${percent.toFixed(1).padStart(5)}%`;
}

export const POOLS: Command = {
  summary: 'show how full each pool is, the fullest first',
  operands: [],
  flags: [LIMIT_FLAG, ...SOURCE_FLAGS],
  async run(args) {
    return list(args, {
      fetch: (await readersFor(args)).pools,
      heads: ['NETWORK', ...(args.has('-6') ? ['TYPE'] : []), 'RANGES', 'SIZE', 'ACTIVE', 'ABANDONED', 'FREE', 'USE'],
      cells: (pool) => {
        const [first, ...more] = pool.ranges;
        const ranges = more.length > 0 ? `${first} +${more.length}` : first;
        const size = Number(pool.exactSize ?? pool.size);
        const counts = [size, pool.active, pool.abandoned, size - pool.used];
        return [pool.network, ...(pool.type ? [pool.type] : []), ranges, ...counts, bar(pool)];
      },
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
    LIMIT_FLAG,
    ...SOURCE_FLAGS,
  ],
  async run(args) {
    const [form, other] = ['--csv', '--config', '--json', '--limit'].filter((flag) => args.has(flag));
    if (other && form !== '--json') throw new UsageError(`Give ${form} or ${other}, not both.`);
    const filter = { q: args.operands[0], only: args.has('--reservations') ? ('reservations' as const) : undefined };
    const readers = await readersFor(args);
    if (form === '--csv') return write(await readers.hostsCsv(filter));
    if (form === '--config') return write(await readers.hostsConfig(filter));
    return list(args, {
      fetch: (paging) => readers.hosts({ ...filter, ...paging }),
      heads: ['NAME', args.has('-6') ? 'DUID OR MAC' : 'MAC', 'FIXED ADDRESS', 'DECLARED AT'],
      cells: ({ name, mac, duid, fixedAddresses, source }) => [
        name,
        duid ?? mac,
        fixedAddresses.join(', ') || null,
        source,
      ],
    });
  },
};
