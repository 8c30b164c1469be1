import { expect, test } from 'vitest';
import { leaseCsv } from '../../../../src/inspect/csv.js';
import { listPools, searchHosts } from '../../../../src/inspect/inventory.js';
import { eventFilterFrom } from '../../../../src/inspect/search/events.js';
import { searchEverything } from '../../../../src/inspect/search/search.js';
import { Refusal } from '../../../../src/inspect/text.js';
import { finish } from '../../../../src/language/work.js';
import { LAPTOP, PC, PHONE, site4, site6 } from './site.js';

const [v4, v6] = [site4(), site6()];
const leases = (search, site = v4) => finish(site.inspector.searchLeases(site.view, search)).items;
const matches = (items) =>
  items.map(({ address, name, matched }) => `${name ?? address} ${matched.field} ${matched.value}`);
const BY_PORT = ['10.1.0.10 port vlan 10 port 1/17'];

test.for<[string[], string[]]>([
  [['10.1.0.10'], ['10.1.0.10 address 10.1.0.10']],
  [
    ['00-1B-C5-12-34-56', '001b.c512.3456', '001b-c512-3456', '001bc5-123456', '00 1b c5 12 34 56', '0:1b:c5:12:34:56'],
    [`10.1.0.11 mac ${PC}`],
  ],
  [['3456', '23456', '001bc51', '00:1b:c', '2:34:56', '001b.c51'], [`10.1.0.11 mac ${PC}`]],
  [['BADGE', '62:61:64'], ['192.0.2.100 clientId badge-42']],
  [['PC10'], ['10.1.0.11 name pc10']],
  [['desk.example.org.'], ['10.1.0.11 dnsName desk.example.org']],
  [
    [
      'vlan 10',
      'VLAN10',
      '1/17',
      '10/1/17',
      'port 17',
      'vlan 10 port 1/17',
      'vlan 10, module 1, port 17',
      '0004000a0111',
    ],
    BY_PORT,
  ],
  [['gi1/0/17'], ['10.1.0.11 port Gi1/0/17']],
  [['0011.22aa.bbcc'], ['10.1.0.10 switch 00:11:22:aa:bb:cc']],
  [['00:11:22:aa:bb:dd'], ['10.1.0.11 switch 00-11-22-AA-BB-DD']],
  [['msft', '5.0'], ['10.1.0.11 vendorClass MSFT 5.0']],
  [['zoë'], ['10.1.0.11 variable keeper = Zoë Adams']],
  [['31abcdef0123456789'], ['10.1.0.11 variable ddns-txt = 31abcdef0123456789']],
  [['West'], ['10.1.0.10 network west-wing', '10.1.0.11 network west-wing']],
  [['example phones', 'inc'], ['10.1.0.10 maker Example Phones, Inc.']],
  [['vlan 11', '1/18', '10.1.0.1', 'abcdef', 'keeper', 'vendor', 'xample p', '/24', '00:1b:c5:12:34:5', '.*', 'V'], []],
])('leases are found by %j', ([texts, expected]) => {
  for (const q of texts) expect(matches(leases({ q })), q).toEqual(expected);
});

test.for([
  [{ network: 'west-wing', switch: 'bb:cc', port: '1/17' }, [PHONE]],
  [{ network: '192.0.2.1' }, [LAPTOP]],
  [{ network: 'wing2' }, []],
  [{ vendorClass: 'PHONE' }, [PHONE]],
  [{ port: 'deskphone' }, []],
  [{ maker: 'example' }, [PHONE]],
] as const)('the filter %j keeps %j', ([search, macs]) => {
  expect(leases(search).map(({ mac }) => mac)).toEqual(macs);
});

test('the new columns of the CSV follow the released ones', () => {
  const { header, row } = leaseCsv(4);
  expect(header).toMatch(
    /^address,state,mac,hostname,clientId,vendorClass,circuitId,remoteId,subnet,starts,ends,lastSeen,reserved,port,/,
  );
  expect(row(leases({ mac: PHONE })[0])).toMatch(
    /,deskphone,00:04:00:0a:01:11,00:06:00:11:22:aa:bb:cc,.*,false,vlan 10 port 1\/17,00:11:22:aa:bb:cc,west-wing,,"Example Phones, Inc."\r\n$/,
  );
});

