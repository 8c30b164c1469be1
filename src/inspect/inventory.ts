import type { Family } from '../engine/family.js';
import { isReservation } from '../engine/stored/host-record.js';
import type { Work } from '../language/work.js';
import type { Host } from '../policy/model.js';
import { colonHex } from '../wire/bytes.js';
import type { CountedPool, Inspector, View } from './inspector.js';
import { mapInSteps, pageOfList } from './paging.js';
import { factsOfHost, hostOrder, hostsMatching } from './search/hosts.js';
import { describeFacts } from './search/leases.js';
import { poolsMatching, poolValue } from './search/pools.js';
import { Query } from './search/query.js';
import { columnOf, natural, SortedPage } from './search/sorting.js';
import type * as shapes from './shapes.js';
import { readable, refuseFields, sourceOf } from './text.js';

/** A /64 has more addresses than a JSON number holds exactly, or a 64-bit integer at all. */
const capped = (count: number): number => Math.min(count, Number.MAX_SAFE_INTEGER);

/** Rounded down, so that 100 means full. */
const percentOf = ({ used, size }: CountedPool['use']): number => Math.floor((used * 1000) / size) / 10;

function showPool({ use, describe }: CountedPool): shapes.Pool {
  const { size, used, active, abandoned, backup } = use;
  const free = capped(size - used - backup);
  return { ...describe(), size: capped(size), used, active, abandoned, free, backup, percent: percentOf(use) };
}

export function* listPools<F extends Family>(
  inspector: Inspector<F>,
  view: View<F>,
  search: shapes.PoolSearch,
): Work<shapes.Page<shapes.Pool>> {
  const { sort, type, minPercent = 0 } = search;
  if (inspector.ipVersion === 4) refuseFields(search, ['type'], 6);
  const words = search.q?.trim();
  const counted = inspector.pools(view).filter(({ use }) => percentOf(use) >= minPercent);
  if (!sort) counted.sort((a, b) => b.use.used / b.use.size - a.use.used / a.use.size);
  if (!sort && !words && !type) return yield* pageOfList(counted, search, showPool);
  let pools = (yield* mapInSteps(counted, showPool)).filter((pool) => !type || pool.type === type);
  if (words) pools = yield* poolsMatching(pools, words, inspector.parseSpan);
  if (!sort) return yield* pageOfList(pools, search, (pool) => pool);
  const page = new SortedPage<string>(sort, search);
  const byKey = new Map<string, shapes.Pool>();
  yield* mapInSteps(pools, (pool): undefined => {
    let key = natural(pool.ranges[0] ?? '');
    // Under DHCPv6, two pools may have the same range.
    while (byKey.has(key)) key += '+';
    byKey.set(key, pool);
    page.add(poolValue(inspector, pool, columnOf(sort)), key);
  });
  return yield* page.show((key) => byKey.get(key));
}

export function showHost<F extends Family>(
  inspector: Inspector<F>,
  view: View<F>,
  host: Host,
  query?: Query,
): shapes.Host {
  const facts = factsOfHost(inspector, view, host);
  const { network, maker } = describeFacts(view, facts);
  const shown = {
    name: readable(host.name),
    mac: colonHex(host.hardware ?? '', 1) || null,
    ...inspector.showHost(host),
    source: sourceOf(host.position),
    reservation: isReservation(host, view.context.policy),
    network,
    maker,
  };
  return query?.mark(shown, facts, shown.fixedAddresses.join(', ')) ?? shown;
}

export function* findHosts<F extends Family>(
  inspector: Inspector<F>,
  view: View<F>,
  search: shapes.HostSearch,
): Work<Host[]> {
  return yield* hostsMatching(inspector, view, search, yield* Query.from(search.q, inspector.parseSpan, view));
}

export function* searchHosts<F extends Family>(
  inspector: Inspector<F>,
  view: View<F>,
  search: shapes.HostSearch,
): Work<shapes.Page<shapes.Host>> {
  const { byName } = view.context.policy.hosts;
  const query = yield* Query.from(search.q, inspector.parseSpan, view);
  const found = yield* hostsMatching(inspector, view, search, query);
  const show = (host: Host | undefined) => host && showHost(inspector, view, host, query);
  if (!search.sort) return yield* pageOfList(found, search, (host) => showHost(inspector, view, host, query));
  const page = new SortedPage<string>(search.sort, search);
  const sortValueOf = hostOrder(inspector, view, columnOf(search.sort));
  yield* mapInSteps(found, (host) => page.add(sortValueOf(host), host.name));
  return yield* page.show((name) => show(byName.get(name)));
}

export function takeInventory<F extends Family>(inspector: Inspector<F>, view: View<F>): shapes.Inventory {
  const pools = inspector.pools(view);
  const sum = (name: keyof CountedPool['use']): number =>
    capped(pools.reduce((total, { use }) => total + use[name], 0));
  return {
    subnets: inspector.countSubnets(view),
    hosts: view.context.policy.hosts.byName.size,
    pools: pools.length,
    addresses: sum('size'),
    used: sum('used'),
    active: sum('active'),
    abandoned: sum('abandoned'),
    fullestPercent: pools.reduce((most, { use }) => Math.max(most, percentOf(use)), 0),
  };
}
