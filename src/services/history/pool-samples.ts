import type { PoolUse, PoolUseQuery } from '../../inspect/history/shapes.js';
import { isoTime, Refusal } from '../../inspect/text.js';
import type { Database } from './database/database.js';
import { insertAll, parameters, type Tables } from './database/tables.js';

/** `pool` is the pool's first range, or empty for all pools together. */
export type PoolSample = readonly [pool: string, used: number, size: number];

const DAY = 86400;
const DEFAULT_DAYS = 7;
const MAX_DAYS = 400;

/** Each keeps the highest use in its steps. However long the history, a pool has about 670 rows at most. */
const TIERS = [
  { step: 900, days: 1 },
  { step: 7200, days: 14 },
  { step: DAY, days: MAX_DAYS },
] as const;

export async function writePoolSamples(
  database: Database,
  { pools }: Tables,
  samples: readonly PoolSample[],
  now: number,
): Promise<void> {
  for (const { step } of TIERS) {
    await insertAll(
      database,
      pools,
      samples,
      (values, sample) => values.push(step, now - (now % step), ...sample),
      `(step, time, pool) DO UPDATE SET used = excluded.used, size = excluded.size
       WHERE excluded.used > old.used OR excluded.size <> old.size`,
    );
  }
}

/** Deletes the oldest step of each tier, if it is due. Resolves to whether there was any. */
export async function prunePoolSamples(
  database: Database,
  { pools }: Tables,
  now: number,
  keptDays: number,
): Promise<boolean> {
  let hasPruned = false;
  for (const { step, days } of TIERS) {
    const oldest = (await database.query(`SELECT min(time) FROM ${pools} WHERE step = ?`, [step]))[0]?.[0] ?? now;
    if (Number(oldest) + step >= now - Math.min(days, keptDays) * DAY) continue;
    await database.query(`DELETE FROM ${pools} WHERE step = ? AND time = ?`, [step, oldest]);
    hasPruned = true;
  }
  return hasPruned;
}

export async function readPoolUse(
  database: Database,
  { pools }: Tables,
  { pool = '', days = DEFAULT_DAYS }: PoolUseQuery,
  now: number,
): Promise<PoolUse> {
  const step = TIERS.find((tier) => tier.days >= days)?.step;
  if (!step || days < 1) throw new Refusal(`days must be from 1 to ${MAX_DAYS}.`);
  const times = Array.from({ length: (days * DAY) / step + 1 }, (_, index) => now - (now % step) - index * step);
  const rows = await database.query(
    `SELECT time, used, size FROM ${pools} WHERE step = ? AND time IN ${parameters(times.length)} AND pool = ? ORDER BY time`,
    [step, ...times, pool.replaceAll('\0', '')],
  );
  const samples = rows.map((row) => {
    const [time = 0, used = 0, size = 1] = row.map(Number);
    return { time: isoTime(time), used, size, percent: Math.floor((used * 1000) / Math.max(size, 1)) / 10 };
  });
  return { seconds: step, samples };
}
