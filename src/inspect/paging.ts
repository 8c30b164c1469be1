import type { Work } from '../language/work.js';
import type { LeaseKey } from '../leases/record.js';
import type { Page } from './shapes.js';
import { Refusal } from './text.js';

const DEFAULT_LIMIT = 100;
export const MAX_LIMIT = 10_000;

export interface Paging {
  readonly limit?: number;
  readonly cursor?: string;
}

export function pagingFrom({ limit = DEFAULT_LIMIT, cursor = '0' }: Paging, maxDigits = 15): Required<Paging> {
  if (limit < 1 || limit > MAX_LIMIT) throw new Refusal(`limit must be from 1 to ${MAX_LIMIT}.`);
  if (!/^\d+$/.test(cursor) || cursor.length > maxDigits)
    throw new Refusal('cursor must be the value of "next" on the page before.');
  return { limit, cursor };
}

const ITEMS_PER_STEP = 64;

export function* mapInSteps<From, To>(all: Iterable<From>, convert: (from: From) => To | undefined): Work<To[]> {
  const converted: To[] = [];
  let count = 0;
  for (const from of all) {
    const to = convert(from);
    if (to !== undefined) converted.push(to);
    if (++count % ITEMS_PER_STEP === 0) yield;
  }
  return converted;
}

/** A page of a list whose cursor is a position. */
export function* pageOfList<From, To>(all: readonly From[], paging: Paging, show: (from: From) => To): Work<Page<To>> {
  const { limit, cursor } = pagingFrom(paging);
  const end = Number(cursor) + limit;
  const items = yield* mapInSteps(all.slice(Number(cursor), end), show);
  return { items, total: all.length, next: end < all.length ? String(end) : null };
}

/** Counts the addresses that it is given, and keeps one page of them without sorting them all. */
export class AddressPage<Key extends LeaseKey> {
  private readonly kept: Key[] = [];
  private ceiling: Key | undefined;
  private total = 0;

  /** The cursor is an address, so leases that come and go do not shift the pages. */
  constructor(
    private readonly limit: number,
    private readonly from: Key,
  ) {}

  readonly add = (address: Key): void => {
    this.total++;
    if (address < this.from || (this.ceiling !== undefined && address > this.ceiling)) return;
    if (this.kept.push(address) > 2 * this.limit + 1) this.ceiling = this.lowest().at(-1);
  };

  *show<Item>(itemAt: (address: Key) => Item | undefined, cursorOf: (address: Key) => string): Work<Page<Item>> {
    const next = this.lowest()[this.limit];
    const items = yield* mapInSteps(this.kept.slice(0, this.limit), itemAt);
    return { items, total: this.total, next: next === undefined ? null : cursorOf(next) };
  }

  private lowest(): Key[] {
    this.kept.sort((a, b) => (a < b ? -1 : 1)).splice(this.limit + 1);
    return this.kept;
  }
}
