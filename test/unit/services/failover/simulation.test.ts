import { expect, test } from 'vitest';
import { Chaos } from '../../../support/failover-chaos.js';

const RUNS = Number(process.env.FAILOVER_RUNS ?? 2000);
const seeds = (count: number) => Array.from({ length: count }, (_, seed) => seed);

test('no address is held twice, and the pair mends, through lost connections, crashes, lost files and clock skew', () => {
  const faults: string[] = [];
  const states = new Set<string>();
  let acknowledged = 0;
  for (const seed of seeds(RUNS)) {
    const chaos = new Chaos(seed).run();
    faults.push(...[...chaos.duplicates, ...chaos.mend()].map((fault) => `seed ${seed}: ${fault}`));
    for (const state of chaos.statesSeen) states.add(state);
    acknowledged += chaos.acknowledged;
  }
  expect(faults).toEqual([]);
  expect(acknowledged).toBeGreaterThan(20 * RUNS);
  expect([...states]).toEqual(
    expect.arrayContaining([
      ...['startup', 'normal', 'communications-interrupted', 'partner-down', 'recover', 'recover-wait', 'recover-done'],
      ...['potential-conflict', 'resolution-interrupted', 'conflict-done', 'shutdown'],
    ]),
  );
}, 3_600_000);

test('a partner that is wrongly declared down causes duplicates, and the pair still comes to one view', () => {
  const runs = seeds(RUNS / 10).map((seed) => new Chaos(seed, true).run());
  expect(runs.some(({ duplicates }) => duplicates.length > 0)).toBe(true);
  expect(runs.flatMap((chaos, seed) => chaos.mend().map((fault) => `seed ${seed}: ${fault}`))).toEqual([]);
}, 3_600_000);

test('no lease is doubled, lost or refused while the configs differ, and the pair mends once they agree', () => {
  const faults: string[] = [];
  let [acknowledged, reloads] = [0, 0];
  for (const seed of seeds(RUNS / 4)) {
    const chaos = new Chaos(seed).run({ editsConfigs: true });
    faults.push(...[...chaos.duplicates, ...chaos.wrongs, ...chaos.mend()].map((fault) => `seed ${seed}: ${fault}`));
    acknowledged += chaos.acknowledged;
    reloads += chaos.reloads;
  }
  expect(faults).toEqual([]);
  expect(acknowledged).toBeGreaterThan(5 * RUNS);
  expect(reloads).toBeGreaterThan(2 * RUNS);
}, 3_600_000);
