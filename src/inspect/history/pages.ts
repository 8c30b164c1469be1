import { MAX_LIMIT } from '../paging.js';
import type { HistoryPage, HistorySearch } from './shapes.js';

/** Each page of an answer, up to `most` rows. The first fixes the period, which "2 hours ago" would move. */
export async function* historyPages(
  ask: (search: HistorySearch) => Promise<HistoryPage>,
  search: HistorySearch,
  most = Number.POSITIVE_INFINITY,
): AsyncGenerator<HistoryPage, void> {
  let page = await ask({ ...search, limit: Math.min(most, MAX_LIMIT) });
  const fixed = { ...search, at: undefined, from: page.from ?? undefined, to: page.to ?? undefined };
  yield page;
  for (let left = most - page.items.length; page.next !== null && left > 0; left -= page.items.length) {
    page = await ask({ ...fixed, limit: Math.min(left, MAX_LIMIT), cursor: page.next });
    yield page;
  }
}
