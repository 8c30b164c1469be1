import pg from 'pg';
import { expect, onTestFinished, vi } from 'vitest';
import { Contents6, serverDuidDeclaration, storedServerDuid } from '../../../src/dhcp6/leases/contents.js';
import { LeaseTable6 } from '../../../src/dhcp6/leases/lease-table.js';
import { testNeeding, until } from '../../support/lab.js';
import { Database, POSTGRES } from '../../support/postgres.js';
import { lease6, member6, stored6, summary6 } from '../../support/postgres6.js';

/** A schema of its own, for a user with no other rights. */
async function plainUser(database: Database, name: string) {
  await database.query(`CREATE ROLE ${name} LOGIN; CREATE SCHEMA AUTHORIZATION ${name}`);
  return database.url.replace('dhcp@', `${name}@`);
}

testNeeding([POSTGRES], 'the database refuses what a server that is behind would give twice', async (lab) => {
  const database = await Database.start(lab);
  const url = await plainUser(database, 'plain');
  const [first, second] = [await member6(url), await member6(url)];
  const expectAll = async (expected: string[]) => {
    await first.sync();
    expect([await stored6(url), summary6(first.contents), summary6(second.contents)]).toEqual(Array(3).fill(expected));
  };

  // The same address, a declined address, a part of a prefix, and a prefix around another. An address may lie in a prefix.
  await second.put(lease6('1:200::/56', 'z', { state: 'released' }));
  await first.put(lease6(':1', 'a'), lease6('1::/48', 'b'), lease6('2:100::/56', 'c'));
  await first.put(lease6('3::9', 'd', { state: 'abandoned' }));
  const clashing = [':1', '3::9', '1:200::/56', '2::/48'].map((prefix) => lease6(prefix, 'x'));
  expect(await second.write([lease6('4::/56', 'e'), ...clashing, lease6('1::5', 'f')])).toEqual(clashing);
  const others = ['2:100::/56 active c', '3::9/128 abandoned d', '4::/56 active e', ':1/128 active a'];
  await expectAll(['1:200::/56 released z', '1::/48 active b', '1::5/128 active f', ...others]);

  // One batch may end a prefix and give out a part of it, in either order.
  await second.put(lease6('1:200::/56', 'g'), lease6('1::/48', 'b', { state: 'released' }));
  await expectAll(['1:200::/56 active g', '1::/48 released b', '1::5/128 active f', ...others]);
  expect([...first.logged, ...second.logged]).toEqual([]);
  await expect(database.query("UPDATE plain.dhcpd6_leases SET state = 'active'")).rejects.toThrow('no_overlap');
});

testNeeding([POSTGRES], 'of servers that answer one request at the same moment, one stores anything', async (lab) => {
  const database = await Database.start(lab);
  const servers = [await member6(database.url), await member6(database.url), await member6(database.url)];
  const holder = new pg.Client(database.url);
  await holder.connect();
  lab.defer(() => holder.end());

  // All three statements begin before any commits, so none of them sees another's rows by its own snapshot.
  await holder.query('BEGIN; SELECT FROM dhcpd6_store FOR UPDATE');
  const writes = servers.map(({ write }, n) => write([lease6(`:1${n}`, 'a'), lease6(`1${n}::/48`, 'a')], 7));
  const waiting = () => database.query("SELECT FROM pg_stat_activity WHERE wait_event_type = 'Lock'");
  await until('three writers', async () => (await waiting()).length === 3);
  await holder.query('COMMIT');
  const refusals = (await Promise.all(writes)).map(({ length }) => length);
  expect(refusals.toSorted()).toEqual([0, 2, 2]);
  const winner = refusals.indexOf(0);
  for (const [n, { contents, store }] of servers.entries()) {
    expect(summary6(contents)).toEqual([`1${winner}::/48 active a`, `:1${winner}/128 active a`]);
    expect(store.requests.isAnswered(7)).toBe(n !== winner);
  }
  expect((await stored6(database.url)).length).toBe(2);

  const duids = ['\0\x04one', '\0\x04two', '\0\x04three'];
  const declare = (duid: string) => ({ leases: [], declarations: [serverDuidDeclaration(duid, { hexIds: false })] });
  for (const [n, { store }] of servers.entries()) await store.write(declare(duids[n]));
  expect(servers.map(({ contents }) => storedServerDuid(contents.declarations))).toEqual(Array(3).fill(duids[0]));
});

testNeeding([POSTGRES], 'after a restore, the newer of two overlapping prefixes stays', async (lab) => {
  const database = await Database.start(lab);
  for (const order of ['01', '10']) {
    const url = await plainUser(database, `order${order}`);
    const servers = [await member6(url), await member6(url)];
    const [older, newer] = servers;
    await older.put(lease6('1::/48', 'a'));
    const dump = database.dump('-n', `order${order}`);

    // The backup has a prefix that has been split since, and `older` alone remembers two more.
    await newer.put(lease6('1:100::/56', 'b'), lease6('1::/48', 'a', { state: 'released' }));
    await older.put(lease6('2::/48', 'c'), lease6('3:100::/56', 'd'));
    for (const { store } of servers) await store.close();
    database.restore(dump);
    await newer.put(lease6('2:100::/56', 'e'), lease6('2:200::/56', 'f'), lease6('3::/48', 'g'));
    await newer.store.close();
    database.restore(dump);

    for (const index of order + order) await servers[Number(index)].sync();
    const held = (leases: string[]) => leases.filter((lease) => lease.includes('active'));
    const expected = ['1:100::/56 active b', '2:100::/56 active e', '2:200::/56 active f', '3::/48 active g'];
    const views = [await stored6(url), ...servers.map(({ contents }) => summary6(contents))];
    expect(views.map(held), order).toEqual(Array(3).fill(expected));
    expect(servers.flatMap(({ logged }) => logged).filter((line) => line.includes('overlaps it')).length).toBe(2);
  }
});

testNeeding([POSTGRES], 'the rows of ended leases are deleted a minute after they are forgotten', async (lab) => {
  const database = await Database.start(lab);
  const server = await member6(database.url, new Contents6(new LeaseTable6(0, { held: 100, ended: 2 })));
  const ended = (n: number) => lease6(`:${n}`, `c${n}`, { state: 'expired', ends: 100 + n });
  await server.put(lease6(':9', 'a'), ...[1, 2, 3, 4, 5].map(ended));
  await server.put(lease6(':2', 'b'));
  const maintain = () => {
    server.store.maintain();
    return server.sync();
  };
  await maintain();
  expect((await stored6(database.url)).length).toBe(6);

  const now = performance.now.bind(performance);
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now() + 61_000);
  onTestFinished(() => clock.mockRestore());
  await maintain();
  const kept = [':2/128 active b', ':4/128 expired c4', ':5/128 expired c5', ':9/128 active a'];
  expect(await stored6(database.url)).toEqual(kept);
  // A new connection compares all rows, and must not take the deleted ones for lost.
  await server.store.close();
  await server.put(lease6(':1', 'd'));
  expect(await stored6(database.url)).toEqual([':1/128 active d', ...kept]);
});
