import { expect } from 'vitest';
import { check, webhook } from '../../support/alerts.js';
import { Pair } from '../../support/failover-pair.js';
import { ISC_DHCPD, labTest, sleep } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { Database, onStore, POSTGRES, serverAddress, serversOnOneLink } from '../../support/postgres.js';
import type { RelayedClients } from '../../support/relayed-clients.js';
import { siteConfig } from '../../support/site.js';

/** By then a choice has been judged. */
const VERDICT_MS = 3500;

/** The client hears only that server's offer. Its REQUEST reaches them all. */
async function choose(clients: RelayedClients, n: number, server: string) {
  const all = clients.servers;
  clients.servers = [server];
  const offer = await clients.ask('DISCOVER', { mac: macOf(n), header: { secs: 10 } }, 20_000);
  clients.servers = all;
  return clients.ask('REQUEST', { mac: macOf(n), requested: offer.address, server: offer.server }, 20_000);
}

labTest('ISC dhcpd on the same link is a stranger, and the names of this server are not', ISC_DHCPD, async (lab) => {
  const { hosts, clients } = await serversOnOneLink(lab, 2);
  const hook = await webhook(lab, hosts[0]);
  hosts[0].ip('addr add 203.0.113.5/32 dev lo');
  const args = ['--alert-webhook', hook.url, '--alert-quiet', '3s', '--alert-known-servers', '192.0.2.77', 's0'];
  await hosts[0].dhcpd({ config: siteConfig('server-identifier 192.0.2.250;'), args });
  await hosts[1].dhcpd({ name: 'isc', config: siteConfig('', '192.0.2.200 192.0.2.209'), program: ISC_DHCPD });
  await choose(clients, 1, serverAddress(0));
  for (const server of ['203.0.113.5', '192.0.2.77'])
    await clients.ask('REQUEST', { mac: macOf(2), requested: '192.0.2.150', server }, 0);
  await choose(clients, 3, serverAddress(1));
  const { summary } = await hook.told('raised other-server');
  expect(summary).toContain(`another DHCP server, ${serverAddress(1)}: ${macOf(3)} asked it for 192.0.2.200`);
  await hook.told('cleared other-server');
  expect(hook.notices()).toHaveLength(2);
});

labTest('a failover partner is no stranger, and is missed when it stops', [], async (lab) => {
  const pair = new Pair(lab);
  const { primary, secondary } = pair;
  const hook = await webhook(lab, primary.host);
  await pair.relay();
  await secondary.start();
  const args = ['--alert-webhook', hook.url, 's0'];
  primary.server = await primary.host.dhcpd({ name: 'primary', config: primary.config, args });
  await pair.normal();
  await pair.shared(100);
  // Clients know the partner by another address than its peer does.
  for (let n = 1; n <= 5; n++) await choose(pair.clients, n, secondary.address);
  await sleep(VERDICT_MS);
  await secondary.kill();
  expect(await hook.told('raised partner-away')).toMatchObject({ peer: 'pair' });
  expect(await check(lab, 'primary')).toEqual({
    status: 1,
    output: expect.stringContaining('communications-interrupted'),
  });
  await secondary.start();
  await hook.told('cleared partner-away');
  expect(hook.notices()).toEqual(['raised partner-away', 'cleared partner-away']);
});

labTest(
  'a server on the same PostgreSQL is no stranger, one beside it is, and the database is missed',
  [POSTGRES],
  async (lab) => {
    const [{ hosts, clients }, database] = [await serversOnOneLink(lab, 3), await Database.start(lab)];
    const hook = await webhook(lab, hosts[0]);
    const config = siteConfig(`host printer { hardware ethernet ${macOf(9)}; fixed-address 192.0.2.50; }`);
    await hosts[0].dhcpd({ config, args: ['--alert-webhook', hook.url, ...onStore(database.url)] });
    await hosts[1].dhcpd({ name: 'fellow', config, args: onStore(database.url) });
    await hosts[2].dhcpd({ name: 'stranger', config: siteConfig('', '192.0.2.190 192.0.2.199') });
    for (const n of [9, 1, 2]) await choose(clients, n, serverAddress(1));
    await choose(clients, 3, serverAddress(2));
    expect(await hook.told('raised other-server')).toMatchObject({ server: serverAddress(2) });
    await database.kill();
    await hook.told('raised store-failing');
    await database.resume();
    await hook.told('cleared store-failing');
    expect(hook.notices()).toHaveLength(3);
  },
);
