import type { Dhcp6 } from '../../dhcp6/commit-rules.js';
import { IA_KINDS } from '../../dhcp6/leases/lease.js';
import { toBigInt } from '../../dhcp6/leases/ranges.js';
import type { Pool6, PoolRange6 } from '../../policy/model.js';
import { formatPrefix6 } from '../../wire/address6.js';
import type { CountedPool } from '../inspector.js';
import { readable, sourceOf } from '../text.js';
import { rangeText } from './addresses.js';

function exactSize(ranges: readonly PoolRange6[]): bigint {
  const distinct = new Map(ranges.map((range) => [range.first + range.last + range.length, range]));
  let size = 0n;
  for (const { first, last, length } of distinct.values())
    size += ((toBigInt(last) - toBigInt(first)) >> BigInt(128 - length)) + 1n;
  return size;
}

/** Addresses and prefixes run out apart from each other, so each type is counted as a pool of its own. */
export function countPool(pool: Pool6, table: Dhcp6['table']): CountedPool[] {
  return IA_KINDS.flatMap((type) => {
    const ranges = pool.ranges.filter(({ kind }) => kind === type);
    if (!ranges[0]) return [];
    const use = table.use(ranges);
    const describe = () => ({
      network: readable(pool.network.name),
      subnets: [formatPrefix6(pool.subnet)],
      ranges: ranges.map(rangeText),
      source: sourceOf(pool.position),
      failoverPeer: null,
      type,
      exactSize: String(exactSize(ranges)),
    });
    return { key: ranges[0], use: { ...use, backup: 0, used: use.active + use.abandoned }, describe };
  });
}
