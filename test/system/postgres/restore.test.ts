import { expect, onTestFinished } from 'vitest';
import { type Lease, unusedLease } from '../../../src/dhcp4/leases/lease.js';
import { NEVER } from '../../../src/language/dates.js';
import { SCHEMA4 } from '../../../src/server/dhcp4/database.js';
import { PostgresStore } from '../../../src/store/postgres/postgres-store.js';
import { resolveTarget } from '../../../src/store/postgres/target.js';
import { readDatabase } from '../../../src/store/postgres/transfer.js';
import { type Lab, labTest, testNeeding, until } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { SITE } from '../../support/omapi.js';
import { Database, Line, onStore, POSTGRES, serversOnOneLink } from '../../support/postgres.js';

const AWAY = 'No lease is acknowledged until this is fixed.';
const BACK = 'Leases are being stored again.';

/** A server's store and memory. It hears of the others only when it writes or is told to `sync`. */
async function member(url: string) {
  const contents = SCHEMA4.createContents();
  const store = await new PostgresStore(SCHEMA4, resolveTarget(url, undefined), contents, () => {}).open();
  onTestFinished(() => store.close());
  const sync = () => store.write({ leases: [], declarations: [] });
  const put = async (address: number, client: string, cltt: number, state: Lease['state'] = 'active') => {
    await sync();
    const lease = { ...unusedLease(address), state, hardware: `\x01${client}`, starts: cltt, cltt, ends: NEVER };
    contents.table.put(lease);
    expect(await store.write({ leases: [lease], declarations: [] })).toEqual([]);
  };
  const declare = (name: string, body: string) => {
    const declaration = { kind: 'host', name, text: `host ${name} { ${body}; }\n`, deleted: body === 'deleted' };
    return store.write({ leases: [], declarations: [declaration] });
  };
  return { contents, sync, put, declare, disconnect: () => store.close() };
}

const summary = ({ table, declarations }: ReturnType<typeof SCHEMA4.createContents>) =>
  [
    ...Array.from(table.all(), ({ address, state, hardware, cltt }) => `${address} ${state} ${hardware[1]} ${cltt}`),
    ...Array.from(declarations.latest(), ({ text }) => text.trim()),
  ].sort();

const stored = async (url: string) => summary(await readDatabase(SCHEMA4, resolveTarget(url, undefined), () => {}));

/** A schema of its own, with a clock that the test can set. */
async function schema(database: Database, name: string) {
  await database.query(`CREATE SCHEMA ${name}`);
  const setClock = (offset: string) =>
    database.query(`CREATE OR REPLACE FUNCTION ${name}.clock_timestamp() RETURNS timestamptz LANGUAGE sql
      AS $$ SELECT pg_catalog.clock_timestamp() + '${offset}' $$`);
  await setClock('0 days');
  /** The rows alone go back, so that nothing else shows the restore. */
  const backUp = async () => {
    const forEachTable = (sql: (table: string) => string) =>
      database.query(['store', 'leases', 'declarations'].map((table) => sql(`${name}.dhcpd_${table}`)).join(';'));
    await forEachTable((table) => `CREATE TABLE ${table}_old AS TABLE ${table}`);
    return () => forEachTable((table) => `DELETE FROM ${table}; INSERT INTO ${table} TABLE ${table}_old`);
  };
  return { url: `${database.url}&options=-c%20search_path=${name},pg_catalog`, setClock, backUp };
}

testNeeding([POSTGRES], 'after a restore the newest records win, in any order of three servers', async (lab) => {
  const database = await Database.start(lab);
  for (const order of ['012', '021', '102', '120', '201', '210']) {
    const { url, backUp } = await schema(database, `order${order}`);
    const servers = [await member(url), await member(url), await member(url)];
    const [stale, middling, fresh] = servers;
    for (const address of [1, 2, 3]) await fresh.put(address, 'a', 100);
    await fresh.declare('removed', 'dynamic');
    const restore = await backUp();

    await stale.put(1, 'a', 100, 'free');
    await stale.put(2, 'a', 200);
    await stale.put(4, 'b', 200);
    await stale.declare('changed', 'fixed-address 192.0.2.1');
    await stale.declare('removed', 'fixed-address 192.0.2.2');
    await middling.put(1, 'b', 300);
    await middling.put(3, 'a', 300);
    await middling.put(4, 'b', 200, 'free');
    await middling.declare('changed', 'fixed-address 192.0.2.3');
    await fresh.put(2, 'a', 200, 'free');
    await fresh.put(4, 'c', 400);
    await fresh.put(5, 'd', 400);
    await fresh.declare('removed', 'deleted');
    const newest = await stored(url);
    expect(newest).toEqual([
      ...['1 active b 300', '2 free a 200', '3 active a 300', '4 active c 400', '5 active d 400'],
      ...['host changed { fixed-address 192.0.2.3; }', 'host removed { deleted; }'],
    ]);

    for (const server of servers) await server.disconnect();
    await restore();
    const newcomer = await member(url);
    for (const index of order) await servers[Number(index)].sync();
    expect(await stored(url), order).toEqual(newest);
    for (const server of [...servers, newcomer]) {
      await server.sync();
      expect(summary(server.contents), order).toEqual(newest);
      await server.disconnect();
    }
  }
});

