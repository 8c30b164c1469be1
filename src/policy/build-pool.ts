import { describePosition, type Position } from '../language/source.js';
import type { NodeOf } from '../language/syntax.js';
import { formatAddress } from '../wire/address.js';
import { RangeIndex } from '../wire/range-index.js';
import type { Compilation } from './compile-expression.js';
import { findClass } from './declare.js';
import type { Network, Permit, Pool, PoolRange, Subnet } from './model.js';
import { innerScope } from './scopes.js';
import { subnetHolds } from './subnet-index.js';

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

export function addPermit(pool: Pool, { allow, test, position }: NodeOf<'permit'>, compilation: Compilation): void {
  const permits = allow ? pool.allow : pool.deny;
  const of = test.kind === 'members' ? findClass(test.className, position, compilation) : undefined;
  if (of) permits.push({ kind: 'members', of });
  else if (test.kind !== 'members') permits.push(test);
}

const isSamePermit = (a: Permit, b: Permit): boolean =>
  a.kind === b.kind &&
  (a.kind !== 'members' || b.kind !== 'members' || a.of === b.of) &&
  (a.kind !== 'after' || b.kind !== 'after' || a.time === b.time);

const areSamePermits = (a: readonly Permit[], b: readonly Permit[]): boolean =>
  a.every((one) => b.some((other) => isSamePermit(one, other))) &&
  b.every((one) => a.some((other) => isSamePermit(one, other)));

/**
 * As in ISC dhcpd, the newest pool joins an earlier one of its network that differs only in its ranges. Thresholds and
 * failover's balancing then count them as one.
 */
export function joinEqualPool(pool: Pool, { policy }: Compilation): void {
  if (pool.scope.statements.length > 0) return;
  const first = pool.network.pools.find(
    ({ scope, failover, allow, deny }) =>
      scope.statements.length === 0 &&
      failover === pool.failover &&
      areSamePermits(allow, pool.allow) &&
      areSamePermits(deny, pool.deny),
  );
  if (!first || first === pool) return;
  for (const range of pool.ranges) first.ranges.push({ ...range, pool: first });
  pool.network.pools.pop();
  policy.pools.pop();
}

const isOnly = (permits: readonly Permit[], kind: Permit['kind']): boolean =>
  permits.length === 1 && permits[0]?.kind === kind;

/** Ranges outside any pool share one that is closed to BOOTP, or with `dynamic-bootp` one that is open to all. */
export function poolForBareRange(network: Network, range: NodeOf<'range'>, compilation: Compilation): Pool {
  const index = network.pools.findIndex(({ allow, deny }) =>
    range.dynamicBootp
      ? deny.length === 0 && isOnly(allow, 'all')
      : allow.length === 0 && isOnly(deny, 'dynamic-bootp'),
  );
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
  const subnet = within ?? pool.network.subnets.find((candidate) => subnetHolds(candidate, first));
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
  let furthest: PoolRange | undefined;
  for (const range of index.sorted) {
    if (furthest && range.first <= furthest.last) {
      const [earlier, later] =
        declared.indexOf(range) < declared.indexOf(furthest) ? [range, furthest] : [furthest, range];
      const hint = `it is also in the range at ${describePosition(earlier.position)}`;
      diagnostics.error(later.position, `lease ${formatAddress(range.first)} is declared twice!`, hint);
    }
    if (!furthest || range.last > furthest.last) furthest = range;
  }
  return index;
}
