export type Figures = Readonly<Record<string, number>>;
export type Measurement = readonly [name: string, measure: () => Promise<Figures>];

/** One bad round must show. */
const WORST_COUNTS = ['lost', 'naks', 'duplicates', 'max_ms', 'worst_round_ms'];

/** A table's first figure is its main one, and also shows its lowest and highest round. */
function summarise(rounds: readonly Figures[]): Figures {
  const summary: Record<string, number> = {};
  for (const [index, key] of Object.keys(rounds[0] ?? {}).entries()) {
    const sorted = rounds.map((round) => round[key] ?? 0).sort((a, b) => a - b);
    const at = (place: number): number => Number((sorted.at(place) ?? 0).toFixed(2));
    summary[key] = at(WORST_COUNTS.includes(key) ? -1 : sorted.length >> 1);
    if (index === 0 && sorted.length > 1) Object.assign(summary, { lowest: at(0), highest: at(-1) });
  }
  return summary;
}

export function printTable(title: string, rows: readonly (readonly [string, Figures])[]): void {
  console.log(`\n${title}`);
  console.table(Object.fromEntries(rows));
}

/** The rows take turns, so that a slow minute of the machine falls on all of them. Prints medians. */
export async function compare(title: string, rounds: number, measurements: readonly Measurement[]): Promise<void> {
  const results = measurements.map((): Figures[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, [, measure]] of measurements.entries()) results[index]?.push(await measure());
  }
  printTable(
    title,
    measurements.map(([name], index) => [name, summarise(results[index] ?? [])]),
  );
}
