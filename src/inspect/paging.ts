import type { Work } from '../language/work.js';
import type { Page } from './shapes.js';
import { Refusal } from './text.js';

const DEFAULT_LIMIT = 100;
export const MAX_LIMIT = 10_000;

export interface Paging {
  readonly limit?: number;
  readonly cursor?: string;
}

export function pagingFrom({ limit = DEFAULT_LIMIT, cursor = '0' }: Paging): Required<Paging> {
  if (limit < 1 || limit > MAX_LIMIT) throw new Refusal(`limit must be from 1 to ${MAX_LIMIT}.`);
  if (!/^\d{1,15}$/.test(cursor)) throw new Refusal('cursor must be the value of "next" on the page before.');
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
