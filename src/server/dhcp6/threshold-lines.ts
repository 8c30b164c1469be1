import type { Context, Decision } from '../../dhcp6/decision.js';
import { isHeld } from '../../dhcp6/leases/lease.js';
import type { Pool6 } from '../../policy/model.js';
import { formatAddress6 } from '../../wire/address6.js';
import type { Bytes } from '../../wire/bytes.js';
import { thresholdLine } from '../pool-threshold.js';

/** The lines to log before a Reply's leases are committed. As in ISC dhcpd, a pool's ranges count together, with the new lease. */
export function thresholdLinesFor({ leases }: Context, { ias }: Decision): Bytes[] {
  const lines: Bytes[] = [];
  let added: Map<Pool6, number> | undefined;
  for (const { grants } of ias) {
    for (const { lease, pool, isReused, evaluation } of grants) {
      if (!pool || isReused) continue;
      const line = thresholdLine(evaluation, () => {
        const { size, active, abandoned } = leases.use(pool.ranges);
        added ??= new Map();
        const more = (added.get(pool) ?? 0) + (isHeld(leases.get(lease.address)?.state ?? 'free') ? 0 : 1);
        added.set(pool, more);
        return { pool, size, used: active + abandoned + more, address: formatAddress6(lease.address) };
      });
      if (line) lines.push(line);
    }
  }
  return lines;
}