test.for([
  ['laserjet', ['printer dnsName laserjet']],
  ['gi2/0', ['door port Gi2/0/9']],
  ['cam-7', ['camera clientId cam-7']],
  ['10.0.0.0/8', ['printer address 10.1.0.5', 'door address 10.2.0.5']],
  ['wing2', ['door network west-wing2']],
  ['phones', ['printer maker Example Phones, Inc.']],
] as const)('hosts are found by %s', ([q, expected]) => {
  expect(matches(finish(searchHosts(v4.inspector, v4.view, { q })).items)).toEqual(expected);
});

test.for([
  [{ q: '10.1.0.50-10.1.0.59' }, ['10.1.0.50']],
  [{ q: '10.1.0.254' }, ['10.1.0.10', '10.1.0.50']],
  [{ q: 'WING2' }, ['10.2.0.10']],
  [{ q: '92.0' }, []],
  [{ minPercent: 20 }, ['10.1.0.10']],
  [{ sort: '-address' }, ['192.0.2.100', '10.2.0.10', '10.1.0.50', '10.1.0.10']],
  [{ sort: 'free' }, ['10.2.0.10', '10.1.0.10', '192.0.2.100', '10.1.0.50']],
] as const)('the pools for %j are %j', ([search, starts]) => {
  const { items } = finish(listPools(v4.inspector, v4.view, search));
  expect(items.map(({ ranges }) => ranges[0].split('-')[0])).toEqual(starts);
});

test.for([
  [{ type: 'DHCPnak' }, [8]],
  [{ type: 'discover', network: 'west-wing' }, [3, 5]],
  [{ outcome: 'refused' }, [8]],
  [{ outcome: 'dropped' }, [7]],
  [{ outcome: 'answered', network: '192.0.2.0/24' }, [1, 2]],
  [{ q: '172.16.0.1' }, [7]],
  [{ q: 'vlan 10' }, [3, 4]],
  [{ q: 'unknown-network' }, [7]],
  [{ mac: 'a1b2', q: 'ack' }, [2]],
] as const)('the events for %j are %j', ([search, ids]) => {
  const filter = finish(eventFilterFrom(v4.inspector, v4.view, search));
  expect(v4.recorder.page(filter, {}).items.map(({ id }) => id)).toEqual(ids);
});

test('a type of the other protocol is refused, with those that there are', () => {
  expect(() => finish(eventFilterFrom(v4.inspector, v4.view, { type: 'solicit' }))).toThrow(/one of: BOOTP, DISCOVER/);
});

test('a relay is found in the recent packets, and leads to its pools', async () => {
  const found = await searchEverything(v4, { q: '10.1.0.254', limit: 1 });
  expect([found.leases.total, found.pools.total, found.events.total, found.history]).toEqual([0, 2, 4, null]);
  expect(found.events.items).toMatchObject([
    { mac: PC, reply: 'ACK', matched: { field: 'relay', value: '10.1.0.254' } },
  ]);
});

test('a history that fails takes nothing from the rest', async () => {
  const history = { search: () => Promise.reject(new Refusal('It is damaged.', 503)) };
  const found = await searchEverything({ ...v4, history }, { q: 'pc' });
  expect([found.leases.total, found.history, found.historyProblem]).toEqual([2, null, 'It is damaged.']);
});

test('a slow history is waited for only if nothing else has been found', async () => {
  const history = { search: () => new Promise((resolve) => setImmediate(() => setImmediate(resolve, { items: [] }))) };
  const problems = ['pc', 'gone'].map(async (q) => (await searchEverything({ ...v4, history }, { q })).historyProblem);
  expect(await Promise.all(problems)).toEqual([expect.stringContaining('Search it by itself'), null]);
});

test('under DHCPv6, leases are found by what they hold, and packets by what the relay added', async () => {
  const [address, prefix] = ['2001:db8:2::b', '2001:db8:200:b00::/56'];
  expect(matches(leases({ q: 'annex' }, v6))).toEqual([`${address} network annex`, `${prefix} network annex`]);
  expect(matches(leases({ q: '0200-0000-000a' }, v6))).toEqual(['2001:db8:1::100 mac 02:00:00:00:00:0a']);
  expect(leases({ sort: '-duid', network: '2001:db8::/32' }, v6).map((lease) => lease.address)).toEqual([
    address,
    prefix,
    '2001:db8:1::100',
  ]);
  const fields = {
    'port-17': 'port',
    sw1: 'switch',
    modem: 'vendorClass',
    '2001:db8:2:0::1': 'relay',
    phones: 'maker',
  };
  for (const [q, field] of Object.entries(fields))
    expect(
      (await searchEverything(v6, { q })).events.items.map(({ matched }) => matched.field),
      q,
    ).toEqual([field, field]);
});
