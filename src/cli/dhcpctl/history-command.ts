import { HISTORY_CSV_HEADER, historyCsvGaps, historyCsvRow } from '../../inspect/history/csv.js';
import { historyPages } from '../../inspect/history/pages.js';
import type { HistoryEntry, HistoryGap, HistoryPage, HistorySearch } from '../../inspect/history/shapes.js';
import { parseTime } from '../../inspect/history/times.js';
import { type Zone, zonedTime, zoneFrom } from '../../inspect/history/zones.js';
import { isoTime, plainText } from '../../inspect/text.js';
import { type ParsedArguments, UsageError } from '../arguments.js';
import { type Command, Failure, integerFlag, SOURCE_FLAGS, write } from './command.js';
import { HISTORY_SOURCE_FLAGS, historyFor } from './history-source.js';
import { withProtocol } from './source.js';
import { type Cell, counted, formatTable } from './table.js';

/** JSON and CSV have all rows. */
const TABLE_ROWS = 1000;
const GAPS_SHOWN = 5;
const FILTERS = ['address', 'mac', 'duid', 'name', 'relay', 'port'] as const;

const timeIn = (zone: Zone, iso: string): string => zonedTime(Date.parse(iso) / 1000, zone);

/** A column that no row fills is left out. */
export function historyTable(entries: readonly HistoryEntry[], zone: Zone = zoneFrom(undefined)): string {
  const columns: Record<string, (entry: HistoryEntry) => Cell> = {
    ADDRESS: ({ address }) => address,
    FROM: ({ from }) => timeIn(zone, from),
    TO: ({ to }) => (to ? timeIn(zone, to) : 'no end'),
    STATE: ({ state, fixed }) => (fixed ? `${state}, fixed` : state),
    DUID: ({ duid }) => duid,
    MAC: ({ mac }) => mac,
    'CLIENT ID': ({ mac, clientId }) => (mac ? null : clientId),
    NAME: ({ hostname }) => hostname,
    HOST: ({ host }) => host,
    VIA: (entry) => entry.relay ?? entry.interface,
    SWITCH: (entry) => entry.switch,
    PORT: ({ port }) => port,
  };
  const filled = Object.entries(columns).filter(([, cellOf]) => entries.some((entry) => cellOf(entry) !== null));
  return formatTable([
    filled.map(([head]) => head),
    ...entries.map((entry) => filled.map(([, cellOf]) => cellOf(entry))),
  ]);
}

function periodText({ from, to }: Pick<HistoryGap, 'from' | 'to'>, zone: Zone): string {
  if (from && to) return from === to ? `at ${timeIn(zone, from)}` : `from ${timeIn(zone, from)} to ${timeIn(zone, to)}`;
  return from ? `since ${timeIn(zone, from)}` : to ? `before ${timeIn(zone, to)}` : 'for now';
}

/** The earliest is always shown, since it says where the history begins. */
function gapLines({ gaps }: HistoryPage, zone: Zone): string[] {
  const lines = gaps.map((gap) => plainText(`Gap ${periodText(gap, zone)}: ${gap.reason}`));
  const hidden = lines.length - GAPS_SHOWN;
  return hidden > 1
    ? lines.toSpliced(GAPS_SHOWN - 1, hidden, `${counted(hidden, 'more gap')}: --json lists them.`)
    : lines;
}

function forPeople(page: HistoryPage, zone: Zone): string {
  const { items, previous, gaps, note, next } = page;
  const period = page.from || page.to ? ` ${periodText(page, zone)}` : '';
  const holders = new Set(items.map(({ duid, mac, clientId }) => duid ?? mac ?? clientId)).size;
  const isContested = period && holders > 1 && items.every(({ address }) => address === items[0]?.address);
  const isAhead = page.from !== null && Date.parse(page.from) > Date.now();
  const nothing = `The history has no row for that${period}${gaps.length > 0 ? ', but it has a gap' : ''}.`;
  const parts = [
    items.length === 0 ? [nothing] : [...(period ? [`Held${period}:`] : []), historyTable(items, zone)],
    previous ? ['The last holder before that:', historyTable([previous], zone)] : [],
    [
      ...(isAhead ? ['That time has not come yet. Check its date and its zone.'] : []),
      ...(isContested ? [`${holders} clients held it in that time.`] : []),
      ...(next ? [`These are the newest ${items.length}. Narrow the search, or raise --limit.`] : []),
      ...(note ? [plainText(note)] : items.length === 0 ? ['A device with a static address has no row.'] : []),
      ...gapLines(page, zone),
    ],
  ];
  return parts
    .filter(({ length }) => length > 0)
    .map((lines) => `${lines.join('\n')}\n`)
    .join('\n');
}

function isTime(text: string, now: number, zone: Zone): boolean {
  try {
    return parseTime(text, now, zone) !== undefined;
  } catch {
    return false;
  }
}

