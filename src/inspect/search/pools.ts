import type { Family } from '../../engine/family.js';
import type { Work } from '../../language/work.js';
import { utf8Bytes } from '../../wire/bytes.js';
import { type Inspector, overlap, type Span } from '../inspector.js';
import { mapInSteps } from '../paging.js';
import type { Match, Pool } from '../shapes.js';
import type { POOL_SORTS } from '../terms.js';
import { containing } from '../text.js';
import type { ParseSpan } from './query.js';
import { natural, type SortValue } from './sorting.js';

/** An address finds the pools that hold it, or else those of its subnet. Other text is part of a network's name. */
export function* poolsMatching(pools: readonly Pool[], words: string, parseSpan: ParseSpan): Work<Pool[]> {
  const [span, name] = [parseSpan(words), containing(words)];
  const holds = (text: string): boolean => span !== undefined && overlap(parseSpan(text) as Span, span);
  const by = (field: Match['field'], find: (pool: Pool) => string | undefined) =>
    mapInSteps(pools, (pool) => {
      const value = find(pool);
      return value === undefined ? undefined : { ...pool, matched: { field, value } };
    });
  let found = span ? yield* by('address', ({ ranges }) => ranges.find(holds)) : [];
  if (span && found.length === 0) found = yield* by('address', ({ subnets }) => subnets.find(holds));
  if (found.length > 0) return found;
  const isNamed = (network: string): boolean => name.test(utf8Bytes(network)) && !(span && parseSpan(network));
  return yield* by('network', ({ network }) => (isNamed(network) ? network : undefined));
}

export function poolValue<F extends Family>(
  { parseSpan }: Inspector<F>,
  pool: Pool,
  column: (typeof POOL_SORTS)[number],
): SortValue {
  if (column === 'network') return natural(pool.network);
  if (column === 'address') return parseSpan(pool.ranges[0] ?? '')?.first ?? '';
  const size = Number(pool.exactSize ?? pool.size);
  return { ...pool, size, free: size - pool.used - pool.backup }[column];
}
