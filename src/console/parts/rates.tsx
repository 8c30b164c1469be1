import { useEffect, useState } from 'preact/hooks';
import type { Rates } from '../../inspect/shapes.js';
import { ask } from '../lib/api.js';
import { clockTime, short } from '../lib/format.js';
import { useSite } from '../lib/site.js';
import { Chart } from './chart.js';

type Sample = Rates['samples'][number];

const SERIES = [
  { title: 'Received', tone: 'info', value: (sample: Sample) => sample.received },
  { title: 'Acknowledged', tone: 'good', value: (sample: Sample) => sample.acknowledged },
  { title: 'Refused', tone: 'warn', value: (sample: Sample) => sample.refused },
  { title: 'Unanswered', tone: 'bad', value: (sample: Sample) => sample.dropped },
] as const;
const LONGEST_MS = 15 * 60_000;
const SHORTEST_MS = 60_000;

/** Fetches the new samples with each new status. */
export function RateChart() {
  const { now } = useSite().status;
  const [samples, setSamples] = useState<readonly Sample[]>([]);
  const after = samples.at(-1)?.time;
  useEffect(() => {
    const add = (rates: Rates): void =>
      setSamples((old) =>
        [...old, ...rates.samples.filter(({ time }) => time > (old.at(-1)?.time ?? ''))].filter(
          ({ time }) => Date.parse(now) - Date.parse(time) <= LONGEST_MS,
        ),
      );
    // The header says so if the server cannot be reached.
    ask('rates', { after }).then(add, () => {});
  }, [now]);
  const to = Date.parse(after ?? now);
  const from = Math.min(to - SHORTEST_MS, Date.parse(samples[0]?.time ?? now));
  return (
    <Chart
      label={`Messages a second since ${clockTime(from)}`}
      {...{ samples, from, to }}
      series={SERIES}
      leastTop={2}
      longestStep={SHORTEST_MS}
      valueText={short}
      timeText={clockTime}
    />
  );
}
