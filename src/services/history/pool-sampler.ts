import type { Family } from '../../engine/family.js';
import type { Inspector } from '../../inspect/inspector.js';
import type { Work } from '../../language/work.js';
import type { DaemonHandle } from '../service.js';
import { viewOf } from '../view.js';
import type { PoolSample } from './pool-samples.js';

const POOLS_PER_STEP = 100;

/** The use of each pool, and of all together. */
export function* samplePools<F extends Family>(daemon: DaemonHandle<F>, inspector: Inspector<F>): Work<PoolSample[]> {
  const sums = new Map<string, PoolSample>();
  const capped = (count: number): number => Math.min(count, Number.MAX_SAFE_INTEGER);
  for (const [index, { use, describe }] of inspector.pools(viewOf(daemon)).entries()) {
    for (const name of ['', describe().ranges[0] ?? '']) {
      const [, used, size] = sums.get(name) ?? [name, 0, 0];
      sums.set(name, [name, used + use.used, capped(size + use.size)]);
    }
    if (index % POOLS_PER_STEP === 0) yield;
  }
  return [...sums.values()];
}
