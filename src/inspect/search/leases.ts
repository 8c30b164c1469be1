import type { Family } from '../../engine/family.js';
import type { Work } from '../../language/work.js';
import type { LeaseKey } from '../../leases/record.js';
import type { View } from '../inspector.js';
import type { Lease, LeaseSearch, Page } from '../shapes.js';
import type { LEASE_SORTS } from '../terms.js';
import { containing, duidFrom, hardwareFrom, readable } from '../text.js';
import type { Facts } from './facts.js';
import { networksNamed } from './networks.js';
import { portText, switchText } from './ports.js';
import { type ParseSpan, Query } from './query.js';
import { columnOf, SortedPage, type SortValue, sortsOfFacts } from './sorting.js';

// The part of a search of the leases that is the same in both protocols.

export interface LeaseFacts<Key extends LeaseKey = LeaseKey> extends Facts {
  readonly address: Key;
  readonly state: string;
  readonly starts: number;
  readonly ends: number;
  readonly cltt: number;
}

export interface LeaseSource<Key extends LeaseKey> {
  readonly parseSpan: ParseSpan;
  /** Applies the filters by address, subnet, type and state. The facts last only for the visit. */
  scan(visit: (facts: LeaseFacts<Key>) => void): Work<void>;
  get(address: Key): { lease: Lease; facts: Facts } | undefined;
}

type Test = (facts: Facts) => boolean;

/** The fields of a shown lease that both protocols make in the same way. */
export const describeFacts = ({ makers }: View<Family>, facts: Facts) => ({
  port: portText(facts.circuitId ?? '') || null,
  switch: switchText(facts.remoteId ?? '') || null,
  network: readable(facts.network ?? '') || null,
  dnsName: readable(facts.dnsNames?.[0] ?? '') || null,
  maker: makers?.of(facts.mac) ?? null,
});

export function networkTest(view: View<Family>, text: string, parseSpan: ParseSpan): Test {
  const names = networksNamed(view.context.policy, text.trim(), parseSpan(text.trim()));
  return ({ network = '' }) => names.has(network);
}

function* testsFrom(view: View<Family>, search: LeaseSearch, parseSpan: ParseSpan): Work<Test[]> {
  const tests: Test[] = [];
  const [mac, duid] = [search.mac && hardwareFrom(search.mac), search.duid && duidFrom(search.duid)];
  const name = search.name && containing(search.name);
  if (mac) tests.push((facts) => facts.mac.includes(mac));
  if (duid) tests.push((facts) => facts.duid?.includes(duid) ?? false);
  if (name) tests.push((facts) => name.test(facts.name ?? ''));
  if (search.network) tests.push(networkTest(view, search.network, parseSpan));
  for (const field of ['port', 'switch', 'vendorClass', 'maker'] as const) {
    const query = yield* Query.from(search[field], parseSpan, view);
    if (query) tests.push((facts) => query.matches(field, facts));
  }
  return tests;
}

const sortsOf = (view: View<Family>): Record<(typeof LEASE_SORTS)[number], (facts: LeaseFacts) => SortValue> => ({
  ...sortsOfFacts(view.makers),
  address: ({ address }) => address,
  state: ({ state }) => state,
  starts: ({ starts }) => starts || '',
  ends: ({ ends }) => ends || '',
  lastSeen: ({ cltt }) => cltt || '',
});

export function* pageOfLeases<Key extends LeaseKey>(
  view: View<Family>,
  search: LeaseSearch,
  source: LeaseSource<Key>,
): Work<Page<Lease>> {
  const { sort = 'address' } = search;
  const page = new SortedPage<Key>(sort, search);
  const sortValueOf = sortsOf(view)[columnOf<(typeof LEASE_SORTS)[number]>(sort)];
  const tests = yield* testsFrom(view, search, source.parseSpan);
  const query = yield* Query.from(search.q, source.parseSpan, view);
  yield* source.scan((facts) => {
    for (const test of tests) if (!test(facts)) return;
    if (!query || query.finds(facts)) page.add(sortValueOf(facts), facts.address);
  });
  return yield* page.show((address) => {
    const found = source.get(address);
    return found && (query?.mark(found.lease, found.facts, found.lease.address) ?? found.lease);
  });
}
