import fc from 'fast-check';
import { expect, test } from 'vitest';
import { searchHosts } from '../../../../src/inspect/inventory.js';
import { SortedPage } from '../../../../src/inspect/search/sorting.js';
import { bothWays, LEASE_SORTS } from '../../../../src/inspect/terms.js';
import { finish } from '../../../../src/language/work.js';
import { site4 } from './site.js';

const { inspector, view } = site4();
const leases = (search) => finish(inspector.searchLeases(view, search));

test('rows that stay are each listed once and in order, though others come and go between pages', () => {
  const rows = fc.array(fc.tuple(fc.constantFrom('', 'a', 'b', '\xff\0'), fc.boolean()), {
    maxLength: 80,
    size: 'max',
  });
  fc.assert(
    fc.property(rows, fc.integer({ min: 1, max: 12 }), fc.boolean(), (all, limit, isDescending) => {
      const stays = (key: number) => all[key][1];
      const seen = [];
      for (let cursor = '0', turn = 0; cursor !== null; turn++) {
        const page = new SortedPage<number>(isDescending ? '-name' : 'name', { limit, cursor });
        for (const [key, [value]] of all.entries()) if (stays(key) || (key + turn) % 2) page.add(value, key);
        const { items, next } = finish(page.show((key) => key));
        seen.push(...items.filter(stays));
        cursor = next;
      }
      const order = [...(isDescending ? ['\xff\0', 'b', 'a'] : ['a', 'b', '\xff\0']), ''];
      expect(seen).toEqual(
        order.flatMap((value) => [...all.keys()].filter((key) => stays(key) && all[key][0] === value)),
      );
    }),
    { seed: 17, numRuns: 200 },
  );
});

test('names sort as people count, and no name comes last', () => {
  const names = (sort: string) => leases({ sort }).items.map(({ hostname }) => hostname);
  expect([names('name'), names('-name')]).toEqual([
    ['pc9', 'pc10', null],
    ['pc10', 'pc9', null],
  ]);
});

test.for(bothWays(LEASE_SORTS))('pages of one lease by %s make the whole list', (sort) => {
  const seen = [];
  for (let cursor = '0'; cursor !== null; ) {
    const page = leases({ sort, limit: 1, cursor });
    seen.push(...page.items);
    cursor = page.next;
  }
  expect([seen.length, seen]).toEqual([3, leases({ sort }).items]);
});

test('a cursor of another order is refused', () => {
  const { next } = leases({ sort: 'name', limit: 1 });
  expect(() => leases({ sort: 'ends', cursor: next })).toThrow('with the same sort');
});

test.for([
  ['name', ['camera', 'door', 'printer']],
  ['-address', ['camera', 'door', 'printer']],
  ['mac', ['printer', 'camera', 'door']],
  ['source', ['printer', 'door', 'camera']],
] as const)('hosts by %s are %j', ([sort, names]) => {
  expect(finish(searchHosts(inspector, view, { sort })).items.map(({ name }) => name)).toEqual(names);
});
