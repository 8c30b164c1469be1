import type { Position } from '../../language/source.js';
import type { NodeOf } from '../../language/syntax.js';
import { formatAddress6, formatPrefix6, isInPrefix, lastAddress6 } from '../../wire/address6.js';
import type { Pool6, Subnet6 } from '../model.js';
import { innerScope } from '../scopes.js';
import type { Compilation } from './compile-expression.js';

export function newPool6(subnet: Subnet6, position: Position, { policy }: Compilation): Pool6 {
  const { network } = subnet;
  const pool: Pool6 = { network, subnet, scope: innerScope(subnet.scope), ranges: [], allow: [], deny: [], position };
  policy.pools6.push(pool);
  network.pools6.push(pool);
  return pool;
}

const openPools = new WeakMap<Subnet6, Pool6>();

/** As in ISC dhcpd, ranges outside any pool6 share one pool only until their subnet has a statement. */
export function poolForBareRange6(subnet: Subnet6, position: Position, compilation: Compilation): Pool6 {
  const shared = subnet.scope.statements.length === 0 ? openPools.get(subnet) : undefined;
  if (shared) return shared;
  const pool = newPool6(subnet, position, compilation);
  pool.allow.push({ kind: 'all' });
  openPools.set(subnet, pool);
  return pool;
}

/** Delegated prefixes are routed to their clients, so only addresses must be in the subnet. */
export function addRange6(pool: Pool6, range: NodeOf<'range6'>, { diagnostics }: Compilation): void {
  const { type, first, length, position } = range;
  const subnetEnd = lastAddress6(pool.subnet.address, pool.subnet.length);
  // `range6 ADDRESS temporary` means a /64, which may be more than the subnet has.
  const last = range.hasImpliedEnd && range.last > subnetEnd ? subnetEnd : range.last;
  const outside = type === 'pd' ? undefined : [first, last].find((address) => !isInPrefix(address, pool.subnet));
  if (outside === undefined) {
    pool.ranges.push({ kind: type, first, last, end: lastAddress6(last, length), length, pool, position });
  } else {
    const message = `range6 ${outside === first ? 'start' : 'end'} address is outside the subnet`;
    diagnostics.error(position, message, `${formatAddress6(outside)} is not in ${formatPrefix6(pool.subnet)}`);
  }
}
