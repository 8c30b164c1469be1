import type { Event, Host, Lease, Match, Pool } from '../../inspect/shapes.js';
import { MATCH_LABELS, type MatchField } from '../../inspect/terms.js';
import { plainText } from '../../inspect/text.js';
import { type Cell, formatTable, localTime } from './table.js';

// How leases, hosts, pools and events look in the terminal.

/** By their headings. */
export type Columns<Item> = Readonly<Record<string, (item: Item) => Cell>>;

const BAR_WIDTH = 20;

export const cellsOf = <Item>(columns: Columns<Item>, item: Item): Cell[] =>
  Object.values(columns).map((cellOf) => cellOf(item));

/** The column of matches is left out if it is empty. */
export function tableOfRows(heads: readonly string[], rows: readonly Cell[][], indent = ''): string {
  const isShown = heads.map((head, at) => head !== 'MATCHED' || rows.some((row) => row[at] !== undefined));
  return formatTable(
    [heads, ...rows].map((row) => row.filter((_, at) => isShown[at])),
    indent,
  );
}

export const tableOf = <Item>(columns: Columns<Item>, items: readonly Item[]): string =>
  tableOfRows(
    Object.keys(columns),
    items.map((item) => cellsOf(columns, item)),
    '  ',
  );

/** What matched, unless it is one of `obvious`. */
export const matchedColumn = (obvious: readonly MatchField[] = []): Columns<{ matched?: Match }> => ({
  MATCHED: ({ matched }) =>
    matched && !obvious.includes(matched.field) ? `${MATCH_LABELS[matched.field]}: ${matched.value}` : undefined,
});

export const leaseColumns = (isDhcp6: boolean): Columns<Lease> => ({
  ADDRESS: ({ address }) => address,
  STATE: ({ state, reserved }) => (reserved && (state === 'free' || state === 'backup') ? 'reserved' : state),
  ...(isDhcp6
    ? { TYPE: ({ type }: Lease) => type, DUID: ({ duid }: Lease) => duid }
    : { MAC: ({ mac }: Lease) => mac }),
  ENDS: ({ ends, state }) => localTime(ends) ?? (state === 'active' ? 'never' : null),
  NAME: ({ hostname }) => hostname,
});

/** Shown when a list is sorted or filtered by them. */
export const MORE_LEASE_COLUMNS: Readonly<Record<string, Columns<Lease>>> = {
  mac: { MAC: ({ mac }) => mac },
  starts: { STARTS: ({ starts }) => localTime(starts) },
  lastSeen: { 'LAST SEEN': ({ lastSeen }) => localTime(lastSeen) },
  switch: { SWITCH: (lease) => lease.switch },
  port: { PORT: ({ port }) => port },
  vendorClass: { 'VENDOR CLASS': ({ vendorClass }) => vendorClass },
  network: { NETWORK: ({ network }) => network },
  maker: { MAKER: ({ maker }) => maker },
};

export const hostColumns = (isDhcp6: boolean): Columns<Host> => ({
  NAME: ({ name }) => name,
  [isDhcp6 ? 'DUID OR MAC' : 'MAC']: ({ duid, mac }: Host) => duid ?? mac,
  'FIXED ADDRESS': ({ fixedAddresses }) => fixedAddresses.join(', ') || null,
  'DECLARED AT': ({ source, reservation }) => (reservation ? 'reservation' : source),
});

export const MORE_HOST_COLUMNS: Readonly<Record<string, Columns<Host>>> = {
  network: { NETWORK: ({ network }) => network },
  maker: { MAKER: ({ maker }) => maker },
};

function bar({ percent, used }: Pool): string {
  const filled = Math.max(Math.floor((percent * BAR_WIDTH) / 100), Math.sign(used));
  return `${'#'.repeat(filled).padEnd(BAR_WIDTH, '.')} ${percent.toFixed(1).padStart(5)}%`;
}

const sizeOf = ({ exactSize, size }: Pool): number => Number(exactSize ?? size);

export const poolColumns = (isDhcp6: boolean): Columns<Pool> => ({
  NETWORK: ({ network }) => network,
  ...(isDhcp6 && { TYPE: ({ type }: Pool) => type }),
  RANGES: ({ ranges: [first, ...more] }) => (more.length > 0 ? `${first} +${more.length}` : first),
  SIZE: sizeOf,
  ACTIVE: ({ active }) => active,
  ABANDONED: ({ abandoned }) => abandoned,
  FREE: (pool) => sizeOf(pool) - pool.used,
  USE: bar,
});

export const eventColumns = (isDhcp6: boolean): Columns<Event> => ({
  TIME: ({ time }) => localTime(time),
  REQUEST: ({ request }) => request,
  [isDhcp6 ? 'DUID' : 'MAC']: ({ duid, mac }: Event) => duid ?? mac,
  REPLY: ({ reply }) => reply,
  ADDRESS: ({ address }) => address,
  VIA: ({ via }) => via,
  OUTCOME: ({ why, hostname }) => plainText(hostname ? `${why} (${hostname})` : why),
});
