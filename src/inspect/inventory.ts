import type { Family } from '../engine/family.js';
import type { Work } from '../language/work.js';
import type { Host } from '../policy/model.js';
import { colonHex } from '../wire/bytes.js';
import { type CountedPool, type Inspector, overlap, type View } from './inspector.js';
import { mapInSteps, type Paging, pageOfList } from './paging.js';
import type * as shapes from './shapes.js';
import { containing, parseHardware, readable, sourceOf } from './text.js';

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
  paging: Paging,
): Work<shapes.Page<shapes.Pool>> {
  const pools = inspector.pools(view).sort((a, b) => b.use.used / b.use.size - a.use.used / a.use.size);
  return yield* pageOfList(pools, paging, showPool);
}

export function* searchHosts<F extends Family>(
  inspector: Inspector<F>,
  view: View<F>,
  search: Paging & { q?: string },
): Work<shapes.Page<shapes.Host>> {
  const words = search.q?.trim() ?? '';
  const [span, octets, name] = [inspector.parseSpan(words), parseHardware(words), containing(words)];
  const matches = (host: Host): boolean => {
    if (!span && name.test(host.name)) return true;
    if (!span && octets === undefined) return false;
    const { mac, duid, spans } = inspector.subjectOfHost(host, view);
    return span ? spans.some((each) => overlap(each, span)) : [mac, duid].some((id) => id.includes(octets ?? ''));
  };
  const found = yield* mapInSteps(view.context.policy.hosts.byName.values(), (host) =>
    matches(host) ? host : undefined,
  );
  return yield* pageOfList(found, search, (host) => ({
    name: readable(host.name),
    mac: colonHex(host.hardware ?? '', 1) || null,
    ...inspector.showHost(host),
    source: sourceOf(host.position),
  }));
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
