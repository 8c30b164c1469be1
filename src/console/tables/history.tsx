import type { HistoryEntry } from '../../inspect/history/shapes.js';
import { Empty, Pill, SearchLink, Stamp } from '../parts/basics.js';
import { clientColumn, Name, portColumns } from './columns.js';
import { Table, type TableProps } from './table.js';

export const HistoryIsOff = () => (
  <Empty>
    The history is off. Start the server with <code>--history FILE</code> to keep who held each address, and how full
    each pool was.
  </Empty>
);

export const HistoryTable = (props: TableProps<HistoryEntry>) => (
  <Table
    {...props}
    keyOf={({ address, from, mac, duid, state }) => [address, from, mac, duid, state].join()}
    columns={[
      { title: 'Address', class: 'tight', cell: ({ address }) => <SearchLink text={address} /> },
      { title: 'Name', cell: ({ hostname, host }) => <Name name={hostname ?? host} /> },
      { ...clientColumn, sort: undefined },
      { title: 'From', class: 'labelled', cell: ({ from }) => <Stamp time={from} /> },
      { title: 'To', class: 'labelled', cell: ({ to }) => (to ? <Stamp time={to} /> : 'no end') },
      {
        title: 'State',
        class: 'tight',
        cell: ({ state, fixed }) => (
          <>
            <Pill tone={state === 'active' ? 'info' : 'plain'}>{state}</Pill>
            {fixed && <Pill tone="good">fixed</Pill>}
          </>
        ),
      },
      { title: 'Via', class: 'mono labelled', cell: (entry) => entry.relay ?? entry.interface },
      ...portColumns(props.rows),
    ]}
  />
);
