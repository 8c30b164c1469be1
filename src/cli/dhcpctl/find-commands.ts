import type { Device, Search } from '../../inspect/search/shapes.js';
import type { Explanation, Match, Page } from '../../inspect/shapes.js';
import { plainText, Refusal } from '../../inspect/text.js';
import type { Readers } from '../../services/admin/readers.js';
import type { FlagSpec, ParsedArguments } from '../arguments.js';
import {
  type Columns,
  eventColumns,
  hostColumns,
  leaseColumns,
  matchedColumn,
  poolColumns,
  tableOf,
} from './columns.js';
import { type Command, Failure, integerFlag, present, SOURCE_FLAGS } from './command.js';
import { formatExplanation } from './explain-command.js';
import { historyTable } from './history-command.js';
import { type HistorySource, historyFor } from './history-source.js';
import { configOf, fileCommands, readersFor, withProtocol } from './source.js';
import { formatTable, localTime } from './table.js';

const HISTORY_FLAG: FlagSpec = {
  name: '--history',
  value: 'FILE|URL',
  help: 'read this history and the files, and ask no daemon',
};

/** A daemon asks its own history. With none, this program opens it. */
async function askWithHistory<Answer>(
  args: ParsedArguments,
  ask: (readers: Readers) => Promise<Answer>,
): Promise<Answer> {
  let source: HistorySource | undefined;
  const fromFiles = async (): Promise<Readers> => {
    const found = await historyFor(args);
    source = typeof found === 'string' ? undefined : found;
    const search = source?.search;
    const history = search && {
      search: (...question: Parameters<typeof search>) =>
        search(...question).catch((error: unknown) => {
          throw error instanceof Failure ? new Refusal(error.message) : error;
        }),
    };
    return (await fileCommands(args)).readers(configOf(args), args.get('-lf'), () => ({ history }));
  };
  try {
    return await ask(await (args.has('--history') ? fromFiles() : readersFor(args, fromFiles)));
  } finally {
    await source?.close();
  }
}

const part = (title: string, body: string | false | null | undefined): string[] => (body ? [`${title}\n${body}`] : []);
const indented = (text: string): string => text.replace(/^(?=.)/gm, '  ');

function historyPart({ history, historyProblem }: Pick<Search, 'history' | 'historyProblem'>): string[] {
  if (historyProblem) return [`The history was not searched: ${plainText(historyProblem)}`];
  const title = history?.next ? `History (the newest ${history.items.length})` : 'History';
  return part(title, history && history.items.length > 0 && indented(historyTable(history.items)));
}

function formatSearch(search: Search, text: string, isDhcp6: boolean): string {
  const found = <Item extends { matched?: Match }>(title: string, columns: Columns<Item>, page: Page<Item> | null) => {
    if (!page || page.items.length === 0) return [];
    const count = page.total > page.items.length ? ` (${page.items.length} of ${page.total}; --limit shows more)` : '';
    return part(title + count, tableOf({ ...columns, ...matchedColumn() }, page.items));
  };
  const places = [
    'lease',
    'host',
    'pool',
    search.events && 'recent packet',
    search.history && 'row of the history',
  ].filter(Boolean);
  const nothing = `No DHCPv${isDhcp6 ? 6 : 4} ${places.slice(0, -1).join(', ')} or ${places.at(-1)} has ${plainText(text)}.`;
  return [
    ...(isEmpty(search) ? [nothing] : []),
    ...found('Leases', leaseColumns(isDhcp6), search.leases),
    ...found('Hosts', hostColumns(isDhcp6), search.hosts),
    ...historyPart(search),
    ...found('Recent packets', eventColumns(isDhcp6), search.events),
    ...found('Pools', poolColumns(isDhcp6), search.pools),
  ].join('\n\n');
}

const isEmpty = ({ leases, hosts, pools, events, history }: Search): boolean =>
  [leases, hosts, pools, events, history].every((page) => !page?.items.length);

export const FIND: Command = {
  summary: 'search leases, hosts, history, recent packets and pools by anything that they hold',
  operands: ['TEXT...'],
  flags: [
    { name: '--limit', value: 'COUNT', help: 'print no more than this many of each kind (20)' },
    HISTORY_FLAG,
    ...SOURCE_FLAGS,
  ],
  async run(given) {
    const q = given.operands.join(' ');
    const args = await withProtocol(given, q);
    const search = await askWithHistory(args, (readers) => readers.search({ q, limit: integerFlag(args, '--limit') }));
    await present(args, search, () => formatSearch(search, q, args.has('-6')));
    return isEmpty(search) ? 1 : 0;
  },
};

function makerText({ mac, maker, randomMac, hasMakerList }: Device): string | null {
  if (!mac || maker) return maker;
  if (randomMac) return 'none: the MAC is random, or was set by hand';
  return hasMakerList ? 'not in the IEEE list' : 'unknown: install ieee-data or hwdata';
}

function formatDevice(device: Device, isDhcp6: boolean): string {
  const { lastSeen, leases, hosts, events, explanation, others } = device;
  const place = [lastSeen?.network && `on ${lastSeen.network}`, lastSeen?.via && `via ${lastSeen.via}`];
  const facts = Object.entries({
    Name: device.name,
    DUID: device.duid,
    MAC: device.mac,
    Maker: makerText(device),
    'Vendor class': device.vendorClass,
    'Last seen': lastSeen ? [localTime(lastSeen.time), ...place].filter(Boolean).join(' ') : 'not by this server',
    Switch: lastSeen?.switch,
    Port: lastSeen?.port,
  });
  const explained = (answer: Explanation) => indented(formatExplanation(answer));
  return [
    formatTable(facts.filter(([, value]) => value)),
    ...part(
      'Other devices that fit',
      formatTable(
        others.map(({ id, name }) => [id, name]),
        '  ',
      ),
    ),
    ...part('Leases', leases.length > 0 && tableOf(leaseColumns(isDhcp6), leases)),
    ...part('Hosts', hosts.length > 0 && tableOf(hostColumns(isDhcp6), hosts)),
    ...historyPart(device),
    ...part('Recent packets', events && events.length > 0 && tableOf(eventColumns(isDhcp6), events)),
    ...part('If it asked now', explanation ? explained(explanation) : `  ${plainText(device.explainProblem ?? '')}`),
  ].join('\n\n');
}

export const DEVICE: Command = {
  summary: 'show all that is known of one device, by its MAC, DUID, address or name',
  operands: ['DEVICE...'],
  flags: [
    { name: '--via', value: 'ADDRESS', help: 'explain it behind this relay or interface (where it was last seen)' },
    HISTORY_FLAG,
    ...SOURCE_FLAGS,
  ],
  async run(given) {
    const q = given.operands.join(' ');
    const args = await withProtocol(given, q);
    try {
      const device = await askWithHistory(args, (readers) => readers.device({ q, via: args.get('--via') }));
      await present(args, device, () => formatDevice(device, args.has('-6')));
      return device.lastSeen || device.leases.length + device.hosts.length > 0 ? 0 : 1;
    } catch (error) {
      if (!((error instanceof Refusal || error instanceof Failure) && error.status === 404)) throw error;
      console.error(plainText(error.message));
      return 1;
    }
  },
};
