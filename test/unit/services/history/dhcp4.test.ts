import { expect, test } from 'vitest';
import { clockGap } from '../../../../src/services/history/gaps.js';
import { parseAddress } from '../../../../src/wire/address.js';
import { Random } from '../../../simulation/random.js';
import { simulate } from '../../../support/admin.js';
import { macOf } from '../../../support/messages.js';
import { Recorded, spanText } from '../../../support/recorded.js';
import { EPOCH } from '../../../support/simulator.js';

const DAY = 86400;
const ONLY = '192.0.2.100';
const PRINTER = { mac: '02:00:5e:00:53:10' };
const site = (range = ONLY) => `authoritative; default-lease-time 1000; min-lease-time 1;
subnet 192.0.2.0 netmask 255.255.255.0 { range dynamic-bootp ${range}; }
host printer { hardware ethernet ${PRINTER.mac}; fixed-address 192.0.2.10; }`;

function start(config = site()) {
  const server = simulate(config);
  const renew = (n: number, fields = {}) => server.ask('REQUEST', { mac: macOf(n), ciaddr: ONLY, ...fields });
  return { server, history: new Recorded(server), renew };
}

const behind = (circuit: string, xid: number, giaddr = '192.0.2.2', name = 'laptop') => ({
  giaddr,
  header: { xid },
  options: { 12: name, 82: `\x01${String.fromCharCode(circuit.length)}${circuit}` },
});

test('renewals extend one row: cached, by unicast, and across a restart', async () => {
  const { server, history, renew } = start();
  server.lease(1, behind('Gi1/0/7', 1));
  server.wait(10);
  renew(1);
  expect(server.log.join()).toContain('reuse_lease');
  server.wait(490);
  renew(1);
  await history.stop();
  server.restart();
  server.wait(100);
  history.start();
  server.wait(400);
  renew(1, { giaddr: '192.0.2.2' });
  expect(await history.rows({}, 'hostname', 'relay', 'port')).toEqual(['0-2000 active 1 laptop 192.0.2.2 Gi1/0/7']);
  expect((await history.search({ at: 550 })).gaps.map(spanText)).toEqual(['500-600']);
  expect((await history.search({ at: 700 })).gaps).toEqual([]);
});

test('a release, a decline and an expiry end a row, and an offer makes none', async () => {
  const { server, history } = start();
  server.lease(1);
  server.wait(10);
  server.ask('RELEASE', { mac: macOf(9), ciaddr: ONLY });
  server.wait(10);
  server.ask('RELEASE', { mac: macOf(1), ciaddr: ONLY });
  server.lease(1);
  server.wait(1500);
  server.ask('DISCOVER', { mac: macOf(2) });
  server.wait(500);
  server.lease(3);
  server.wait(1);
  server.ask('DECLINE', { mac: macOf(3), requested: ONLY });
  expect(await history.rows()).toEqual(['0-20 released 1', '20-1020 expired 1', '2020-2021 declined 3']);
  expect(await history.search({ address: ONLY, at: 1550 })).toMatchObject({
    items: [],
    gaps: [],
    previous: { mac: macOf(1), state: 'expired' },
  });
});

test('a new port or a new name begins a row, even if the lease cache spares the write', async () => {
  const { server, history, renew } = start();
  server.lease(1, behind('Gi1/0/7', 1));
  server.wait(10);
  server.ask('REQUEST', { requested: ONLY, ...behind('Gi1/0/8', 2) });
  server.wait(500);
  renew(1, { options: { 12: 'renamed' } });
  await history.stop();
  history.start();
  server.wait(10);
  server.ask('REQUEST', { requested: ONLY });
  expect(await history.rows({}, 'hostname', 'port', 'interface')).toEqual([
    '0-10 changed 1 laptop Gi1/0/7 -',
    '10-510 changed 1 laptop Gi1/0/8 -',
    '510-520 changed 1 renamed Gi1/0/8 -',
    '520-1510 active 1 renamed - s0',
  ]);
  expect(await history.rows({ port: 'gi1/0/7' })).toEqual(['0-10 changed 1']);
});

test('two relays of one link add no rows, whichever comes first', async () => {
  const { server, history } = start();
  const relays = [
    ['vlan1', '192.0.2.2'],
    ['irb.1', '192.0.2.3'],
  ];
  for (let xid = 1; xid < 5; xid++) {
    for (const [circuit, giaddr] of relays.reverse()) server.lease(1, behind(circuit, xid, giaddr));
    server.wait(300);
  }
  expect(await history.rows({ relay: '192.0.2.2', port: 'vlan1' }, 'relay')).toEqual([
    '0-1900 active 1 192.0.2.3, 192.0.2.2',
  ]);
});