testNeeding([POSTGRES], 'what is decided after a restore stands, unless it ends a newer lease', async (lab) => {
  const database = await Database.start(lab);
  for (const [index, offset] of ['0 days', '-1 day', '1 day'].entries()) {
    const { url, backUp, setClock } = await schema(database, `clock${index}`);
    const [stale, fresh] = [await member(url), await member(url)];
    for (const address of [1, 2, 3, 4]) await stale.put(address, 'a', 100);
    const restore = await backUp();
    for (const address of [1, 2, 4]) await fresh.put(address, 'a', 200);
    await fresh.put(3, 'a', 100, 'free');
    await fresh.declare('printer', 'dynamic');
    await Promise.all([stale.disconnect(), fresh.disconnect()]);
    await restore();
    await setClock(offset);

    // It expires a lease whose renewal it missed, renews one, passes one on, and pings a holder that it does not know.
    await stale.put(1, 'a', 100, 'free');
    await stale.put(2, 'a', 300);
    await stale.put(3, 'b', 300);
    await stale.put(4, 'c', 300, 'abandoned');
    await stale.declare('printer', 'deleted');
    await fresh.sync();
    await stale.sync();
    const expected = [
      '1 active a 200',
      '2 active a 300',
      '3 active b 300',
      '4 active a 200',
      'host printer { deleted; }',
    ];
    expect([await stored(url), summary(stale.contents), summary(fresh.contents)], offset).toEqual(
      Array(3).fill(expected),
    );
  }
});

async function site(lab: Lab, config: string) {
  const [link, database] = [await serversOnOneLink(lab, 2), await Database.start(lab)];
  const lines = [await Line.to(lab, database), await Line.to(lab, database)];
  lab.write('dhcpd.conf', config);
  const start = () => Promise.all(link.hosts.map((host, index) => host.dhcpd({ args: onStore(lines[index].url) })));
  return { ...link, database, lines, start };
}

labTest('a server that was cut off and is back first does not free a newer lease', [POSTGRES], async (lab) => {
  const ONLY = '192.0.2.100';
  const { at, database, lines, start } = await site(lab, SITE.replace(' 192.0.2.110', ''));
  const [stale, fresh] = await start();
  const dump = database.dump();
  await at(0).lease(1);
  await at(0).release(1, ONLY);
  await until('the release', async () => (await database.holders()).size === 0);
  lines[0].down();
  await until('the new lease', async () => (await at(1).lease(2, {}, 500))?.type === 'ACK');
  lines[1].down();
  for (const server of [stale, fresh]) await server.waitFor(AWAY);
  database.restore(dump);
  for (const [index, server] of [stale, fresh].entries()) {
    lines[index].up();
    await server.waitFor(BACK);
  }
  expect(await database.holders()).toEqual(new Map([[ONLY, macOf(2)]]));
  expect((await at(0).ask('REQUEST', { mac: macOf(3), requested: ONLY })).type).toBe('NAK');
  expect((await at(0).renew(2, ONLY)).type).toBe('ACK');
});

labTest(
  'with the synchronous standby away, nothing is acknowledged and no sessions pile up',
  [POSTGRES],
  async (lab) => {
    const { at, database, start } = await site(lab, SITE);
    await database.query(
      'ALTER ROLE dhcp SET synchronous_commit = local; ALTER ROLE dhcp SET client_min_messages = error',
    );
    const servers = await start();
    const sessions = (condition = 'true') =>
      database.query(`SELECT pid FROM pg_stat_activity WHERE application_name = 'dhcpd-ts' AND ${condition}`);
    const answers = [];
    const ask = (index: number, n: number) =>
      void at(index)
        .lease(n, {}, 30_000)
        .then((answer) => answer && answers.push(answer.type));
    const waitingCommit = () => until('the commit', async () => (await sessions("wait_event = 'SyncRep'"))[0]);
    await database.configure({ synchronous_standby_names: 'standby' });
    // The checkpointer is the process that puts the setting in force.
    await database.query('CHECKPOINT');

    ask(0, 1);
    await database.query('SELECT pg_cancel_backend($1)', [(await waitingCommit()).pid]);
    await servers[0].waitFor('cancelled before the synchronous standby had it');
    await waitingCommit();
    ask(1, 2);
    for (const server of servers) await server.waitFor('a commit is waiting for a synchronous standby');
    await expect.poll(async () => (await sessions()).length).toBe(1);
    expect(answers).toEqual([]);

    await database.configure({ synchronous_standby_names: '' });
    for (const server of servers) await server.waitFor(BACK);
    expect((await at(1).lease(3)).type).toBe('ACK');
  },
);
