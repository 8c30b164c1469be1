import type { Family } from '../../engine/family.js';
import { HISTORY_CSV_HEADER, historyCsvGaps, historyCsvRow } from '../../inspect/history/csv.js';
import { historyPages } from '../../inspect/history/pages.js';
import { bareAddress } from '../../inspect/history/question.js';
import type { HistoryPage, HistorySearch } from '../../inspect/history/shapes.js';
import { mapInSteps } from '../../inspect/paging.js';
import { Refusal } from '../../inspect/text.js';
import type { DaemonHandle, History } from '../service.js';
import { inTurn } from '../turns.js';
import type { Handlers } from './api/router.js';
import type { Readers } from './readers.js';

function historyOf(daemon: DaemonHandle<Family>): History {
  const history = daemon.history();
  if (!history) throw new Refusal('This server keeps no history. Start it with --history FILE.', 404);
  return history;
}

/** A host may use its fixed address without ever asking, so no row is not the same as nobody. */
async function withFixedHost(page: HistoryPage, search: HistorySearch, readers: Readers): Promise<HistoryPage> {
  const q = search.address ?? search.q;
  if (page.items.length > 0 || page.note || !q) return page;
  const hosts = await readers.hosts({ q: bareAddress(q.trim()), limit: 1 }).catch(() => undefined);
  const host = hosts?.total === 1 ? hosts.items[0] : undefined;
  if (host?.matched?.field !== 'address') return page;
  const client = host.duid ?? host.mac;
  const owner = `host ${host.name}${client ? ` (${client})` : ''}`;
  return {
    ...page,
    note: `${host.fixedAddresses.join(', ')} is now fixed for ${owner}, which may use it without asking.`,
  };
}

/** A page at a time, as fast as it is read. The first is fetched at once, so that a bad filter gets its status. */
async function csvStream(history: History, filter: HistorySearch): Promise<ReadableStream<Uint8Array>> {
  const pages = historyPages((search) => history.search(search), filter);
  let step = await pages.next();
  const gaps = step.done ? '' : historyCsvGaps(step.value);
  return new ReadableStream({
    start: (stream) => stream.enqueue(Buffer.from(HISTORY_CSV_HEADER)),
    async pull(stream) {
      const rows = step.done ? [gaps] : await inTurn(mapInSteps(step.value.items, historyCsvRow));
      stream.enqueue(Buffer.from(rows.join('')));
      if (step.done) stream.close();
      else step = await pages.next();
    },
  });
}

export const historyHandlers = (daemon: DaemonHandle<Family>, readers: Readers): Handlers => ({
  history: async (search, call) =>
    withFixedHost(await historyOf(daemon).search(search, call.req.raw.signal), search, readers),
  historyCsv: async (filter, call) =>
    call.body(await csvStream(historyOf(daemon), filter), 200, {
      'content-type': 'text/csv; charset=utf-8',
      'content-disposition': 'attachment; filename="history.csv"',
    }),
  poolUse: (query) => historyOf(daemon).poolUse(query),
});
