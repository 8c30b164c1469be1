import type { Rates } from '../inspect/shapes.js';
import { ask } from './api.js';
import { byId, fill, make } from './dom.js';
import { clockTime, short } from './format.js';

type Sample = Rates['samples'][number];

const SERIES = [
  ['received', 'Received', 'info'],
  ['acknowledged', 'Acknowledged', 'good'],
  ['refused', 'Refused', 'warn'],
  ['dropped', 'Unanswered', 'bad'],
] as const;
const HISTORY_MS = 15 * 60_000;
const LEAST_SPAN_MS = 60_000;
const MARGIN = { left: 34, top: 6, bottom: 20 };

const box = byId('rates');
let samples: readonly Sample[] = [];
/** Where the pointer is, in pixels from the left. */
let pointer: number | undefined;

const timeOf = (sample: Sample | undefined): number => (sample ? Date.parse(sample.time) : Date.now());

function shape(tag: string, attributes: Record<string, string | number>, ...children: (Node | string)[]): SVGElement {
  const element = document.createElementNS('http://www.w3.org/2000/svg', tag);
  for (const [name, value] of Object.entries(attributes)) element.setAttribute(name, String(value));
  element.append(...children);
  return element;
}

/** A round number, with a round half, that is no less than `most`. */
function ceiling(most: number): number {
  const magnitude = 10 ** Math.floor(Math.log10(most));
  return magnitude * ([1, 2, 3, 4, 6, 8].find((step) => step * magnitude >= most) ?? 10);
}

function draw(): void {
  const { clientWidth: width, clientHeight: height } = box;
  const end = timeOf(samples.at(-1));
  const span = Math.max(LEAST_SPAN_MS, end - timeOf(samples[0]));
  const top = ceiling(Math.max(2, ...samples.flatMap((sample) => SERIES.map(([name]) => sample[name]))));
  const x = (time: number): number => width - ((end - time) / span) * (width - MARGIN.left);
  const y = (value: number): number => MARGIN.top + (1 - value / top) * (height - MARGIN.top - MARGIN.bottom);
  const pointed =
    pointer === undefined ? undefined : samples.findLast((sample) => x(timeOf(sample)) <= (pointer ?? 0) + 2);
  const shown = pointed ?? samples.at(-1);

  const grid = [0, top / 2, top].flatMap((value) => [
    shape('line', { x1: MARGIN.left, x2: width, y1: y(value), y2: y(value) }),
    shape('text', { x: MARGIN.left - 8, y: y(value) + 4, 'text-anchor': 'end' }, short(value)),
  ]);
  const times = ['start', 'middle', 'end'].map((anchor, index) => {
    const time = end - span + (index * span) / 2;
    return shape('text', { x: x(time), y: height - 2, 'text-anchor': anchor }, clockTime(time));
  });
  const lines = SERIES.filter(([name]) => name === 'received' || samples.some((sample) => sample[name] > 0)).map(
    ([name, , tone]) => {
      const points = samples.map((sample) => `${x(timeOf(sample)).toFixed(1)},${y(sample[name]).toFixed(1)}`).join(' ');
      const floor = `${width},${y(0)} ${x(timeOf(samples[0] ?? samples.at(-1)))},${y(0)}`;
      return shape(
        'g',
        { class: tone },
        shape('polygon', { points: `${points} ${floor}` }),
        shape('polyline', { points }),
      );
    },
  );
  const cursor = pointed
    ? [shape('line', { class: 'cursor', x1: x(timeOf(pointed)), x2: x(timeOf(pointed)), y1: y(0), y2: y(top) })]
    : [];
  const label = `Messages a second since ${clockTime(end - span)}, on a scale up to ${top}`;
  fill(box, shape('svg', { role: 'img', 'aria-label': label }, ...grid, ...times, ...lines, ...cursor));
  fill(
    byId('rate-legend'),
    ...SERIES.map(([name, title, tone]) => make('li', tone, `${title} `, make('b', '', short(shown?.[name] ?? 0)))),
  );
}

export async function refreshRates(): Promise<void> {
  const all = [...samples, ...(await ask('rates', { after: samples.at(-1)?.time })).samples];
  samples = all.filter((sample) => timeOf(all.at(-1)) - timeOf(sample) <= HISTORY_MS);
  draw();
}

new ResizeObserver(draw).observe(box);
for (const type of ['pointermove', 'pointerleave'] as const) {
  box.addEventListener(type, ({ clientX }) => {
    pointer = type === 'pointermove' ? clientX - box.getBoundingClientRect().left : undefined;
    draw();
  });
}
