import fc from 'fast-check';
import { describe, expect, test } from 'vitest';
import { formatTable } from '../../../src/cli/dhcpctl/table.js';
import { unusedLease } from '../../../src/dhcp4/leases/lease.js';
import { leaseCsv } from '../../../src/inspect/csv.js';
import { mapAddresses } from '../../../src/inspect/dhcp4/address-map.js';
import { INSPECTOR4 } from '../../../src/inspect/dhcp4/inspector.js';
import { searchLeases } from '../../../src/inspect/dhcp4/leases.js';
import { listPools, searchHosts } from '../../../src/inspect/inventory.js';
import { eventFilterFrom } from '../../../src/inspect/search/events.js';
import { readable } from '../../../src/inspect/text.js';
import { finish } from '../../../src/language/work.js';
import { Events } from '../../../src/services/admin/activity/events.js';
import { Attempts } from '../../../src/services/admin/login/attempts.js';
import { inTurn } from '../../../src/services/turns.js';
import { formatAddress } from '../../../src/wire/address.js';
import { utf8Bytes } from '../../../src/wire/bytes.js';
import { ESCAPES, ESCAPES_SHOWN, FORMULA, simulate, viewOf } from '../../support/admin.js';
import { macOf } from '../../support/messages.js';

const csvRow = leaseCsv(4).row;
const SEEDED = { seed: 7, numRuns: 100 };

function office() {
  const server = simulate();
  server.lease(0xa1b2, { options: { 12: 'Laptop-1' } });
  server.lease(2, { options: { 12: 'a1b2.(x' } });
  server.lease(3, { options: { 60: 'phone', 12: FORMULA } });
  server.ask('DISCOVER', { mac: macOf(4) });
  return viewOf(server);
}

test.for([
  [{}, [100, 101, 102, 200]],
  [{ q: '192.0.2.101' }, [101]],
  [{ q: '192.0.' }, [100, 101, 102, 200]],
  [{ q: '192.0.2.128/25' }, [200]],
  [{ q: 'LAPTOP' }, [100]],
  [{ q: 'a1b2' }, [100, 101]],
  [{ q: '.(' }, [101]],
  [{ mac: '02-00-00-00-A1-B2' }, [100]],
  [{ mac: '0200.0000.a1b2' }, [100]],
  [{ mac: '01:02' }, []],
  [{ address: '192.0.2.101-192.0.2.199', state: 'active' }, [101]],
  [{ state: 'offered' }, [102]],
  [{ subnet: '192.0.2.1', name: 'top' }, [100]],
  [{ subnet: '10.0.0.0/8' }, []],
] as const)('the search %j finds %j', ([search, octets]) => {
  const { items, total } = finish(searchLeases(office(), search));
  expect(items.map(({ address }) => address)).toEqual(octets.map((octet) => `192.0.2.${octet}`));
  expect(total).toBe(octets.length);
});

test.for([
  { address: '1.2.3.400' },
  { subnet: '10.0.0.1' },
  { subnet: '10.0.0.0/33' },
  { mac: 'xyz' },
  { limit: 0 },
  { cursor: '-1' },
])('the search %j is refused', (search) => {
  expect(() => finish(searchLeases(office(), search))).toThrow(/not a|No declared|must be/);
});

test('pages hold every lease once, in order', () => {
  const addresses = fc.uniqueArray(fc.integer({ min: 1, max: 2 ** 32 - 1 }), { maxLength: 200, size: 'max' });
  fc.assert(
    fc.property(addresses, fc.integer({ min: 1, max: 40 }), (all, limit) => {
      const view = viewOf(simulate());
      for (const address of all) view.table.put(unusedLease(address));
      const seen = [];
      for (let cursor = '0'; cursor !== null; ) {
        const page = finish(searchLeases(view, { limit, cursor }));
        seen.push(...page.items.map(({ address }) => address));
        cursor = page.next;
      }
      expect(seen).toEqual(all.toSorted((a, b) => a - b).map(formatAddress));
    }),
    SEEDED,
  );
});

test('a long search lets other work in', async () => {
  const view = viewOf(simulate());
  for (let address = 1; address <= 20_000; address++) view.table.put(unusedLease(address));
  expect([...searchLeases(view, { name: 'x' })].length).toBeGreaterThan(5);
  let hasRun = false;
  function* waitForTimer() {
    setTimeout(() => {
      hasRun = true;
    });
    for (let step = 0; step < 1e9 && !hasRun; step++) yield;
    return hasRun;
  }
  expect(await inTurn(waitForTimer())).toBe(true);
});

