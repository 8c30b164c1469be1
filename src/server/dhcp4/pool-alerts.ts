import type { Context } from '../../dhcp4/decision.js';
import type { Evaluation } from '../../policy/evaluation.js';
import type { Pool } from '../../policy/model.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { type Address, formatAddress } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';

/** For each pool that has been reported as full, the use at which it counts as recovered. */
const recoveryMarks = new WeakMap<Pool, number>();

/** `log-threshold-high` and `log-threshold-low`: the line to log, if any, before a lease of `address` is committed. */
export function poolAlert({ policy, leases }: Context, address: Address, evaluation: Evaluation): Bytes | undefined {
  const high = evaluation.byte(Parameter['log-threshold-high']);
  const pool = high && high <= 100 ? policy.ranges.find(address)?.pool : undefined;
  if (!high || !pool) return undefined;
  const { size, free, backup } = leases.use(pool);
  const used = size - free - backup;
  const where = `shared subnet: ${pool.network.name}; address: ${formatAddress(address)}`;
  const mark = recoveryMarks.get(pool);
  if (mark !== undefined) {
    return used <= mark && recoveryMarks.delete(pool)
      ? `Pool threshold reset - ${where}; low threshold ${used}/${size}.`
      : undefined;
  }
  if (used < Math.floor((size * high) / 100)) return undefined;
  const low = evaluation.byte(Parameter['log-threshold-low']) ?? 0;
  if (low < high || low > 100) recoveryMarks.set(pool, low > 100 ? 0 : Math.floor((size * low) / 100));
  return `Pool threshold exceeded - ${where}; high threshold ${high}% ${used}/${size}.`;
}
