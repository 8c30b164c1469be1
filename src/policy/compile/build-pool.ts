import { Limits } from '../../language/limits.js';
import { describePosition, type Position } from '../../language/source.js';
import type { NodeOf } from '../../language/syntax.js';
import { type Address, formatAddress } from '../../wire/address.js';
import { RangeIndex } from '../../wire/range-index.js';
import type { Network, Permit, Pool, Pool6, PoolRange, Subnet } from '../model.js';
import { innerScope } from '../scopes.js';
import { SubnetIndex, subnetHolds } from '../subnet-index.js';
import type { Compilation } from './compile-expression.js';
import { findClass } from './declare.js';

/** As in ISC dhcpd, its scope is inside its network's, even if it is declared in a subnet. */
export function newPool(network: Network, position: Position, { policy }: Compilation): Pool {
  const pool: Pool = {
    index: policy.pools.length,
    network,
    scope: innerScope(network.scope),
    ranges: [],
    allow: [],
    deny: [],
    failover: network.failover,
    position,
  };
  policy.pools.push(pool);
  network.pools.push(pool);
  return pool;
}

export function addPermit(
  pool: Pool | Pool6,
  { allow, test, position }: NodeOf<'permit'>,
  compilation: Compilation,
): void {
  const permits = allow ? pool.allow : pool.deny;
  const of = test.kind === 'members' ? findClass(test.className, position, compilation) : undefined;
  if (of) permits.push({ kind: 'members', of });
  else if (test.kind !== 'members') permits.push(test);
}

/** Equal for permits that admit the same clients. */
export const permitKey = (permit: Permit): string =>
  `${permit.kind} ${permit.kind === 'members' ? permit.of.name : permit.kind === 'after' ? permit.time : ''}`;

const permitsKey = (permits: readonly Permit[]): string[] => [...new Set(permits.map(permitKey))].sort();

/** A network's pools and subnets by key, so that adding a pool or a range needs no scan. */
interface NetworkIndex {
  /** The first pool without statements for each set of permits and failover peer. */
  readonly plainPools: Map<string, Pool>;
  readonly subnets: SubnetIndex<Subnet>;
  /** The places in `Network.pools` of the first pools that suit a range outside any pool. */
  bootpPool?: number;
  dhcpPool?: number;
}

const indexes = new WeakMap<Network, NetworkIndex>();

function indexOf(network: Network): NetworkIndex {
  const index = indexes.get(network) ?? { plainPools: new Map(), subnets: new SubnetIndex<Subnet>() };
  indexes.set(network, index);
  return index;
}

const isOnly = (permits: readonly Permit[], kind: Permit['kind']): boolean =>
  permits.length === 1 && permits[0]?.kind === kind;

/** Indexes the newest pool. Returns the first one that differs from it only in its ranges, which may be itself. */
function indexPool(pool: Pool): Pool {
  const { network, allow, deny, failover, scope } = pool;
  const index = indexOf(network);
  if (scope.statements.length === 0) {
    const key = JSON.stringify([failover?.declaration.name, permitsKey(allow), permitsKey(deny)]);
    const first = index.plainPools.get(key);
    if (first) return first;
    index.plainPools.set(key, pool);
  }
  if (deny.length === 0 && isOnly(allow, 'all')) index.bootpPool ??= network.pools.length - 1;
  if (allow.length === 0 && isOnly(deny, 'dynamic-bootp')) index.dhcpPool ??= network.pools.length - 1;
  return pool;
}

function findSubnet(network: Network, address: Address): Subnet | undefined {
  const { subnets } = indexOf(network);
  for (const subnet of network.subnets.slice(subnets.all.length)) subnets.add(subnet);
  return subnets.findEarliest(address);
}

/**
 * As in ISC dhcpd, the newest pool joins an earlier one of its network that differs only in its ranges. Thresholds and
 * failover's balancing then count them as one.
 */
export function joinEqualPool(pool: Pool, { policy }: Compilation): void {
  const first = indexPool(pool);
  if (first === pool) return;
  for (const range of pool.ranges) first.ranges.push({ ...range, pool: first });
  pool.network.pools.pop();
  policy.pools.pop();
}

/** Ranges outside any pool share one that is closed to BOOTP, or with `dynamic-bootp` one that is open to all. */
export function poolForBareRange(network: Network, range: NodeOf<'range'>, compilation: Compilation): Pool {
  const index = indexOf(network)[range.dynamicBootp ? 'bootpPool' : 'dhcpPool'] ?? -1;
  // ISC dhcpd finds that pool, but takes the one before it. Clients must get the same answers from both servers.
  const before = network.pools[index - 1];
  if (before) {
    const message = `this range joins the pool at ${describePosition(before.position)}, with its permits and options.`;
    compilation.diagnostics.warn(range.position, message, 'put the range in a pool of its own');
  }
  const existing = before ?? network.pools[index];
  if (existing) return existing;
  const pool = newPool(network, range.position, compilation);
  if (range.dynamicBootp) pool.allow.push({ kind: 'all' });
  else pool.deny.push({ kind: 'dynamic-bootp' });
  indexPool(pool);
  return pool;
}

/** `within` is the subnet that the range is declared in, if any. */
export function addRange(
  pool: Pool,
  range: NodeOf<'range'>,
  within: Subnet | undefined,
  { diagnostics }: Compilation,
): void {
  const { first, last, position } = range;
  const subnet = within ?? findSubnet(pool.network, first);
  if (!subnet) {
    const hint = 'declare its subnet before the pool, in the same shared network';
    diagnostics.error(position, `address range not on network ${pool.network.name}`, hint);
    return;
  }
  const outside = [first, last].find((address) => !subnetHolds(subnet, address));
  if (outside !== undefined) {
    const where = `subnet ${formatAddress(subnet.address)} netmask ${formatAddress(subnet.mask)}`;
    diagnostics.error(position, `bad range, address ${formatAddress(outside)} not in ${where}`);
  } else if (range.dynamicBootp && pool.failover) {
    const hint = 'move it to a pool with "no failover peer"';
    diagnostics.error(position, 'dynamic-bootp flag is not permitted for address range under failover.', hint);
  } else pool.ranges.push({ first, last, pool, subnet, position });
}

export function indexRanges({ policy, diagnostics }: Compilation): RangeIndex<PoolRange> {
  const declared = policy.pools.flatMap(({ ranges }) => ranges);
  const index = new RangeIndex(declared);
  const places = new Map(declared.map((range, place) => [range, place]));
  let furthest: PoolRange | undefined;
  for (const range of index.sorted) {
    if (furthest && range.first <= furthest.last && diagnostics.errorCount < Limits.errors) {
      const [earlier, later] =
        (places.get(range) ?? 0) < (places.get(furthest) ?? 0) ? [range, furthest] : [furthest, range];
      const hint = `it is also in the range at ${describePosition(earlier.position)}`;
      diagnostics.error(later.position, `lease ${formatAddress(range.first)} is declared twice!`, hint);
    }
    if (!furthest || range.last > furthest.last) furthest = range;
  }
  return index;
}
