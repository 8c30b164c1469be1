import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { stamp } from '../lib/format.js';
import type { Tone } from './basics.js';

const HEIGHT = 168;
const TICK_PIXELS = 84;
const TICK_SECONDS = [
  10,
  20,
  30,
  60,
  120,
  300,
  600,
  ...[1, 3, 6, 24, 48, 72, 168, 336, 720].map((hours) => hours * 3600),
];
const MARGIN = { left: 42, top: 8, bottom: 22 };

interface Props<Sample> {
  /** For a screen reader. */
  label: string;
  /** The oldest first. */
  samples: readonly Sample[];
  series: readonly { title: string; tone: Tone; value(sample: NoInfer<Sample>): number }[];
  /** The times at the edges, in milliseconds. */
  from: number;
  to: number;
  /** The scale reaches at least this value. */
  leastTop: number;
  /** The line is broken between samples that are more milliseconds apart. */
  longestStep: number;
  valueText(value: number): string;
  timeText(time: number): string;
}

/** A round number, with a round half, that is no less than `most`. */
function ceiling(most: number): number {
  const magnitude = 10 ** Math.floor(Math.log10(most));
  return magnitude * ([1, 2, 3, 4, 6, 8].find((step) => step * magnitude >= most) ?? 10);
}

/** No more than about `most` times that are round on this device's clock. */
function roundTimes(from: number, to: number, most: number): number[] {
  const step = 1000 * (TICK_SECONDS.find((seconds) => seconds * 1000 * most >= to - from) ?? to - from);
  const offset = new Date(to).getTimezoneOffset() * 60_000;
  const first = Math.ceil((from - offset) / step) * step + offset;
  return Array.from({ length: Math.max(0, (to - first) / step + 1) }, (_, index) => first + index * step);
}

const timeOf = ({ time }: { time: string }): number => Date.parse(time);

function unbrokenRuns<Sample extends { time: string }>(samples: readonly Sample[], longestStep: number): Sample[][] {
  const runs: Sample[][] = [];
  for (const [index, sample] of samples.entries()) {
    const before = samples[index - 1];
    if (!before || timeOf(sample) - timeOf(before) > longestStep) runs.push([]);
    runs.at(-1)?.push(sample);
  }
  return runs;
}

/** Lines over time. The legend has the values under the pointer, or else the latest. */
export function Chart<Sample extends { time: string }>(props: Props<Sample>) {
  const { label, samples, series, from, to, valueText, timeText } = props;
  const box = useRef<HTMLDivElement>(null);
  const [width, setWidth] = useState(0);
  const [pointer, setPointer] = useState<number>();
  useLayoutEffect(() => {
    const observer = new ResizeObserver(([entry]) => setWidth(entry?.contentRect.width ?? 0));
    if (box.current) observer.observe(box.current);
    return () => observer.disconnect();
  }, []);

  const top = ceiling(
    Math.max(props.leastTop, ...samples.flatMap((sample) => series.map(({ value }) => value(sample)))),
  );
  const x = (time: number): number => MARGIN.left + (Math.max(0, time - from) / (to - from)) * (width - MARGIN.left);
  const y = (value: number): number => MARGIN.top + (1 - value / top) * (HEIGHT - MARGIN.top - MARGIN.bottom);
  const pointed = pointer === undefined ? undefined : samples.findLast((sample) => x(timeOf(sample)) <= pointer + 2);
  const shown = pointed ?? samples.at(-1);
  const ticks = roundTimes(from, to, width / TICK_PIXELS).filter((time) => x(time) < width - TICK_PIXELS / 4);
  const runs = unbrokenRuns(samples, props.longestStep);
  const path = (value: (sample: Sample) => number, isArea: boolean): string =>
    runs
      .map((run) => {
        const points = run.map((sample) => `${x(timeOf(sample)).toFixed(1)},${y(value(sample)).toFixed(1)}`);
        return `M${points.join(' ')}${isArea ? `V${y(0)}H${points[0]?.split(',')[0]}Z` : 'h0'}`;
      })
      .join('');

  return (
    <div ref={box} class="chart">
      <svg
        role="img"
        aria-label={label}
        height={HEIGHT}
        onPointerMove={({ offsetX }) => setPointer(offsetX)}
        onPointerLeave={() => setPointer(undefined)}
      >
        {[0, top / 2, top].map((value) => (
          <g key={value}>
            <line x1={MARGIN.left} x2={width} y1={y(value)} y2={y(value)} />
            <text x={MARGIN.left - 8} y={y(value) + 4} text-anchor="end">
              {valueText(value)}
            </text>
          </g>
        ))}
        {ticks.map((time) => (
          <text key={time} x={x(time)} y={HEIGHT - 4} text-anchor="middle">
            {timeText(time)}
          </text>
        ))}
        {series
          .filter(({ value }, index) => index === 0 || samples.some((sample) => value(sample) > 0))
          .map(({ title, tone, value }) => (
            <g key={title} class={tone}>
              <path class="area" d={path(value, true)} />
              <path class="line" d={path(value, false)} />
              {shown && <circle cx={x(timeOf(shown))} cy={y(value(shown))} r={3} />}
            </g>
          ))}
        {pointed && <line class="cursor" x1={x(timeOf(pointed))} x2={x(timeOf(pointed))} y1={y(0)} y2={y(top)} />}
      </svg>
      <ul class="legend">
        {series.map(({ title, tone, value }) => (
          <li key={title} class={tone}>
            {title} <b>{valueText(shown ? value(shown) : 0)}</b>
          </li>
        ))}
        {pointed && <li class="plain">{stamp(pointed.time)}</li>}
      </ul>
    </div>
  );
}
