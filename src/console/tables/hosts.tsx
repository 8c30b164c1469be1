import type { Host } from '../../inspect/shapes.js';
import { IS_DHCP6, useSite } from '../lib/site.js';
import { Pill, Source } from '../parts/basics.js';
import { unreserve } from '../parts/changes.js';
import { Action } from '../parts/dialogs.js';
import { Addresses, clientColumn, matchColumn, Name } from './columns.js';
import { Table, type TableProps } from './table.js';

export function HostTable(props: TableProps<Host>) {
  const { mayChange } = useSite();
  return (
    <Table
      {...props}
      keyOf={({ name }) => name}
      columns={[
        { title: 'Name', sort: 'name', cell: ({ name }) => <Name name={name} /> },
        {
          title: 'Fixed address',
          sort: 'address',
          cell: ({ fixedAddresses }) => <Addresses all={fixedAddresses} />,
        },
        clientColumn,
        { title: 'Network', sort: 'network', cell: ({ network }) => network },
        matchColumn(props.rows, ['name', 'address', IS_DHCP6 ? 'duid' : 'mac', 'network']),
        {
          title: 'Declared in',
          sort: 'source',
          cell: ({ reservation, source }) =>
            reservation ? <Pill tone="good">reservation</Pill> : <Source source={source} />,
        },
        mayChange && {
          class: 'actions',
          cell: (host) =>
            host.reservation && (
              <Action
                class="quiet"
                label={`Unreserve ${host.name}`}
                run={() => unreserve({ name: host.name }, host.fixedAddresses)}
              >
                Unreserve
              </Action>
            ),
        },
      ]}
    />
  );
}