test('pools come fullest first, and hosts are found by name, hardware or address', () => {
  const view = office();
  expect(finish(listPools(INSPECTOR4, view, {})).items).toMatchObject([
    { ranges: ['192.0.2.200-192.0.2.201'], used: 1, percent: 50 },
    { size: 50, active: 2, free: 48, percent: 4 },
  ]);
  expect(finish(listPools(INSPECTOR4, view, { limit: 1 })).next).toBe('1');
  const totals = ['PRINT', '53:10', '192.0.2.10', '192.0.2.11', 'x'].map(
    (q) => finish(searchHosts(INSPECTOR4, view, { q })).total,
  );
  expect(totals).toEqual([1, 1, 1, 0, 0]);
});

test('the map has a cell for each address, or adds them up', () => {
  const view = office();
  const { cells } = finish(mapAddresses(view, '192.0.2.1'));
  expect([cells[10], cells[100], cells[102], cells[150]]).toMatchObject([
    { fixed: 1 },
    { active: 1, pooled: 1 },
    { offered: 1 },
    { pooled: 0 },
  ]);
  for (const subnet of ['192.0.0.0/16', '0.0.0.0/0']) {
    const map = finish(mapAddresses(view, subnet));
    const total = (kind: string) => map.cells.reduce((sum, cell) => sum + cell[kind], 0);
    expect([map.subnet, map.cells.length, total('pooled'), total('active'), total('fixed')]).toEqual([
      subnet,
      1024,
      52,
      3,
      1,
    ]);
  }
});

describe("a client's text", () => {
  const bytes = fc.uint8Array({ maxLength: 20 }).map((array) => Buffer.from(array).toString('latin1'));

  test('keeps its letters, and loses what could steer a terminal', () => {
    expect([readable(utf8Bytes('Büro 東京')), readable(ESCAPES), readable('\x9b\xff')]).toEqual([
      'Büro 東京',
      ESCAPES_SHOWN,
      '\\233\\377',
    ]);
    fc.assert(
      fc.property(
        fc.oneof(bytes, fc.string({ unit: 'binary' }).map(utf8Bytes)),
        (data) => !/[\p{Cc}\p{Cf}]/u.test(readable(data)),
      ),
      SEEDED,
    );
  });

  test('is never a formula in CSV', () => {
    const [lease] = finish(searchLeases(office(), { address: '192.0.2.200' })).items;
    expect(csvRow(lease)).toContain(`,"'=HYPERLINK(""x"");'+1",`);
    for (const hostname of ['-1', '+1', '@a', ' =1'])
      expect(csvRow({ ...lease, hostname })).toContain(`,'${hostname},`);
  });

  test('keeps the columns of a table in line', () => {
    expect(
      formatTable([
        ['NAME', 'COUNT'],
        ['東京', 7],
        [null, 10],
        ['\x1b', 0],
      ]),
    ).toBe('NAME  COUNT\n東京      7\n-        10\n\\033      0');
  });
});

test('a flood of decisions is thinned out, and a filtered watcher still gets its own', async () => {
  const server = simulate();
  const events = new Events(INSPECTOR4, viewOf(server));
  const filter = (search = {}) => finish(eventFilterFrom(INSPECTOR4, viewOf(server), search));
  const reader = events.stream(filter({ address: '192.0.2.200' }), () => true).getReader();
  server.lease(1);
  for (let count = 0; count < 5000; count++) events.decided(server.last, undefined);
  server.lease(2, { options: { 60: 'phone' } });
  events.decided(server.last, undefined, 'asked for');
  const { items, total } = events.page(filter(), { limit: 1 });
  expect([total, items[0].id, items[0].skipped]).toEqual([101, 5001, 4900]);
  expect(events.page(filter(), { cursor: '98', limit: 2 })).toMatchObject({
    items: [{ id: 99 }, { id: 100 }],
    next: '100',
  });
  expect(
    Buffer.from((await reader.read()).value)
      .toString()
      .match(/"id":\d+/g),
  ).toEqual(['"id":5001']);
  await reader.cancel();
  events.close();
});

test('failed logins are counted for five minutes, and good ones are not', () => {
  const attempts = new Attempts(2);
  attempts.begin('a', 0)();
  attempts.begin('a', 0);
  expect(attempts.waitFor('a', 0)).toBe(0);
  attempts.begin('a', 1000);
  expect([attempts.waitFor('a', 1000), attempts.waitFor('b', 1000), attempts.waitFor('a', 300_000)]).toEqual([
    299, 0, 0,
  ]);
});
