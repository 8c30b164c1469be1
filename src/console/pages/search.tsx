import type { VNode } from 'preact';
import type { Search } from '../../inspect/search/shapes.js';
import { useAnswer } from '../lib/api.js';
import { whole } from '../lib/format.js';
import { linkTo, type Query } from '../lib/route.js';
import { useSite } from '../lib/site.js';
import { Card, Empty, Heading, Loaded, Notice } from '../parts/basics.js';
import { EventTable } from '../tables/events.js';
import { HistoryIsOff, HistoryTable } from '../tables/history.js';
import { HostTable } from '../tables/hosts.js';
import { LeaseTable } from '../tables/leases.js';
import type { Listed } from '../tables/paging.js';
import { PoolTable } from '../tables/pools.js';
import type { TableProps } from '../tables/table.js';

const ROWS = 10;
const HINT =
  "Search by an address, a subnet, a MAC, a DUID, a name, a switch port, a vendor class or a network's name.";

interface ListProps<Row> {
  title: string;
  q: string;
  page: Listed<Row> | null;
  table(props: TableProps<Row>): VNode;
}

function List<Row>({ title, q, page, table: Rows }: ListProps<Row>) {
  if (!page || page.items.length === 0) return null;
  const { items, total, next } = page;
  const more =
    total && total > items.length ? `All ${whole(total)} in ${title}` : `${next ? 'More' : 'Open'} in ${title}`;
  return (
    <Card title={title} aside={<a href={linkTo(title.toLowerCase(), { q })}>{more}</a>}>
      <Rows rows={items} empty="" />
    </Card>
  );
}

function Results({
  q,
  found: { leases, hosts, pools, events, history, historyProblem },
}: {
  q: string;
  found: Search;
}) {
  const { status } = useSite();
  const isEmpty = [leases, hosts, pools, events, history].every((page) => !page?.items.length);
  return (
    <div class="stack">
      {isEmpty && (
        <Card>
          <Empty>Nothing matches. {HINT}</Empty>
        </Card>
      )}
      <List title="Leases" q={q} page={leases} table={LeaseTable} />
      <List title="Hosts" q={q} page={hosts} table={HostTable} />
      <List title="History" q={q} page={history} table={HistoryTable} />
      {historyProblem && (
        <Notice tone="warn">
          The history was not searched: {historyProblem} <a href={linkTo('history', { q })}>Open in History</a>
        </Notice>
      )}
      <List title="Pools" q={q} page={pools} table={PoolTable} />
      <List title="Events" q={q} page={events} table={EventTable} />
      {!status.history && <HistoryIsOff />}
    </div>
  );
}

export function SearchPage({ query: { q } }: { query: Query }) {
  const asked = useAnswer('search', q ? { q, limit: ROWS } : undefined);
  return (
    <>
      <Heading title={q ? `Search for ${q}` : 'Search'} />
      {q ? <Loaded asked={asked}>{(found) => <Results q={q} found={found} />}</Loaded> : <Empty>{HINT}</Empty>}
    </>
  );
}
