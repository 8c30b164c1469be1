import { expect } from 'vitest';
import { dhcpctl } from '../../support/admin.js';
import { Pair } from '../../support/failover-pair.js';
import { historyIn } from '../../support/history.js';
import { DHCPD, labTest, sleep, until } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { Database, POSTGRES, serversOnOneLink } from '../../support/postgres.js';
import { PREFIX, site6 } from '../../support/site6.js';

const CONFIG = `authoritative; ping-check false; dhcp-cache-threshold 0;
subnet 192.0.2.0 netmask 255.255.255.0 { range 192.0.2.100 192.0.2.199; }
host printer { hardware ethernet ${macOf(9)}; fixed-address 192.0.2.9; }`;
const rowsIn = ({ items }) => items.map(({ mac, state, port }) => `${Number(mac.slice(-2))} ${state} ${port}`).sort();
const onPort = (port: string) => ({ options: { 82: `\x01\x02${port}` } });

labTest('servers on one database write one history, with no doubles, and outlast its loss', [POSTGRES], async (lab) => {
  const database = await Database.start(lab);
  const { hosts, clients, at } = await serversOnOneLink(lab, 3);
  const store = ['--lease-store', database.url];
  const [server] = await Promise.all(
    hosts.map((host, index) =>
      host.dhcpd({
        name: `dhcpd${index}`,
        config: CONFIG,
        args: [...store, ...(index < 2 ? ['--history', 'postgres'] : []), 's0'],
      }),
    ),
  );
  const history = (...words: string[]) => historyIn(lab, '--history', database.url, ...words);
  clients.servers = clients.servers.slice(0, 2);
  const { address } = await clients.lease(1, onPort('p1'));
  await clients.lease(9, onPort('p9'));
  await sleep(1000);
  await at(1).renew(1, address);
  await at(0).renew(1, address);
  const second = await at(0).lease(2, onPort('p2'));
  await until('the row', async () => (await history('--mac', macOf(2))).items.length > 0);
  await at(1).release(2, second.address);
  // This server keeps no history.
  await at(2).lease(3, onPort('p3'));
  const expected = ['1 active p1', '2 released p2', '3 active p3', '9 active p9'];
  await expect.poll(async () => rowsIn(await history()), { timeout: 20_000, interval: 500 }).toEqual(expected);
  expect(rowsIn(await history('--address', address, '--at', 'now', '--port', 'P1'))).toEqual(['1 active p1']);
  expect(await database.query('SELECT mac FROM dhcpd_history WHERE address = $1', [address])).toEqual([
    { mac: macOf(1) },
  ]);

  await database.kill();
  await at(0).ask('REQUEST', { mac: macOf(9), requested: '192.0.2.9', ...onPort('p8') });
  await server.waitFor("Can't write the history postgres://");
  await database.resume();
  await server.waitFor('The history is being written again.');
  const { output } = await dhcpctl(lab, 'history', '--json', 'printer', '-lf', 'dhcpd0.leases');
  expect(rowsIn(JSON.parse(output))).toContain('9 active p8');

  const { clients: clients6 } = await site6(lab, { args: [...store, '--history', 'postgres', 's0'] });
  await clients6.lease(1);
  const prefix = () => history('--address', '2001:db8:100:3::1');
  await expect.poll(async () => (await prefix()).items, { timeout: 20_000 }).toMatchObject([{ address: PREFIX }]);
});

labTest('each server of a failover pair has one row for a lease, and a gap while they are apart', [], async (lab) => {
  const pair = new Pair(lab, ...['primary', 'secondary'].map((role) => [...DHCPD, '--history', `${role}.db`]));
  for (const half of pair.halves) half.config = half.config.replace('mclt 5', 'mclt 300');
  await pair.start();
  await pair.shared(100);
  const history = (role: string, ...words: string[]) => historyIn(lab, '--history', `${role}.db`, ...words);
  const { clients } = pair;
  const leases = [];
  for (const n of [1, 2, 3, 4]) leases.push(await clients.lease(n));
  await sleep(1000);
  for (const { address: server } of pair.halves) {
    clients.servers = [server];
    await clients.renew(1, leases[0].address);
  }
  await clients.release(2, leases[1].address);
  const expected = ['1 active null', expect.stringMatching(/^2 (released|ended) /), '3 active null', '4 active null'];
  for (const { role } of pair.halves)
    await expect.poll(async () => rowsIn(await history(role)), { timeout: 20_000 }).toEqual(expected);

  await pair.secondary.kill();
  await pair.primary.reaches('communications-interrupted');
  const gaps = async () =>
    JSON.parse((await dhcpctl(lab, 'history', '--json', '--at', 'now', '-lf', 'primary.leases')).output).gaps;
  await expect
    .poll(gaps, { timeout: 20_000 })
    .toMatchObject([{ to: null, reason: expect.stringContaining('partner was out of touch') }]);
});
