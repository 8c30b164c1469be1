import { expect } from 'vitest';
import type { Family } from '../../src/engine/family.js';
import type { Site } from './sites/site.js';

const { SEED, SEEDS, FIRST_SEED = 1 } = process.env;
const MAX_PRINTED = SEED || SEEDS ? 100 : 1;
export const TIMEOUT_MS = SEEDS ? 86_400_000 : 600_000;

/** Runs `usual` seeds, or `SEEDS` of them from `FIRST_SEED`, or just `SEED`. Each of `expected` must have happened. */
export async function runSeeds<F extends Family>(
  usual: number,
  siteFor: (seed: number) => Site<F>,
  expected: string[],
) {
  const seeds = SEED
    ? SEED.split(',').map(Number)
    : Array.from({ length: Number(SEEDS ?? usual) }, (_, n) => Number(FIRST_SEED) + n);
  const counts: Record<string, number> = {};
  const faults: string[] = [];
  for (const seed of seeds) {
    const site = siteFor(seed);
    const failure = await site.run();
    for (const [what, count] of site.counts) counts[what] = (counts[what] ?? 0) + count;
    if (failure && faults.length < MAX_PRINTED) console.log(`${failure.steps}\nSEED=${seed}: ${failure.fault}`);
    if (failure) faults.push(`SEED=${seed}: ${failure.fault}`);
    if (SEEDS && seed % 250 === 0) console.log(`Seed ${seed} is done, and ${faults.length} have failed.`);
  }
  if (SEEDS) console.log(`${seeds.length} seeds, ${faults.length} failed`, counts);
  expect(faults.join('\n')).toBe('');
  if (!SEED)
    expect(Object.keys(counts)).toEqual(
      expect.arrayContaining(['leases', 'kills', 'power cuts', 'stops', 'saves', 'clock steps', ...expected]),
    );
}
