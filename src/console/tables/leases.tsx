import type { Lease } from '../../inspect/shapes.js';
import { LEASE_STATES } from '../../inspect/terms.js';
import type { Takes } from '../../services/admin/api/operations.js';
import { urlOf, useAnswer } from '../lib/api.js';
import { linkTo, type Query } from '../lib/route.js';
import { IS_DHCP6, useSite } from '../lib/site.js';
import { Ago, Pill, SearchLink, type Tone } from '../parts/basics.js';
import { release, reserve, unreserve } from '../parts/changes.js';
import { Action } from '../parts/dialogs.js';
import { ChoiceFilter, TextFilter } from '../parts/forms.js';
import { clientColumn, matchColumn, Name, portColumns } from './columns.js';
import { Paged, pagingOf } from './paging.js';
import { Table, type TableProps } from './table.js';

const TONES: Partial<Record<Lease['state'], Tone>> = {
  active: 'info',
  offered: 'good',
  abandoned: 'bad',
  free: 'plain',
  backup: 'plain',
};
const STATES = LEASE_STATES.filter((name) => !IS_DHCP6 || !['reset', 'backup', 'offered'].includes(name));
const NOT_IN_FORCE = ['free', 'backup', 'offered', ...(IS_DHCP6 ? ['expired', 'released'] : [])];

/** Asks with what a lease remembers of its client. Its own address, or its subnet's, stands for its relay. */
function explainLink(lease: Lease): string {
  const { address, mac, hostname, vendorClass, circuitId, remoteId } = lease;
  const clientId = lease.clientId && `0x${lease.clientId.replaceAll(':', '')}`;
  return IS_DHCP6
    ? linkTo('explain', {
        via: lease.subnet?.replace(/\/.*/, ''),
        duid: lease.duid,
        ias: `${lease.type}:${lease.iaid}`,
      })
    : linkTo('explain', { via: address, mac, hostname, clientId, vendorClass, circuitId, remoteId });
}

function Actions({ lease }: { lease: Lease }) {
  const { mayChange } = useSite();
  const { address, state, mac, duid } = lease;
  const wish = duid ? { address, duid } : { address, mac: mac ?? undefined };
  // One button for both, so that it keeps the focus.
  const verb = lease.reserved ? 'Unreserve' : 'Reserve';
  return (
    <>
      {mayChange && (lease.reserved || (state === 'active' && lease.type !== 'ta')) && (
        <Action
          class="quiet"
          label={`${verb} ${address}`}
          run={() => (lease.reserved ? unreserve({ address }, [address]) : reserve(wish))}
        >
          {verb}
        </Action>
      )}
      {mayChange && !NOT_IN_FORCE.includes(state) && (
        <Action class="quiet" label={`Release ${address}`} run={() => release(lease)}>
          Release
        </Action>
      )}
      {(duid ?? mac) && (
        <a class="button quiet" aria-label={`Explain ${address}`} href={explainLink(lease)}>
          Explain
        </a>
      )}
    </>
  );
}

export const LeaseTable = (props: TableProps<Lease>) => (
  <Table
    {...props}
    keyOf={({ address }) => address}
    columns={[
      { title: 'Address', sort: 'address', class: 'tight', cell: ({ address }) => <SearchLink text={address} /> },
      {
        title: 'State',
        sort: 'state',
        class: 'tight',
        cell: ({ state, reserved }) => (
          <>
            {!(reserved && state === 'free') && <Pill tone={TONES[state] ?? 'warn'}>{state}</Pill>}
            {reserved && <Pill tone="good">reserved</Pill>}
          </>
        ),
      },
      { title: 'Name', sort: 'name', cell: ({ hostname }) => <Name name={hostname} /> },
      clientColumn,
      { title: 'Network', sort: 'network', cell: ({ network }) => network },
      ...portColumns(props.rows),
      matchColumn(props.rows, ['address', 'name', IS_DHCP6 ? 'duid' : 'mac', 'network', 'port', 'switch']),
      {
        title: 'Ends',
        sort: 'ends',
        class: 'tight labelled muted',
        cell: ({ ends, state }) => (ends ? <Ago time={ends} /> : state === 'active' && 'never'),
      },
      { class: 'actions', cell: (lease) => <Actions lease={lease} /> },
    ]}
  />
);

const filterOf = ({ q, state, sort }: Query, address?: string) => ({ q, state, sort, address }) as Takes<'leasesCsv'>;

/** The leases of a view, or those of them in the range `within`. */
type ListProps = { query: Query; within?: string };

export const LeaseFilters = ({ query, within }: ListProps) => (
  <>
    <TextFilter
      label="Filter the leases"
      hint={`Address, ${IS_DHCP6 ? 'DUID' : 'MAC'}, name, port or network`}
      query={query}
    />
    <ChoiceFilter name="state" label="State" choices={STATES} query={query} />
    <a class="button" href={urlOf('leasesCsv', filterOf(query, within))} download>
      Export CSV
    </a>
  </>
);

export function LeaseList({ query, within }: ListProps) {
  const { q, state, sort = 'address' } = query;
  const empty =
    q || state ? (
      <>No lease matches. {q && <a href={linkTo('search', { q })}>Search the hosts and the history too.</a>}</>
    ) : (
      <>
        No lease has been given yet. <a href={linkTo('events')}>See whether requests arrive.</a>
      </>
    );
  return (
    <Paged
      noun="lease"
      query={query}
      asked={useAnswer('leases', { ...filterOf(query, within), ...pagingOf(query) }, 5)}
    >
      {(page) => <LeaseTable rows={page.items} sort={sort} empty={empty} />}
    </Paged>
  );
}
