import type { Pool } from '../../inspect/shapes.js';
import { useAnswer } from '../lib/api.js';
import { whole } from '../lib/format.js';
import { amend, linkTo, type Query } from '../lib/route.js';
import { IS_DHCP6 } from '../lib/site.js';
import { MapCard } from '../parts/address-map.js';
import { Card, Empty, Figure, Heading, Loaded, Source } from '../parts/basics.js';
import { PoolUseCard } from '../parts/pool-use.js';
import { LeaseFilters, LeaseList } from '../tables/leases.js';
import { freeText, sizeText, toneOfUse } from '../tables/pools.js';

/** Other pools of the subnet match the search too. */
const MOST_NEIGHBOURS = 1000;

function Details({ pool, query }: { pool: Pool; query: Query }) {
  const { network, ranges, subnets, percent, failoverPeer } = pool;
  const [range = ''] = ranges;
  const within = query.within ?? range;
  const filters = (
    <>
      {ranges.length > 1 && (
        <select aria-label="Range" value={within} onChange={(event) => amend({ within: event.currentTarget.value })}>
          {ranges.map((each) => (
            <option key={each}>{each}</option>
          ))}
        </select>
      )}
      <LeaseFilters query={query} within={within} />
    </>
  );
  const plot = <PoolUseCard range={range} query={query} />;
  return (
    <div class="stack">
      <Heading title={`Pool in ${network}`}>
        <span class="mono">{ranges.join(', ')}</span>
        <Source source={pool.source} />
      </Heading>
      <dl class="figures">
        <Figure name="Use" value={`${Math.floor(percent)}%`} tone={percent >= 75 ? toneOfUse(percent) : undefined}>
          {whole(pool.used)} of {sizeText(pool)}
        </Figure>
        <Figure name="Free" value={freeText(pool)}>
          {failoverPeer && `and ${whole(pool.backup)} backup, with the peer ${failoverPeer}`}
        </Figure>
        <Figure name="Active" value={whole(pool.active)}>
          <a href={linkTo('events', { network })}>Events on this network</a>
        </Figure>
        <Figure name="Abandoned" value={whole(pool.abandoned)} />
      </dl>
      {IS_DHCP6 ? (
        plot
      ) : (
        <div class="pair">
          {plot}
          <MapCard subnet={subnets[0] ?? range} query={query} />
        </div>
      )}
      <Card title="Leases" aside={filters}>
        <LeaseList query={query} within={within} />
      </Card>
    </div>
  );
}

export function PoolPage({ query }: { query: Query }) {
  const { range, type } = query;
  return (
    <Loaded asked={useAnswer('pools', { q: range, limit: MOST_NEIGHBOURS }, 5)}>
      {({ items }) => {
        const pool = items.find((each) => each.ranges[0] === range && (!type || each.type === type));
        if (pool) return <Details pool={pool} query={query} />;
        return (
          <>
            <Heading title="No such pool" />
            <Empty>
              The config has no pool that starts with {range}. <a href={linkTo('pools')}>See all pools.</a>
            </Empty>
          </>
        );
      }}
    </Loaded>
  );
}
