import { createInterface } from 'node:readline';
import { MAX_LIMIT } from '../../inspect/paging.js';
import type { Event, EventSearch } from '../../inspect/shapes.js';
import { OUTCOMES } from '../../inspect/terms.js';
import { plainText } from '../../inspect/text.js';
import type { FlagSpec, ParsedArguments } from '../arguments.js';
import { cellsOf, eventColumns, tableOfRows } from './columns.js';
import { type Command, Failure, integerFlag, present, SOURCE_FLAGS, wordFlag, write } from './command.js';
import { daemonOf } from './source.js';
import { localTime } from './table.js';

const FILTER_FLAGS: readonly FlagSpec[] = [
  { name: '--mac', value: 'MAC', help: 'only this hardware address, or those with these octets' },
  { name: '--duid', value: 'DUID', help: 'with -6: only this DUID, or those with these octets' },
  { name: '--address', value: 'ADDRESS', help: 'only this address, or this subnet as ADDRESS/PREFIX' },
  { name: '--type', value: 'TYPE', help: 'only this type of request or reply, such as discover or nak' },
  { name: '--outcome', value: OUTCOMES.join('|'), help: 'only packets that were answered, refused, or got no answer' },
  { name: '--reason', value: 'NAME', help: 'only this outcome, such as no-free-leases' },
  { name: '--network', value: 'NETWORK', help: 'only this network: its name, or an address on it' },
];

const filterFrom = (args: ParsedArguments): EventSearch => ({
  ...Object.fromEntries(
    ['mac', 'duid', 'address', 'type', 'reason', 'network'].map((name) => [name, args.get(`--${name}`)]),
  ),
  outcome: wordFlag(args, '--outcome', OUTCOMES),
  q: args.operands[0],
});

export const EVENTS: Command = {
  summary: 'list or search the recent decisions, with their reasons',
  operands: ['[TEXT]'],
  flags: [...FILTER_FLAGS, { name: '--limit', value: 'COUNT', help: 'print only the latest' }, ...SOURCE_FLAGS],
  async run(args) {
    const search = { ...filterFrom(args), limit: Math.min(integerFlag(args, '--limit') ?? MAX_LIMIT, MAX_LIMIT) };
    const { items } = await (await daemonOf(args)).ask('events', search);
    const columns = eventColumns(args.has('-6'));
    return present(args, items, () =>
      tableOfRows(
        Object.keys(columns),
        items.map((event) => cellsOf(columns, event)),
      ),
    );
  },
};

function formatEvent({ time, request, reply, mac, duid, address, hostname, via, why, skipped }: Event): string {
  const [clientWidth, replyWidth, addressWidth] = duid === undefined ? [17, 5, 15] : [41, 9, 24];
  const line = [
    localTime(time)?.slice(11),
    (request ?? '-').padEnd(10),
    (duid ?? mac ?? '-').padEnd(clientWidth),
    (reply ?? '-').padEnd(replyWidth),
    (address ?? '-').padEnd(addressWidth),
    `${why}${via ? `, via ${via}` : ''}${hostname ? ` (${hostname})` : ''}`,
  ];
  return `${skipped > 0 ? `... ${skipped} not shown\n` : ''}${plainText(line.join('  '))}`;
}

export const WATCH: Command = {
  summary: 'show decisions as they are made, with their reasons',
  operands: ['[TEXT]'],
  flags: [...FILTER_FLAGS, ...SOURCE_FLAGS],
  async run(args) {
    const filter = filterFrom(args);
    const daemon = await daemonOf(args);
    const stream = await daemon.open('eventStream', filter);
    console.error(`Watching ${daemon.path}. Ctrl-C ends it.`);
    try {
      for await (const line of createInterface(stream)) {
        const [, data] = /^data: (.*)/s.exec(line) ?? [];
        if (data) await write(`${args.has('--json') ? data : formatEvent(JSON.parse(data) as Event)}\n`);
      }
    } catch {
      // A daemon that stops cuts the stream off.
    }
    throw new Failure('The daemon has gone away.');
  },
};