test('a fixed address has rows, under DHCP and BOOTP, and only its host can release it', async () => {
  const { server, history } = start();
  server.lease(0, PRINTER);
  server.wait(600);
  server.ask('REQUEST', { ...PRINTER, ciaddr: '192.0.2.10' });
  server.ask('RELEASE', { mac: macOf(9), ciaddr: '192.0.2.10' });
  server.wait(600);
  server.ask('RELEASE', { ...PRINTER, ciaddr: '192.0.2.10' });
  server.wait(100);
  server.ask('BOOTP', PRINTER);
  server.ask('BOOTP', { mac: macOf(2) });
  server.wait(100);
  server.reload(site().replace(PRINTER.mac, macOf(3)));
  server.lease(3);
  expect(await history.rows({}, 'host', 'fixed')).toEqual([
    '0-1200 released 16 printer true',
    '1300-1400 replaced 16 printer true',
    '1300- active 2 - false',
    '1400-2400 active 3 printer true',
  ]);
});

test('a client whose lease becomes its fixed address is not said to have been replaced', async () => {
  const { server, history, renew } = start();
  server.lease(1);
  server.wait(600);
  server.reload(`${site()} host laptop { hardware ethernet ${macOf(1)}; fixed-address ${ONLY}; }`);
  renew(1);
  expect(await history.rows({}, 'fixed')).toEqual(['0-600 changed 1 false', '600-1600 active 1 true']);
});

test('an ACK that is withheld makes no row', async () => {
  const { server, history } = start();
  history.withholdsReplies = true;
  server.lease(1);
  history.catchUp();
  expect(await history.rows()).toEqual([]);
  history.withholdsReplies = false;
  server.wait(8);
  server.lease(1);
  expect(await history.rows()).toEqual(['8-1000 active 1']);
});

test('what happened without the history is taken from the leases, and is marked as a gap', async () => {
  const server = simulate(site('192.0.2.100 192.0.2.101'));
  const [first, second] = [1, 2].map((n) => server.lease(n, behind(`p${n}`, n)).address);
  server.wait(100);
  const history = new Recorded(server);
  expect(await history.rows({ at: 50 }, 'port')).toEqual(['0-1000 active 1 p1', '0-1000 active 2 p2']);
  expect((await history.search({ at: 50 })).gaps.map(spanText)).toEqual(['-100']);
  await history.stop();
  server.wait(100);
  expect((await history.search({ at: 150 })).gaps.map(spanText)).toEqual(['100-']);
  server.ask('RELEASE', { mac: macOf(1), ciaddr: first });
  server.wait(10);
  server.lease(3);
  server.ask('RELEASE', { mac: macOf(2), ciaddr: second });
  server.wait(90);
  history.start();
  expect(await history.rows()).toEqual(['0-210 replaced 1', '0-210 ended 2', '210-1210 active 3']);
  expect((await history.search({ at: 205 })).gaps.map(spanText)).toEqual(['100-300']);
});

test("an administrator's change counts from now, not from the lease's start", async () => {
  const { server, history } = start();
  const change = (fields: object) => {
    const previous = server.table.get(parseAddress(ONLY));
    server.apply({ changes: [{ cause: 'update', previous, lease: { ...previous, ...fields } }], effects: [] });
    server.wait(100);
  };
  server.lease(1, behind('p1', 1));
  server.wait(100);
  change({ ends: EPOCH + 5000 });
  change({ hardware: '\x01\x02\0\0\0\0\x02' });
  change({ ends: EPOCH });
  expect(await history.rows({}, 'port')).toEqual(['0-200 replaced 1 p1', '200-300 expired 2 -']);
});

test.each([3 * DAY, -3 * DAY])('after a step of the clock by %d seconds, the holder is still found', async (step) => {
  const { server, history, renew } = start();
  server.lease(1);
  server.wait(100);
  await history.flush();
  server.setClock(step);
  history.catchUp();
  await history.flush({ gaps: [clockGap(step, server.now)] });
  server.wait(10);
  expect((await history.search({ at: step + 110 })).items).toMatchObject([{ mac: macOf(1), state: 'active' }]);
  server.wait(500);
  renew(1);
  expect((await history.search({ at: step + 1500 })).items).toMatchObject([{ mac: macOf(1) }]);
  expect(await history.search({ at: 100 })).toMatchObject({
    items: [{ mac: macOf(1) }],
    gaps: [{ reason: expect.stringContaining('The clock was set') }],
  });
});

