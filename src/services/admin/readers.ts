import { lookupService } from 'node:dns/promises';
import { setTimeout as sleep } from 'node:timers/promises';
import type { Family } from '../../engine/family.js';
import type { Inspector, View } from '../../inspect/inspector.js';
import { listPools, searchHosts } from '../../inspect/inventory.js';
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
export const readersOf = <F extends Family>(inspector: Inspector<F>, view: View<F>) => ({
  leases: (search: Takes<'leases'>) => inTurn(inspector.searchLeases(view, search)),
  pools: (paging: Takes<'pools'>) => inTurn(listPools(inspector, view, paging)),
  hosts: (search: Takes<'hosts'>) => inTurn(searchHosts(inspector, view, search)),
  map: ({ subnet }: Takes<'map'>) => inTurn(inspector.mapAddresses(view, subnet)),
  explain: (question: Takes<'explain'>) => inspector.explain(view, question, lookUpName),
});

export type Readers = ReturnType<typeof readersOf>;
