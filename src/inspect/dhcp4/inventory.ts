import type { PoolUse } from '../../dhcp4/leases/pool-addresses.js';
import type { Work } from '../../language/work.js';
import type { Host, Pool } from '../../policy/model.js';
import { formatAddress } from '../../wire/address.js';
import { colonHex } from '../../wire/bytes.js';
import type * as shapes from '../shapes.js';
import { containing, parseHardware, readable, sourceOf } from '../text.js';
import { mapInSteps, type Paging, pageOfList, type View } from '../view.js';
import { parseRange, rangeText, subnetText } from './addresses.js';

export const usedOf = ({ size, free, backup }: PoolUse): number => size - free - backup;

function showPool(pool: Pool, use: PoolUse): shapes.Pool {
  const { size, active, abandoned, free, backup } = use;
  return {
    network: readable(pool.network.name),
    subnets: [...new Set(pool.ranges.map(({ subnet }) => subnet))].map(subnetText),
    ranges: pool.ranges.map(rangeText),
    source: sourceOf(pool.position),
    failoverPeer: pool.failover ? readable(pool.failover.declaration.name) : null,
    size,
    used: usedOf(use),
    active,
    abandoned,
    free,
    backup,
    // Rounded down, so that 100 means full.
    percent: Math.floor((usedOf(use) * 1000) / size) / 10,
  };
}

export function* listPools({ context, table }: View, paging: Paging): Work<shapes.Page<shapes.Pool>> {
  const pools = context.policy.pools
    .filter(({ ranges }) => ranges.length > 0)
    .map((pool) => ({ pool, use: table.use(pool) }))
    .sort((a, b) => usedOf(b.use) / b.use.size - usedOf(a.use) / a.use.size);
  return yield* pageOfList(pools, paging, ({ pool, use }) => showPool(pool, use));
}

const showHost = ({ name, hardware, uid, fixed = [], position }: Host): shapes.Host => ({
  name: readable(name),
  mac: colonHex(hardware ?? '', 1) || null,
  clientId: colonHex(uid ?? '') || null,
  fixedAddresses: fixed.map((entry) => (typeof entry === 'number' ? formatAddress(entry) : readable(entry))),
  source: sourceOf(position),
});

export const addressesOf = ({ fixed = [] }: Host, { environment }: View['context']): number[] =>
  fixed.flatMap((entry) => (typeof entry === 'number' ? entry : environment.addressesOf(entry)));

export function* searchHosts({ context }: View, search: Paging & { q?: string }): Work<shapes.Page<shapes.Host>> {
  const words = search.q?.trim() ?? '';
  const [range, hardware, name] = [parseRange(words), parseHardware(words), containing(words)];
  const matches = (host: Host): boolean | undefined =>
    range
      ? addressesOf(host, context).some((address) => address >= range.first && address <= range.last)
      : name.test(host.name) || (hardware !== undefined && host.hardware?.includes(hardware, 1));
  const found = yield* mapInSteps(context.policy.hosts.byName.values(), (host) => (matches(host) ? host : undefined));
  return yield* pageOfList(found, search, showHost);
}

export function takeInventory({ context: { policy }, table }: View): shapes.Inventory {
  const sums = { pools: 0, addresses: 0, used: 0, active: 0, abandoned: 0 };
  for (const pool of policy.pools) {
    const use = table.use(pool);
    if (use.size > 0) sums.pools++;
    sums.addresses += use.size;
    sums.used += usedOf(use);
    sums.active += use.active;
    sums.abandoned += use.abandoned;
  }
  return { subnets: policy.subnets.all.length, hosts: policy.hosts.byName.size, ...sums };
}
