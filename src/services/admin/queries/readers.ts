import type { Takes } from '../api/operations.js';
import { explain } from '../explain/explain.js';
import { mapAddresses } from './address-map.js';
import { listPools, searchHosts } from './inventory.js';
import { searchLeases } from './leases.js';
import { inTurn, type View } from './view.js';

/** The operations that need no daemon. */
export const readersOf = (view: View) => ({
  leases: (search: Takes<'leases'>) => inTurn(searchLeases(view, search)),
  pools: (paging: Takes<'pools'>) => inTurn(listPools(view, paging)),
  hosts: (search: Takes<'hosts'>) => inTurn(searchHosts(view, search)),
  map: ({ subnet }: Takes<'map'>) => inTurn(mapAddresses(view, subnet)),
  explain: (question: Takes<'explain'>) => explain(view, question),
});

export type Readers = ReturnType<typeof readersOf>;
