import { lookupService } from 'node:dns/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import { mapAddresses } from '../../inspect/dhcp4/address-map.js';
import { explain } from '../../inspect/dhcp4/explain.js';
import { listPools, searchHosts } from '../../inspect/dhcp4/inventory.js';
import { searchLeases } from '../../inspect/dhcp4/leases.js';
import type { View } from '../../inspect/view.js';
import type { Work } from '../../language/work.js';
import { type Address, formatAddress } from '../../wire/address.js';
import { type Bytes, utf8Bytes } from '../../wire/bytes.js';
import type { Takes } from './api/operations.js';

const SLICE_MS = 2;
const NAME_TIMEOUT_MS = 1000;

let turn: Promise<unknown> = Promise.resolve();

/** Does long work in short slices, one job at a time, so that packets are served between them however many ask. */
export function inTurn<Result>(work: Work<Result>): Promise<Result> {
  const result = turn.then(async () => {
    for (;;) {
      await new Promise(setImmediate);
      for (const deadline = performance.now() + SLICE_MS; performance.now() < deadline; ) {
        const step = work.next();
        if (step.done) return step.value;
      }
    }
  });
  turn = result.catch(() => {});
  return result;
}

function lookUpName(address: Address): Promise<Bytes | null> {
  const found = lookupService(formatAddress(address), 0).then(({ hostname }) => utf8Bytes(hostname));
  return Promise.race([found.catch(() => null), sleep(NAME_TIMEOUT_MS, null, { ref: false })]);
}

/** The operations that need no daemon. */
export const readersOf = (view: View) => ({
  leases: (search: Takes<'leases'>) => inTurn(searchLeases(view, search)),
  pools: (paging: Takes<'pools'>) => inTurn(listPools(view, paging)),
  hosts: (search: Takes<'hosts'>) => inTurn(searchHosts(view, search)),
  map: ({ subnet }: Takes<'map'>) => inTurn(mapAddresses(view, subnet)),
  explain: (question: Takes<'explain'>) => explain(view, question, lookUpName),
});

export type Readers = ReturnType<typeof readersOf>;
