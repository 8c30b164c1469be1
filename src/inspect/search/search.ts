import type { Family } from '../../engine/family.js';
import { listPools, searchHosts } from '../inventory.js';
import { pagingFrom } from '../paging.js';
import type { Event, Page } from '../shapes.js';
import { Refusal } from '../text.js';
import { type EventRecord, eventFilterFrom, matchingEvents } from './events.js';
import { subnetsOf } from './networks.js';
import { Query } from './query.js';
import type { Search, SearchQuery } from './shapes.js';
import { askHistory, factsOfEntry, type Sources } from './sources.js';

const DEFAULT_LIMIT = 20;
const MAX_SUBNETS = 16;
const PATIENCE_MS = 2000;
const TOO_SLOW = {
  history: null,
  historyProblem: 'It needs more than two seconds for this text. Search it by itself.',
};

/** One text, looked for in all that the server knows. */
export async function searchEverything<F extends Family>(sources: Sources<F>, asked: SearchQuery): Promise<Search> {
  const { inspector, run, events } = sources;
  const search = { q: asked.q.trim(), limit: pagingFrom({ limit: asked.limit ?? DEFAULT_LIMIT }).limit };
  const query = await run((view) => Query.from(search.q, inspector.parseSpan, view));
  if (!query) throw new Refusal('Say what to look for.');
  const unwanted = new AbortController();
  const fromHistory = searchHistory(sources, query, search, unwanted.signal);
  // It is not awaited if the rest fails.
  fromHistory.catch(() => {});
  const [leases, hosts, pools, packets] = await Promise.all([
    run((view) => inspector.searchLeases(view, search)),
    run((view) => searchHosts(inspector, view, search)),
    run((view) => listPools(inspector, view, search)),
    events ? latestEvents(sources, events, search) : null,
  ]);
  // Words take seconds in millions of rows, which must not keep back a device that is here now.
  const isPresent = leases.total + hosts.total > 0 && events;
  const patience = isPresent ? [sources.pause(PATIENCE_MS, unwanted.signal).then(() => TOO_SLOW)] : [];
  const { history, historyProblem } = await Promise.race([fromHistory, ...patience]);
  unwanted.abort();
  const items = history?.items.map((entry) => query.mark(entry, factsOfEntry(sources, entry), entry.address)) ?? [];
  return { leases, hosts, pools, events: packets, history: history && { ...history, items }, historyProblem };
}

/** A row does not hold the name of its network, so that is looked for by its subnets. */
async function searchHistory<F extends Family>(
  sources: Sources<F>,
  query: Query,
  { q, limit }: { q: string; limit: number },
  signal: AbortSignal,
) {
  const answer = await askHistory(sources, { q, limit }, signal);
  if (answer.history?.items.length !== 0) return answer;
  const named = sources.view.context.policy.networks.filter(({ name }) => query.namesNetwork(name));
  const subnets = named.flatMap(subnetsOf).slice(0, MAX_SUBNETS);
  const pages = await Promise.all(subnets.map((address) => askHistory(sources, { address, limit })));
  const items = pages.flatMap(({ history }) => history?.items ?? []).sort((a, b) => b.from.localeCompare(a.from));
  return { ...answer, history: { ...answer.history, items: items.slice(0, limit) } };
}

async function latestEvents<F extends Family>(
  { inspector, run }: Sources<F>,
  events: readonly EventRecord[],
  { q, limit }: { q: string; limit: number },
): Promise<Page<Event>> {
  const filter = await run((view) => eventFilterFrom(inspector, view, { q }));
  const found = matchingEvents(events, filter);
  return { items: found.slice(-limit).map(filter.show), total: found.length, next: null };
}
