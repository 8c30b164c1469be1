import type { Status } from '../../inspect/shapes.js';
import { useAnswer } from '../lib/api.js';
import { counted, distance, whole } from '../lib/format.js';
import { linkTo } from '../lib/route.js';
import { IS_DHCP6, useSite } from '../lib/site.js';
import { Card, Figure, Heading, Loaded } from '../parts/basics.js';
import { RateChart } from '../parts/rates.js';
import { EventTable } from '../tables/events.js';
import { PoolTable, toneOfUse } from '../tables/pools.js';

const ROWS = 10;

const sum = (counts: Status['sent']): number => Object.values(counts).reduce((total, count) => total + count, 0);

function Figures({ status: { inventory, received, acknowledged, refused, dropped } }: { status: Status }) {
  const { active, abandoned, hosts, addresses, used } = inventory;
  // One /64 would hide a full pool of prefixes in any sum.
  const percent = Math.floor(IS_DHCP6 ? inventory.fullestPercent : addresses && (used * 100) / addresses);
  const [worst] = Object.entries(dropped).sort(([, a], [, b]) => b - a);
  return (
    <dl class="figures">
      <Figure name="Active leases" value={whole(active)}>
        {whole(abandoned)} abandoned, {counted(hosts, 'host')}
      </Figure>
      <Figure
        name={IS_DHCP6 ? 'Fullest pool' : 'Pool use'}
        value={`${percent}%`}
        tone={percent >= 75 ? toneOfUse(percent) : undefined}
      >
        {IS_DHCP6
          ? `of ${counted(inventory.pools, 'pool')}`
          : `${whole(addresses - used)} of ${whole(addresses)} addresses free`}
      </Figure>
      <Figure name="Received" value={whole(sum(received))}>
        {whole(acknowledged)} acknowledged, {whole(refused)} refused
      </Figure>
      <Figure name="Unanswered" value={whole(sum(dropped))}>
        {worst ? <a href={linkTo('events', { outcome: 'dropped' })}>most often {worst[0]}</a> : 'none since the start'}
      </Figure>
    </dl>
  );
}

export function OverviewPage() {
  const { status } = useSite();
  const { started, version, inventory } = status;
  return (
    <>
      <Heading title="Overview">
        <span class="muted">
          {counted(inventory.subnets, 'subnet')} · up {distance(started)} · v{version}
        </span>
      </Heading>
      <Figures status={status} />
      <Card title="Messages a second">
        <RateChart />
      </Card>
      <div class="pair">
        <Card title="Fullest pools" aside={<a href={linkTo('pools')}>All {counted(inventory.pools, 'pool')}</a>}>
          <Loaded asked={useAnswer('pools', { limit: ROWS }, 2)}>
            {({ items }) => (
              <PoolTable rows={items} isBrief empty="The config declares no range. Add one to a subnet." />
            )}
          </Loaded>
        </Card>
        <Card title="Latest events" aside={<a href={linkTo('events')}>All events</a>}>
          <Loaded asked={useAnswer('events', { limit: ROWS }, 2)}>
            {({ items }) => (
              <EventTable rows={items} isBrief empty="No request has arrived since the server started." />
            )}
          </Loaded>
        </Card>
      </div>
    </>
  );
}
