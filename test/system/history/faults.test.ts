import { execFileSync, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import fs from 'node:fs';
import { get } from 'node:http';
import { getPriority } from 'node:os';
import Sqlite from 'libsql';
import { expect } from 'vitest';
import { Connection } from '../../../src/cli/dhcpctl/connection.js';
import { dhcpctl, loopbackServer } from '../../support/admin.js';
import { mount, smallDisk } from '../../support/faults.js';
import { HISTORY, helperOf, historyIn } from '../../support/history.js';
import { labTest, testNeeding, until } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';

const macsIn = ({ items }) => items.map(({ mac }) => mac).sort();

testNeeding([], 'kill -9 keeps what was written, and leaves a gap that the leases fill', async (lab) => {
  const first = await loopbackServer(lab, { args: HISTORY });
  await first.lease(1);
  await until('the row', async () => (await historyIn(lab)).items.length > 0);
  await first.lease(2);
  await first.daemon.stop('SIGKILL');
  expect(macsIn(await historyIn(lab))).toContain(macOf(1));
  const { body } = await (await loopbackServer(lab, { args: HISTORY })).api('/history');
  expect(macsIn(body)).toEqual([macOf(1), macOf(2)]);
  expect(body.gaps[0].reason).toContain('as in a crash');
});

testNeeding([], 'DHCP outlives a crash of SQLite, and the history goes on with nothing lost', async (lab) => {
  const server = await loopbackServer(lab, { args: HISTORY });
  await server.lease(1);
  await server.api('/history');
  // SQLite has this file mapped into memory.
  fs.truncateSync(lab.path('history.db-shm'));
  await server.lease(2);
  await server.daemon.waitFor('its process has ended with SIGBUS');
  await server.lease(3);
  await server.daemon.waitFor('The history is being written again.');
  const { body } = await server.api('/history');
  expect(macsIn(body)).toEqual([1, 2, 3].map(macOf));
  expect(body.gaps).toMatchObject([{ from: null }]);
  const helper = helperOf(server.daemon);
  await server.daemon.stop('SIGKILL');
  const stateOf = () => spawnSync('ps', ['-o', 'state=', '-p', String(helper)], { encoding: 'utf8' }).stdout;
  await until('the end of its process', () => /^Z?$/.test(stateOf().trim()));
});

labTest('DHCP goes on while the disk of the history is full, and no row is lost', [], async (lab) => {
  fs.mkdirSync(lab.path('disk'));
  mount(lab, '-t', 'tmpfs', '-o', 'size=1m', 'disk', lab.path('disk'));
  const server = await loopbackServer(lab, { args: ['--history', 'disk/history.db'] });
  await server.lease(1);
  await server.api('/history');
  expect(() => fs.writeFileSync(lab.path('disk/filler'), Buffer.alloc(2 << 20))).toThrow('ENOSPC');
  let count = 1;
  // SQLite first uses up the room that its log already has.
  await until(
    'the failure',
    async () =>
      (await server.lease(1 + (count++ % 40), { 12: `pc${count}` })) && server.daemon.output.includes("Can't write"),
  );
  expect(server.daemon.output).toMatch(/Can't write the history \S+: the disk is full\. DHCP is served all the same/);
  expect(await server.lease(45)).toMatch(/^192/);
  expect((await server.api('/history?at=now')).body.gaps[0]).toMatchObject({
    to: null,
    reason: expect.stringContaining('disk is full'),
  });
  expect((await server.ctl('status')).output).toMatch(/History +Can't write .* the disk is full/);
  expect((await server.ctl('check')).output).toContain('the disk is full');

  fs.rmSync(lab.path('disk/filler'));
  await server.daemon.waitFor('The history is being written again.');
  const { body } = await server.api('/history?at=now&limit=10000');
  expect(macsIn(body)).toContain(macOf(45));
  expect(body.gaps).toEqual([]);
});

labTest('an ACK that the store withholds makes no row', [], async (lab) => {
  const disk = smallDisk(lab);
  const server = await loopbackServer(lab, { args: HISTORY, leases: `${disk.name}.leases` });
  disk.fill();
  // The lease file's last block has room for a few.
  for (let n = 1; n <= 40; n++) server.send('REQUEST', { mac: macOf(n), requested: `192.0.2.${100 + n}` });
  await server.daemon.waitFor('Withheld DHCPACK');
  await server.daemon.stop();
  const acknowledged = server.daemon.output.match(/(?<=^DHCPACK on \S+ to )\S+/gm) ?? [];
  expect(acknowledged.length).toBeLessThan(40);
  expect(macsIn(await historyIn(lab))).toEqual(acknowledged.sort());
});

labTest('the history leaves the last of a shared disk to the lease file', [], async (lab) => {
  fs.mkdirSync(lab.path('disk'));
  mount(lab, '-t', 'tmpfs', '-o', 'size=4m', 'disk', lab.path('disk'));
  const server = await loopbackServer(lab, { args: ['--history', 'disk/history.db'], leases: 'disk/dhcpd.leases' });
  const { bavail, bsize } = fs.statfsSync(lab.path('disk'));
  fs.writeFileSync(lab.path('disk/filler'), Buffer.alloc(bavail * bsize - 300_000));
  expect(await server.lease(1)).toMatch(/^192/);
  await server.daemon.waitFor('left to the lease file');
  expect(await server.lease(2)).toMatch(/^192/);
});

testNeeding([], 'a damaged history is kept beside a new one, which says so', async (lab) => {
  const first = await loopbackServer(lab, { args: HISTORY });
  await first.lease(1, { 12: 'laptop' });
  await first.daemon.stop();
  const whole = lab.read('history.db');
  lab.write('name.db', Buffer.from(whole.replaceAll('laptop', '\xffaptop'), 'latin1'));
  expect((await historyIn(lab, '--history', 'name.db')).items).toMatchObject([{ hostname: '\ufffdaptop' }]);
  const damaged = fs.readFileSync(lab.path('history.db')).fill(0xa5, 4096, 3 * 4096);
  lab.write('history.db', damaged);
  expect(await dhcpctl(lab, 'history', ...HISTORY)).toEqual({
    status: 2,
    output: expect.stringMatching(/history\.db: it is damaged/),
  });

  const server = await loopbackServer(lab, { args: HISTORY });
  await server.lease(2);
  await server.daemon.waitFor('The history was begun anew, because its file was damaged');
  const [, kept] = /the old one is in (\S+)\.$/m.exec(server.daemon.output);
  expect(fs.readFileSync(kept).equals(damaged)).toBe(true);
  await until('both rows', async () => (await server.api('/history')).body.items?.length === 2);
  expect((await server.api('/history?at=yesterday')).body.gaps).toMatchObject([
    { from: null, reason: expect.stringContaining(kept) },
  ]);
  expect((await server.api('/alerts')).body.items).toMatchObject([
    { kind: 'history-failing', summary: expect.stringContaining(kept) },
  ]);
});

testNeeding([], 'a file that is no history, or a newer one, is left as it is until it is moved away', async (lab) => {
  const text = 'lease 192.0.2.1 { }\n'.repeat(100);
  lab.write('history.db', text);
  const server = await loopbackServer(lab, { args: HISTORY });
  await server.lease(1);
  await server.daemon.waitFor('it is damaged, or is not a history');
  expect([lab.read('history.db'), fs.statSync(lab.path('history.db')).mode & 0o777]).toEqual([text, 0o644]);

  new Sqlite(lab.path('newer.db')).exec(
    'PRAGMA application_id = 0x64686348; PRAGMA user_version = 2; CREATE TABLE t (x)',
  );
  const newer = lab.read('newer.db');
  fs.renameSync(lab.path('newer.db'), lab.path('history.db'));
  await server.daemon.waitFor('its format has version 2, and this release knows only version 1');
  expect(await server.api('/history')).toMatchObject({
    status: 503,
    body: { error: expect.stringContaining('version 2') },
  });
  expect(lab.read('history.db')).toBe(newer);

  fs.rmSync(lab.path('history.db'));
  await server.daemon.waitFor('The history is being written again.');
  expect(macsIn((await server.api('/history')).body)).toEqual([macOf(1)]);
  const held = () => execFileSync('ls', ['-l', `/proc/${helperOf(server.daemon)}/fd`], { encoding: 'utf8' });
  await until('the room of the deleted files', () => !/history\.db \(deleted\)/.test(held()));

  fs.renameSync(lab.path('history.db'), lab.path('archive.db'));
  await server.lease(2);
  await until('a new file', async () => (await server.api('/history')).body.items?.length === 2);
  expect(macsIn(await historyIn(lab, '--history', 'archive.db'))).toEqual([macOf(1)]);
});

testNeeding([], 'a search that nobody waits for any more is ended, and leaves room for others', async (lab) => {
  const server = await loopbackServer(lab, { args: HISTORY });
  await server.lease(1, { 12: 'laptop' });
  const control = new Connection(lab.path('dhcpd.leases.sock'));
  const problemOfLookUp = () =>
    control.ask('history', { mac: macOf(1) }).then(
      () => undefined,
      ({ message }) => message,
    );
  expect(await problemOfLookUp()).toBeUndefined();
  // A search by name steps through all row numbers, so with this one it would take hours.
  const database = new Sqlite(lab.path('history.db'), { timeout: 5000 });
  database.exec(
    `UPDATE dhcpd_history SET id = 1e12; INSERT INTO dhcpd_history VALUES (1,1,32,1,4e9,1,NULL,0,0${',NULL'.repeat(9)})`,
  );
  database.close();
  const crowd = <Item>(ask: () => Item) => Array.from({ length: 32 }, ask);

  const answers = await Promise.all(crowd(() => control.ask('search', { q: 'laptop' })));
  expect(answers.map(({ historyProblem }) => historyProblem)).toEqual(
    crowd(() => expect.stringMatching(/two seconds/)),
  );
  await expect.poll(problemOfLookUp).toBeUndefined();

  const calls = [...crowd(() => 'laptop'), 'spare'].map((name) =>
    get({ socketPath: control.path, path: `/api/v1/history?name=${name}` }).on('error', () => {}),
  );
  await Promise.any(calls.map((call) => once(call, 'response')));
  expect(await problemOfLookUp()).toMatch(/Too many questions/);
  for (const call of calls) call.destroy();
  await expect.poll(problemOfLookUp).toBeUndefined();
});

testNeeding([], "every thread of the history's process gives way to the daemon", async (lab) => {
  const { daemon } = await loopbackServer(lab, { args: HISTORY });
  const niceness = (pid: number) =>
    new Set(fs.readdirSync(`/proc/${pid}/task`).map((thread) => getPriority(Number(thread))));
  expect(niceness(helperOf(daemon))).toEqual(new Set([Math.min(getPriority(daemon.pid) + 10, 19)]));
});