/** Times are read here, in the zone of whoever typed them, which may not be the daemon's. */
function searchFrom(args: ParsedArguments, zone: Zone): HistorySearch {
  const [at, from, to] = [
    args.get('--at'),
    args.get('--from') ?? args.get('--since'),
    args.get('--to') ?? args.get('--until'),
  ];
  if (at !== undefined && (from ?? to) !== undefined) throw new UsageError('Give either --at, or --from and --to.');
  const empty = FILTERS.find((name) => args.get(`--${name}`)?.trim() === '');
  if (empty) throw new UsageError(`--${empty} is empty.`);
  const now = Math.floor(Date.now() / 1000);
  // Taken for a search, the rest of a time would find nobody.
  const [words] = args.operands;
  const split = [at, from, to].find((time) => time && words && isTime(`${time} ${words}`, now, zone));
  if (split) throw new UsageError(`Put the whole time in quotes: "${split} ${words}".`);
  const edge = (text: string | undefined, which: 'first' | 'last'): string | undefined =>
    text === undefined ? undefined : isoTime(Math.max(0, parseTime(text, now, zone)[which]));
  const filters = Object.fromEntries(FILTERS.map((name) => [name, args.get(`--${name}`)]));
  return { ...filters, q: words, from: edge(at ?? from, 'first'), to: edge(at ?? to, 'last') };
}

/** JSON and CSV go out a page at a time. Resolves to the first page, with all rows if they are for a table. */
async function print(pages: AsyncIterable<HistoryPage>, format: 'json' | 'csv' | 'table'): Promise<HistoryPage> {
  let first: HistoryPage | undefined;
  let next: string | null = null;
  for await (const page of pages) {
    const { items } = page;
    if (format === 'csv') await write((first ? '' : HISTORY_CSV_HEADER) + items.map(historyCsvRow).join(''));
    else if (format === 'json')
      await write(
        (first ? '' : '{"items": [') +
          items.map((item, index) => `${first || index > 0 ? ',' : ''}\n  ${JSON.stringify(item)}`).join(''),
      );
    else first?.items.push(...items);
    first ??= page;
    next = page.next;
  }
  if (!first) throw new Failure('The history gave no answer.');
  return { ...first, next };
}

export const HISTORY: Command = {
  summary: 'show who held an address, and when',
  operands: ['[TEXT]'],
  flags: [
    { name: '--address', value: 'ADDRESS', help: 'an address, a range or a subnet; any address in a delegated prefix' },
    { name: '--at', value: 'TIME', help: 'such as "2026-03-01 14:05 UTC", a time from a log, or "yesterday 14:00"' },
    { name: '--from', value: 'TIME', help: 'held at or after this time' },
    { name: '--to', value: 'TIME', help: 'held at or before this time' },
    { name: '--since', value: 'TIME', help: 'the same as --from' },
    { name: '--until', value: 'TIME', help: 'the same as --to' },
    { name: '--zone', value: 'ZONE', help: "for times that name none, and for the table (this machine's)" },
    { name: '--mac', value: 'MAC', help: 'a hardware address, or some octets of one' },
    { name: '--duid', value: 'DUID', help: 'a DUID, or some octets of one' },
    { name: '--name', value: 'TEXT', help: 'part of the name of a client or a host, in any case' },
    { name: '--relay', value: 'ADDRESS', help: "the relay, or the server's interface" },
    { name: '--port', value: 'TEXT', help: 'part of a switch port (circuit or interface ID) or of a remote ID' },
    { name: '--limit', value: 'COUNT', help: `print no more than this many (${TABLE_ROWS} in a table)` },
    { name: '--csv', help: 'print CSV that is safe to open in a spreadsheet' },
    ...HISTORY_SOURCE_FLAGS,
    ...SOURCE_FLAGS,
  ],
  async run(args) {
    if (args.has('--csv') && args.has('--json')) throw new UsageError('Give --csv or --json, not both.');
    const format = args.has('--csv') ? 'csv' : args.has('--json') ? 'json' : 'table';
    const zone = zoneFrom(args.get('--zone'));
    const search = searchFrom(args, zone);
    const most = integerFlag(args, '--limit') ?? (format === 'table' ? TABLE_ROWS : undefined);
    const source = await historyFor(await withProtocol(args, args.get('--address') ?? args.operands[0] ?? ''));
    if (typeof source === 'string') throw new Failure(source);
    const page = await print(historyPages(source.search, search, most), format).finally(source.close);
    const { items, ...rest } = page;
    if (format === 'table') await write(forPeople(page, zone));
    else await write(format === 'csv' ? historyCsvGaps(page) : `\n], ${JSON.stringify(rest).slice(1)}\n`);
    return items.length > 0 ? 0 : 1;
  },
};
