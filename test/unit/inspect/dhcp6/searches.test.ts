import fc from 'fast-check';
import { expect, test } from 'vitest';
import { unusedLease6 } from '../../../../src/dhcp6/leases/lease.js';
import { INSPECTOR6 } from '../../../../src/inspect/dhcp6/inspector.js';
import { listPools, searchHosts, takeInventory } from '../../../../src/inspect/inventory.js';
import { amountText } from '../../../../src/inspect/terms.js';
import { finish } from '../../../../src/language/work.js';
import { formatAddress6 } from '../../../../src/wire/address6.js';
import { OFFICE6, viewOf6 } from '../../../support/admin6.js';
import { Simulator6 } from '../../../support/simulator6.js';
import { Clients6 } from '../../../support/stories6.js';

const [A, B, PREFIX_A, PREFIX_B] = ['2001:db8:1::100', '2001:db8:2::b', '2001:db8:100::/56', '2001:db8:200:b00::/56'];

function office() {
  const naming =
    'host laptop { hardware ethernet 2:0:0:0:0:a; }\non commit { if option dhcp6.client-id = 0:3:0:1:2:0:0:0:0:b { set ddns-fwd-name = "gw.example.org"; } }';
  const server = new Simulator6(OFFICE6 + naming);
  const clients = new Clients6(server);
  clients.say('sarr a na pd');
  clients.say(`sarr b na=${B} pd=${PREFIX_B} via=2001:db8:2::1`);
  clients.say('release b na via=2001:db8:2::1');
  return viewOf6(server);
}

test.for([
  [{}, [A, B, PREFIX_A, PREFIX_B]],
  [{ q: '2001:DB8:1:0:0:0:0:100' }, [A]],
  [{ q: '2001:db8:200:bff::1' }, [PREFIX_B]],
  [{ q: '2001:db8:200:c00::1' }, []],
  [{ q: '2001:db8:200:b80::/64' }, [PREFIX_B]],
  [{ q: '2001:db8:2' }, [B]],
  [{ q: '2001:db8:200::-2001:db8:200:ff00::/56' }, [PREFIX_B]],
  [{ q: '00:03:00:01:02:00:00:00' }, [A, B, PREFIX_A, PREFIX_B]],
  [{ q: '02:00:00:00:00:0b' }, [B, PREFIX_B]],
  [{ q: 'LAPTOP' }, [A, PREFIX_A]],
  [{ name: 'gw.', state: 'active' }, [PREFIX_B]],
  [{ mac: '0200.0000.000a', type: 'pd' }, [PREFIX_A]],
  [{ mac: '00:03' }, []],
  [{ duid: '0003000102000000000b', state: 'released' }, [B]],
  [{ subnet: '2001:db8:2::1' }, [B, PREFIX_B]],
  [{ subnet: '2001:db8:100::/40' }, [PREFIX_A]],
] as const)('the search %j finds %j', ([search, addresses]) => {
  const { items, total } = finish(INSPECTOR6.searchLeases(office(), search));
  expect([items.map(({ address }) => address), total]).toEqual([addresses, addresses.length]);
});

test.for([
  { address: '192.0.2.1' },
  { subnet: '2001:db8:9::1' },
  { address: '::/129' },
  { duid: 'xyz' },
  { cursor: 'x' },
])('the search %j is refused', (search) => {
  expect(() => finish(INSPECTOR6.searchLeases(office(), search))).toThrow(/not a|No declared|must be/);
});

test('pages hold every lease once, in order', () => {
  const address = fc.uint8Array({ minLength: 16, maxLength: 16 }).map((bytes) => Buffer.from(bytes).toString('latin1'));
  const server = new Simulator6(OFFICE6);
  fc.assert(
    fc.property(
      fc.uniqueArray(address, { maxLength: 100, size: 'max' }),
      fc.integer({ min: 1, max: 20 }),
      (all, limit) => {
        server.restart();
        for (const each of all)
          server.table.put({
            ...unusedLease6({ kind: 'na', iaid: 1, duid: each }, { address: each, length: 128 }),
            state: 'active',
          });
        const seen = [];
        for (let cursor = '0'; cursor !== null; ) {
          const page = finish(INSPECTOR6.searchLeases(viewOf6(server), { limit, cursor }));
          seen.push(...page.items.map((lease) => lease.address));
          cursor = page.next;
        }
        expect(seen).toEqual(all.toSorted().map(formatAddress6));
      },
    ),
    { seed: 7, numRuns: 30 },
  );
});

test('a pool is counted by type, and its size is exact however large', () => {
  const view = office();
  expect(finish(listPools(INSPECTOR6, view, {})).items).toMatchObject([
    { type: 'na', ranges: [A], percent: 100, free: 0 },
    { type: 'pd', ranges: [PREFIX_A], percent: 100 },
    { type: 'pd', ranges: ['2001:db8:200::-2001:db8:200:ff00::/56'], size: 256, exactSize: '256', free: 255 },
    { size: 2, used: 0 },
    { ranges: ['2001:db8:2::/64'], size: Number.MAX_SAFE_INTEGER, exactSize: '18446744073709551616' },
  ]);
  expect(takeInventory(INSPECTOR6, view)).toMatchObject({ subnets: 2, pools: 5, active: 3, fullestPercent: 100 });
  expect([65_536, 2 ** 64, 2 ** 32 - 5, 3 * 2 ** 40].map((amount) => amountText(amount))).toEqual([
    '65536',
    '2^64',
    '2^32',
    '2^41.6',
  ]);
});

test('hosts are found by name, DUID, hardware address, address, or an address in their prefix', () => {
  const view = office();
  const namesFor = (q: string) =>
    finish(searchHosts(INSPECTOR6, view, { q }))
      .items.map(({ name }) => name)
      .join();
  expect(
    ['PRINT', '00:03:00:01', '5e:00:53', '2001:db8:1::10', '2001:db8:300:7::1', '2001:db8:301::'].map(namesFor),
  ).toEqual(['printer', 'printer', 'printer,router', 'printer', 'router', '']);
});

test('a prefix is released only by its whole name', () => {
  const view = office();
  expect(INSPECTOR6.findLease(view, PREFIX_A).length).toBe(56);
  for (const text of ['2001:db8:100::', '2001:db8:100::/48'])
    expect(() => INSPECTOR6.findLease(view, text)).toThrow(`overlaps that of ${PREFIX_A}`);
});
