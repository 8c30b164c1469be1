import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import type { Pool } from '../../policy/model.js';
import type { CountedPool } from '../inspector.js';
import { readable, sourceOf } from '../text.js';
import { rangeText, subnetText } from './addresses.js';

export function countPool(pool: Pool, table: Dhcp4['table']): CountedPool {
  const { size, active, abandoned, free, backup } = table.use(pool);
  return {
    key: pool,
    use: { size, active, abandoned, backup, used: size - free - backup },
    describe: () => ({
      network: readable(pool.network.name),
      subnets: [...new Set(pool.ranges.map(({ subnet }) => subnet))].map(subnetText),
      ranges: pool.ranges.map(rangeText),
      source: sourceOf(pool.position),
      failoverPeer: pool.failover ? readable(pool.failover.declaration.name) : null,
    }),
  };
}
