import type { AddressMap } from '../inspect/shapes.js';
import { ask, latestOnly } from './api.js';
import { attempt, byId, fieldOf, fill, make, onSubmit } from './dom.js';
import { whole } from './format.js';
import { searchFor } from './leases.js';

type Cell = AddressMap['cells'][number];

/** In the order in which they decide the colour of a cell. */
const KINDS = { active: 'Active', fixed: 'Fixed', offered: 'Offered', held: 'Held', abandoned: 'Abandoned' } as const;
type Kind = keyof typeof KINDS;
const kinds = Object.keys(KINDS) as Kind[];
const SPARSE_CELLS = 256;

const grid = byId('map');
const form = byId<HTMLFormElement>('map-form');
const phone = matchMedia('(width < 700px)');
const latest = latestOnly();
/** The subnet that was chosen, then each part of it that was zoomed into. */
let trail: string[] = [];
let map: AddressMap | undefined;
let current = 0;

export const chosenSubnet = (): string | undefined => trail[0];

const freeIn = (cell: Cell): number =>
  Math.max(0, cell.pooled - cell.active - cell.offered - cell.held - cell.abandoned);
const blockOf = (cell: Cell, size: number): string =>
  size === 1 ? cell.address : `${cell.address}/${32 - Math.log2(size)}`;
const columnsOf = ({ cells }: AddressMap): number => (cells.length > SPARSE_CELLS ? 64 : 32) / (phone.matches ? 2 : 1);

function describe(index: number): void {
  const cell = map?.cells[index];
  if (!map || !cell) return;
  const amount = (count: number, word: string): string[] =>
    count === 0 ? [] : [map?.cellSize === 1 ? word : `${whole(count)} ${word}`];
  const parts = [...kinds.flatMap((kind) => amount(cell[kind], kind)), ...amount(freeIn(cell), 'free')];
  fill(byId('map-detail'), `${blockOf(cell, map.cellSize)}: ${parts.join(', ') || 'in no range'}`);
}

function square(cell: Cell, index: number, size: number): HTMLElement {
  const kind = kinds.reduce((most, each) => (cell[each] > cell[most] ? each : most));
  const used = kinds.reduce((sum, each) => sum + cell[each], 0);
  const element = make(
    'i',
    `is-${used > 0 ? kind : cell.pooled > 0 ? 'free' : 'outside'}${index === current ? ' current' : ''}`,
  );
  element.dataset.index = String(index);
  if (used > 0 && used < size) element.style.setProperty('--share', `${Math.round(25 + (75 * used) / size)}%`);
  return element;
}

function draw(): void {
  if (!map) return fill(grid, make('p', 'empty', 'Choose a pool, or type a subnet.'));
  const { cells, cellSize, subnet } = map;
  const columns = columnsOf(map);
  const sharedOctets = Math.min(3, Math.floor(Number(subnet.split('/')[1]) / 8));
  const label = ({ address }: Cell): HTMLElement =>
    make('small', '', `${sharedOctets > 0 ? '.' : ''}${address.split('.').slice(sharedOctets).join('.')}`);
  grid.style.setProperty('--columns', String(columns));
  grid.classList.toggle('dense', cells.length > SPARSE_CELLS);
  fill(grid, ...cells.flatMap((cell, index) => [index % columns === 0 && label(cell), square(cell, index, cellSize)]));
  const entry = (kind: string, title: string, count: (cell: Cell) => number): HTMLElement | false => {
    const total = cells.reduce((sum, cell) => sum + count(cell), 0);
    return (total > 0 || kind === 'free') && make('li', `is-${kind}`, `${title} `, make('b', '', whole(total)));
  };
  fill(
    byId('map-legend'),
    ...kinds.map((kind) => entry(kind, KINDS[kind], (cell) => cell[kind])),
    entry('free', 'Free', freeIn),
    make('li', 'is-outside', 'In no range'),
  );
}

export async function refreshMap(): Promise<void> {
  const subnet = trail.at(-1);
  if (subnet) map = (await latest(ask('map', { subnet }))) ?? map;
  draw();
}

async function follow(path: string[]): Promise<void> {
  const before = trail;
  trail = path;
  current = 0;
  try {
    await refreshMap();
  } catch (error) {
    trail = before;
    throw error;
  }
  fieldOf(form, 'subnet').value = map?.subnet ?? '';
  byId('zoom-out').hidden = trail.length < 2;
  fill(byId('map-detail'), map && map.cellSize > 1 && `${whole(map.cellSize)} addresses to a cell`);
}

export const showSubnet = (subnet: string): Promise<void> => follow([subnet]);

function open(index: number): unknown {
  const cell = map?.cells[index];
  if (!map || !cell) return undefined;
  if (map.cellSize === 1) return searchFor(cell.address);
  return follow([...trail, blockOf(cell, Math.max(map.cellSize, SPARSE_CELLS))]);
}

const indexAt = ({ target }: Event): number => Number((target as HTMLElement).dataset.index);

grid.tabIndex = 0;
grid.addEventListener('pointerover', (event) => describe(indexAt(event)));
grid.addEventListener('click', (event) => attempt(() => open(indexAt(event))));
grid.addEventListener('keydown', (event) => {
  if (!map) return;
  const columns = columnsOf(map);
  const step = {
    ArrowLeft: -1,
    ArrowRight: 1,
    ArrowUp: -columns,
    ArrowDown: columns,
    Home: -current,
    End: map.cells.length - 1 - current,
  }[event.key];
  if (event.key === 'Enter') void attempt(() => open(current));
  if (step === undefined) return;
  event.preventDefault();
  if (map.cells[current + step]) current += step;
  draw();
  describe(current);
});
phone.addEventListener('change', draw);
onSubmit(form, () => showSubnet(fieldOf(form, 'subnet').value.trim()));
byId('zoom-out').addEventListener('click', () => attempt(() => follow(trail.slice(0, -1))));
