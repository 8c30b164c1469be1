import type { Evaluation } from '../policy/evaluation.js';
import type { Network } from '../policy/model.js';
import { Parameter } from '../policy/parameter-slots.js';
import type { Bytes } from '../wire/bytes.js';

interface PoolUse {
  readonly pool: { readonly network: Network };
  readonly used: number;
  readonly size: number;
  /** Of the lease that is being committed. */
  readonly address: string;
}

/** For each pool that has been reported as full, the use at which it counts as recovered. */
const recoveryMarks = new WeakMap<PoolUse['pool'], number>();

/** `log-threshold-high` and `log-threshold-low`: the line to log, if any. The pool is measured only if they are set. */
export function thresholdLine(evaluation: Evaluation, measure: () => PoolUse | undefined): Bytes | undefined {
  const high = evaluation.byte(Parameter['log-threshold-high']);
  const use = high && high <= 100 ? measure() : undefined;
  if (!high || !use) return undefined;
  const { pool, used, size, address } = use;
  const where = `shared subnet: ${pool.network.name}; address: ${address}`;
  const counts = `${BigInt(used)}/${BigInt(size)}`;
  const mark = recoveryMarks.get(pool);
  if (mark !== undefined)
    return used <= mark && recoveryMarks.delete(pool)
      ? `Pool threshold reset - ${where}; low threshold ${counts}.`
      : undefined;
  if (used < Math.floor((size * high) / 100)) return undefined;
  const low = evaluation.byte(Parameter['log-threshold-low']) ?? 0;
  if (low < high || low > 100) recoveryMarks.set(pool, low > 100 ? 0 : Math.floor((size * low) / 100));
  return `Pool threshold exceeded - ${where}; high threshold ${high}% ${counts}.`;
}