test('rows are found by all that they hold, and wildcards are plain text', async () => {
  const { server, history } = start(site('192.0.2.100 192.0.2.110'));
  server.lease(1, {
    giaddr: '192.0.2.2',
    options: { 12: 'Anna_PC', 60: 'MSFT 5.0', 82: '\x01\x06\0\x04\0\x0a\x01\x11\x02\x08\0\x06\0\x1b\x54\xaa\xbb\xcc' },
  });
  server.lease(2, { giaddr: '192.0.2.22', options: { 12: 'annaXpc', 82: '\x01\x07\x01\x05ge-42' } });
  const found = async (search) => (await history.search(search)).items.map(({ mac }) => Number(mac.slice(-2)));
  for (const search of [
    ...[
      { name: 'anna_' },
      { mac: '00-00-01' },
      { relay: '192.0.2.2' },
      { port: 'vlan 10' },
      { port: '1/17' },
      { address: '192.0.2[.]100' },
    ],
    ...['msft', '0200.0000.0001', '001b.54aa.bbcc', '192.0.2.2', '192.0.2.100', 'port 17'].map((q) => ({ q })),
  ])
    expect(await found(search), JSON.stringify(search)).toEqual([1]);
  expect(await found({ port: 'ge-42' })).toEqual([2]);
  expect(await found({ address: '192.0.2.0/24' })).toEqual([2, 1]);
  expect(await found({ q: "%' OR 1=1 --" })).toEqual([]);
  await expect(found({ address: ' ' })).rejects.toThrow('address is empty');
});

test('pruning keeps what is in force or recent, and says where the history now begins', async () => {
  const { server, history } = start(site('192.0.2.100 192.0.2.110'));
  server.lease(1);
  server.ask('BOOTP', { mac: macOf(2) });
  server.ask('BOOTP', PRINTER);
  server.wait(2 * DAY);
  server.lease(3);
  server.wait(6 * DAY);
  await history.flush();
  while (await history.writer.prune(server.now, 7));
  expect(await history.rows()).toEqual(['0- active 2', `${2 * DAY}-${2 * DAY + 1000} expired 3`]);
  expect((await history.search({ at: 5 })).gaps.map(spanText)).toEqual([`-${DAY}`]);
});

test("a pool's use keeps its peaks, in fewer samples as it ages", async () => {
  const { server, history } = start();
  for (let hour = 0; hour < 20 * 24; hour++) {
    await history.flush({ pools: [['p', hour === 30 ? 9 : 1, 10]] });
    while (await history.writer.prune(server.now, 90));
    server.wait(3600);
  }
  const month = await history.poolUse({ pool: 'p', days: 30 });
  expect(month.samples.map(({ percent }) => percent)).toEqual([10, 90, ...Array(19).fill(10)]);
  expect((await history.poolUse({ pool: 'p' })).samples).toHaveLength(7 * 12);
  const [[rows]] = await history.database.query('SELECT count(*) FROM dhcpd_history_pools');
  expect(rows).toBeLessThan(25 + 14 * 12 + 25);
});

test.each([1, 2])('in random story %d, the history names the holder of each address at each time', async (seed) => {
  const numbers = new Random(seed);
  const random = (limit: number) => numbers.below(limit);
  const { server, history } = start(site('192.0.2.100 192.0.2.102'));
  const addresses = [100, 101, 102].map((last) => `192.0.2.${last}`);
  const told = new Map<number, string>();
  const truth: [number, string, string[]][] = [];
  for (let step = 1; step <= 200; step++) {
    const [n, action] = [1 + random(5), random(10)];
    const own = { mac: macOf(n), ciaddr: told.get(n) };
    if (action < 4) told.set(n, server.lease(n, behind(`p${random(2)}`, step))?.address);
    else if (action < 7) server.ask('REQUEST', own);
    else if (action < 8) server.ask('RELEASE', own);
    else if (action < 9) await history.flush();
    else {
      await history.stop();
      server.restart();
      history.start();
    }
    server.wait(1);
    for (const address of addresses) {
      const lease = server.table.get(parseAddress(address));
      truth.push([server.now - EPOCH, address, lease?.state === 'active' ? [macOf(lease.hardware.charCodeAt(6))] : []]);
    }
    // Even, so that nothing begins or ends in a second that is asked about.
    server.wait(1 + 2 * random(150));
  }
  await history.stop();
  for (const [at, address, holders] of truth)
    expect(
      (await history.search({ address, at })).items.map(({ mac }) => mac),
      `${address} at ${at}`,
    ).toEqual(holders);
  expect(truth.filter(([, , holders]) => holders.length > 0).length).toBeGreaterThan(100);
});
