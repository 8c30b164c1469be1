import { useState } from 'preact/hooks';
import type { AddressMap } from '../../inspect/shapes.js';
import { useAnswer } from '../lib/api.js';
import { whole } from '../lib/format.js';
import { go, linkTo, linkWith, type Query } from '../lib/route.js';
import { Card, Loaded } from './basics.js';
import { Form, useValue } from './forms.js';

type Cell = AddressMap['cells'][number];

/** In the order in which they decide the colour of a cell. */
const KINDS = { fixed: 'Fixed', active: 'Active', offered: 'Offered', held: 'Held', abandoned: 'Abandoned' } as const;
const kinds = Object.keys(KINDS) as (keyof typeof KINDS)[];
const SPARSE_CELLS = 256;
const phone = matchMedia('(width < 700px)');

const freeIn = (cell: Cell): number =>
  Math.max(0, cell.pooled - cell.active - cell.offered - cell.held - cell.abandoned);
const blockOf = (cell: Cell, size: number): string =>
  size === 1 ? cell.address : `${cell.address}/${32 - Math.log2(size)}`;

function describe(cell: Cell, size: number): string {
  const amount = (count: number, word: string): string[] =>
    count === 0 ? [] : [size === 1 ? word : `${whole(count)} ${word}`];
  const parts = [...kinds.flatMap((kind) => amount(cell[kind], kind)), ...amount(freeIn(cell), 'free')];
  return `${blockOf(cell, size)}: ${parts.join(', ') || 'in no range'}`;
}

function lookOf(cell: Cell, size: number, isCurrent: boolean) {
  const kind = kinds.reduce((most, each) => (cell[each] > cell[most] ? each : most));
  const used = kinds.reduce((sum, each) => sum + cell[each], 0);
  return {
    class: `is-${used > 0 ? kind : cell.pooled > 0 ? 'free' : 'outside'}${isCurrent ? ' current' : ''}`,
    style: used > 0 && used < size ? { '--share': `${Math.round(25 + (75 * used) / size)}%` } : undefined,
  };
}

function Legend({ cells }: { cells: readonly Cell[] }) {
  const entry = (kind: string, title: string, count: (cell: Cell) => number) => {
    const total = cells.reduce((sum, cell) => sum + count(cell), 0);
    return (
      (total > 0 || kind === 'free') && (
        <li class={`is-${kind}`}>
          {title} <b>{whole(total)}</b>
        </li>
      )
    );
  };
  return (
    <ul class="legend">
      {kinds.map((kind) => entry(kind, KINDS[kind], (cell) => cell[kind]))}
      {entry('free', 'Free', freeIn)}
      <li class="is-outside">In no range</li>
    </ul>
  );
}

function Grid({ map: { cells, cellSize, subnet } }: { map: AddressMap }) {
  const [current, setCurrent] = useState<number>();
  const isDense = cells.length > SPARSE_CELLS;
  const columns = (isDense ? 64 : 32) / (phone.matches ? 2 : 1);
  const sharedOctets = Math.min(3, Math.floor(Number(subnet.split('/')[1]) / 8));
  const rowLabel = ({ address }: Cell): string =>
    `${sharedOctets > 0 ? '.' : ''}${address.split('.').slice(sharedOctets).join('.')}`;
  const cellAt = ({ target }: Event): number => Number((target as HTMLElement).dataset.index);
  const open = (index: number): void => {
    const cell = cells[index];
    if (!cell) return;
    go(
      cellSize === 1
        ? linkTo('search', { q: cell.address })
        : linkWith({ map: blockOf(cell, Math.max(cellSize, SPARSE_CELLS)) }),
    );
  };
  const move = (event: KeyboardEvent): void => {
    const at = current ?? 0;
    const next = {
      ArrowLeft: at - 1,
      ArrowRight: at + 1,
      ArrowUp: at - columns,
      ArrowDown: at + columns,
      Home: 0,
      End: cells.length - 1,
    }[event.key];
    if (event.key === 'Enter') open(at);
    if (next === undefined) return;
    event.preventDefault();
    if (cells[next]) setCurrent(next);
  };
  const chosen = cells[current ?? -1];
  return (
    <>
      <div
        class={isDense ? 'map dense' : 'map'}
        style={{ '--columns': columns }}
        role="application"
        aria-label="Address map. Arrow keys move, and Enter opens."
        // biome-ignore lint/a11y/noNoninteractiveTabindex: an application takes the keyboard.
        tabIndex={0}
        onKeyDown={move}
        onFocus={() => setCurrent(current ?? 0)}
        onPointerOver={(event) => cells[cellAt(event)] && setCurrent(cellAt(event))}
        onClick={(event) => open(cellAt(event))}
      >
        {cells.map((cell, index) => [
          index % columns === 0 && <small key="label">{rowLabel(cell)}</small>,
          <i key="cell" data-index={index} {...lookOf(cell, cellSize, index === current)} />,
        ])}
      </div>
      <div class="foot">
        <Legend cells={cells} />
        <output class="mono">
          {chosen ? describe(chosen, cellSize) : cellSize > 1 && `${whole(cellSize)} addresses to a cell`}
        </output>
      </div>
    </>
  );
}

/** Shows `subnet`, until another is typed or zoomed into. IPv6 subnets are too large to draw. */
export function MapCard({ subnet, query }: { subnet: string; query: Query }) {
  const shown = query.map ?? subnet;
  const controls = (
    <Form onSubmit={({ map }) => go(linkWith({ map }))}>
      {shown !== subnet && (
        <a class="button" href={linkWith({ map: undefined })}>
          Back to {subnet}
        </a>
      )}
      <input ref={useValue<HTMLInputElement>(shown)} name="map" class="mono" size={18} aria-label="Subnet to map" />
    </Form>
  );
  return (
    <Card title="Address map" aside={controls}>
      <Loaded asked={useAnswer('map', { subnet: shown }, 5)}>{(map) => <Grid key={map.subnet} map={map} />}</Loaded>
    </Card>
  );
}
