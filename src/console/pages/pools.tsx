import { IA_TYPES } from '../../inspect/terms.js';
import type { Takes } from '../../services/admin/api/operations.js';
import { useAnswer } from '../lib/api.js';
import type { Query } from '../lib/route.js';
import { IS_DHCP6 } from '../lib/site.js';
import { Card, Heading } from '../parts/basics.js';
import { ChoiceFilter, TextFilter } from '../parts/forms.js';
import { Paged, pagingOf } from '../tables/paging.js';
import { PoolTable } from '../tables/pools.js';

export function PoolsPage({ query }: { query: Query }) {
  const { q, type, sort } = query;
  const empty =
    q || type
      ? "No pool matches. Try part of a network's name, or an address in it."
      : 'The config declares no range. Add one to a subnet.';
  return (
    <>
      <Heading title="Pools">
        <TextFilter label="Filter the pools" hint="Network, subnet or address" query={query} />
        {IS_DHCP6 && <ChoiceFilter name="type" label="Type" choices={IA_TYPES} query={query} />}
      </Heading>
      <Card>
        <Paged
          noun="pool"
          query={query}
          asked={useAnswer('pools', { q, type, sort, ...pagingOf(query) } as Takes<'pools'>, 5)}
        >
          {(page) => <PoolTable rows={page.items} sort={sort ?? '-percent'} empty={empty} />}
        </Paged>
      </Card>
    </>
  );
}
