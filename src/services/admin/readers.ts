import { lookupService } from 'node:dns/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Family } from '../../engine/family.js';
import type { Inspector, View } from '../../inspect/inspector.js';
import { listPools, searchHosts } from '../../inspect/inventory.js';
import { hostsAsConfig, hostsAsCsv } from '../../inspect/reservations/export.js';
import { describeDevice } from '../../inspect/search/device.js';
import { searchEverything } from '../../inspect/search/search.js';
import type { Sources } from '../../inspect/search/sources.js';
import type { Work } from '../../language/work.js';
import { type Address, formatAddress } from '../../wire/address.js';
import { type Bytes, utf8Bytes } from '../../wire/bytes.js';
import { inTurn } from '../turns.js';
import type { Takes } from './api/operations.js';
import type { Call } from './api/router.js';
import { SYSTEM_MAKERS } from './maker-files.js';

const NAME_TIMEOUT_MS = 1000;

function lookUpName(address: Address): Promise<Bytes | null> {
  const found = lookupService(formatAddress(address), 0).then(({ hostname }) => utf8Bytes(hostname));
  return Promise.race([found.catch(() => null), sleep(NAME_TIMEOUT_MS, null, { ref: false })]);
}

/** Does the work in its turn, on the config that is in force then, and with the makers known. */
export async function inspect<F extends Family, Result>(
  view: View<F>,
  start: (view: View<F>) => Work<Result>,
): Promise<Result> {
  const makers = await SYSTEM_MAKERS.load();
  function* work(): Work<Result> {
    return yield* start({ ...view, makers });
  }
  return inTurn(work());
}

/** What a search covers besides the leases and the config. */
export type Past = () => Partial<Pick<Sources<Family>, 'events' | 'history'>>;

async function sourcesOf<F extends Family>(inspector: Inspector<F>, view: View<F>, past?: Past): Promise<Sources<F>> {
  const makers = await SYSTEM_MAKERS.load();
  const { events, history } = past?.() ?? {};
  const pause = (milliseconds: number, signal: AbortSignal) => sleep(milliseconds, undefined, { ref: false, signal });
  return {
    pause,
    inspector,
    view: { ...view, makers },
    run: (start) => inspect(view, start),
    lookUpName,
    events,
    history,
  };
}

/** The operations that need no daemon. */
export const readersOf = <F extends Family>(inspector: Inspector<F>, view: View<F>, past?: Past) => ({
  leases: (search: Takes<'leases'>) => inspect(view, (full) => inspector.searchLeases(full, search)),
  pools: (search: Takes<'pools'>) => inTurn(listPools(inspector, view, search)),
  hosts: (search: Takes<'hosts'>) => inspect(view, (full) => searchHosts(inspector, full, search)),
  hostsCsv: (filter: Takes<'hostsCsv'>) => inspect(view, (full) => hostsAsCsv(inspector, full, filter)),
  hostsConfig: (filter: Takes<'hostsConfig'>, call?: Call) =>
    inspect(view, (full) => hostsAsConfig(inspector, full, filter, call?.var.caller.role ?? 'operator')),
  search: async (query: Takes<'search'>) => searchEverything(await sourcesOf(inspector, view, past), query),
  device: async (query: Takes<'device'>) => describeDevice(await sourcesOf(inspector, view, past), query),
  map: ({ subnet }: Takes<'map'>) => inTurn(inspector.mapAddresses(view, subnet)),
  explain: (question: Takes<'explain'>) => inspector.explain(view, question, lookUpName),
});

export type Readers = ReturnType<typeof readersOf>;
