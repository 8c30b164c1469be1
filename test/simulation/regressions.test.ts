import './edges/install.js';
import { expect, test } from 'vitest';
import type { Family } from '../../src/engine/family.js';
import { testNeeding } from '../support/lab.js';
import { POSTGRES } from '../support/postgres.js';
import { LEASE_FILE } from './edges/disk.js';
import type { Machine } from './machine.js';
import { dhcp4 } from './protocols/dhcp4.js';
import { dhcp6 } from './protocols/dhcp6.js';
import { Cluster } from './sites/cluster.js';
import { FailoverPair } from './sites/failover-pair.js';
import { LoneServer } from './sites/lone-server.js';
import { NEVER_SET, type Site } from './sites/site.js';

// The shortest way to each fault that a seed has found. The model checks every step, as it does for a seed.

/** Client 0 has a young lease when the script begins. */
function story<Kind extends Site<Family>>(
  name: string,
  site: Kind,
  script: (site: Kind, ...machines: Kind['machines']) => Promise<unknown>,
) {
  test(name, async () => {
    const failure = await site.run(async () => {
      site.clients.send(0, 'discover');
      await site.pass(1000);
      expect(site.clients.holdings.length).toBeGreaterThan(0);
      await script(site, ...site.machines);
    });
    expect(failure?.fault, failure?.steps).toBeUndefined();
  });
}

const alone = () => new LoneServer(dhcp4, 1);

async function restart(site: Site<Family>, machine: Machine<Family>) {
  machine.end();
  await site.start(machine);
  await site.pass(1000);
}

story('a cached lease is not confirmed from a file that went during a sync', alone(), async (site, server) => {
  site.clients.send(1, 'discover');
  await site.pass(0);
  site.allowsDamage();
  server.disk.remove(LEASE_FILE);
  site.clients.send(0, 'rebind');
  await site.pass(1000);
});

story('a cached lease is not confirmed before the name of a new file is synced', alone(), async (site, server) => {
  site.allowsDamage();
  server.disk.remove(LEASE_FILE);
  while (!server.disk.names.has(LEASE_FILE)) await site.pass(1);
  site.clients.send(0, 'rebind');
  await site.pass(1000);
});

story('a lease is not acknowledged from a new file whose name could not be synced', alone(), async (site, server) => {
  site.clients.send(1, 'discover');
  await site.pass(0);
  site.allowsDamage();
  server.disk.remove(LEASE_FILE);
  while (!server.disk.names.has(LEASE_FILE)) await site.pass(1);
  server.disk.failsSyncs = true;
  await site.pass(1000);
});

story('a cached lease is stored anew before it is confirmed after a clock step', alone(), async (site, server) => {
  site.setClock(server, 200);
  await site.pass(1);
  site.clients.send(0, 'rebind');
  const before = site.clients.holdings[0];
  while (site.clients.holdings[0] === before) await site.pass(1);
  await restart(site, server);
});

story('a stop just after a clock step stores the step', alone(), async (site, server) => {
  site.setClock(server, 200);
  await site.pass(1);
  site.stop(server);
  await site.pass(1000);
  await restart(site, server);
  expect(site.clients.holdings).toHaveLength(1);
});

story('a failed renewal in 1970 does not make a lease of decades', alone(), async (site, server) => {
  site.setClock(server, NEVER_SET);
  await restart(site, server);
  server.disk.failsSyncs = true;
  site.clients.send(0, 'rebind');
  await site.pass(1000);
  site.heal(server);
  await site.pass(1000);
  site.clients.send(0, 'rebind');
  await site.pass(1000);
  expect(site.clients.holdings[0].until).toBeLessThan(site.scheduler.now + 60_000);
});

story('a lease that expired by a wrong clock holds up no recovery', new FailoverPair(dhcp4, 1), async (site, a, b) => {
  b.inside(() => b.daemon.failover().setState('pair', 'shutdown'));
  await site.pass(1000);
  b.end();
  site.setClock(a, 86_400);
  site.clients.send(1, 'discover');
  await site.pass(1000);
  const { address } = site.clients.holdings.at(-1);
  while (a.table.get(address).state === 'active') await site.pass(1000);
  await site.pass(500);
  expect(a.table.get(address).state).toEqual('expired');
  site.setClock(a, 0);
  await restart(site, a);
});

story(
  'a server that lost its file during a conflict fetches every lease',
  new FailoverPair(dhcp4, 1),
  async (site, a, b) => {
    site.allowsDamage(b);
    b.end();
    a.end();
    const { data } = a.disk.find(LEASE_FILE);
    a.disk.overwrite(LEASE_FILE, data.replaceAll('my state normal', 'my state resolution-interrupted'));
  },
);

testNeeding([POSTGRES], 'a server that reconnects leaves a request to the one that has answered it', async (lab) => {
  const clusterFor = await Cluster.prepare(dhcp6, lab);
  for (const seed of [1, 2, 3, 4, 5, 6]) {
    const site = clusterFor(seed);
    const answering: string[] = [];
    await site.run(async () => {
      for (const server of site.machines) server.send = () => answering.push(server.name);
      // A statement that is under way would fail, and with it the request.
      for (let left = 14; left > 0; left--) await site.pass(50);
      for (const { address } of site.machines.slice(1)) site.network.close(address);
      // With this transaction id it asks for rapid commit.
      const question = {
        kind: 'discover',
        client: 1,
        xid: 4,
        blocks: [],
        server: undefined,
        wantsLongLease: false,
      } as const;
      for (const server of site.machines) server.receive(dhcp6.datagram(question));
      await site.pass(8000);
    });
    expect(answering).toHaveLength(1);
  }
});

story(
  'a DHCPv6 lease from before a start in 1970 is not confirmed for decades',
  new LoneServer(dhcp6, 1),
  async (site, server) => {
    site.setClock(server, NEVER_SET);
    await restart(site, server);
    site.clients.send(0, 'rebind');
    await site.pass(1000);
    expect(site.clients.holdings[0].until).toBeLessThan(site.scheduler.now + 60_000);
  },
);

testNeeding([POSTGRES], 'a Release that is late at one server does not end the next lease', async (lab) => {
  const site = (await Cluster.prepare(dhcp6, lab))(1);
  const failure = await site.run(async () => {
    site.clients.send(1, 'discover');
    await site.pass(3000);
    for (const { address } of site.machines.slice(1)) site.network.stall(address, site.scheduler.now + 3000);
    site.clients.send(1, 'release');
    await site.pass(1000);
    for (const server of site.machines.slice(1)) server.receive = () => {};
    site.clients.send(1, 'discover');
    await site.pass(5000);
    expect(site.clients.holdings).toHaveLength(1);
  });
  expect(failure?.fault, failure?.steps).toBeUndefined();
});

story(
  'a partner that is wrongly declared down causes duplicates, and the pair still comes to one view',
  new FailoverPair(dhcp4, 1),
  async (site, a, b) => {
    await site.pass(10_000);
    expect(await site.declareDownWrongly(a, 12_000)).toBeDefined();
    await site.pass(90_000);
    // Six clients take every address from one server, and the next one hears only the other.
    for (const client of [1, 2, 3, 4, 5, 6, 7]) {
      site.clients.send(client, 'discover', [client < 7 ? a : b]);
      await site.pass(500);
    }
    expect(site.counts.get('excused: a partner that was serving was declared down')).toBe(1);
  },
);

story('an open file does not inherit the stillness of the save before it', alone(), async (site, server) => {
  const [whole] = dhcp4.edits;
  // The second save comes at each moment around the end of the first one's wait.
  for (let delay = 4900; delay < 5600; delay += 20) {
    server.config.save(whole, 'unfinished');
    await restart(site, server);
    server.config.save(whole, 'unfinished');
    await site.pass(delay);
    server.config.save(whole, 'unfinished');
    await site.pass(1000);
  }
});

testNeeding([POSTGRES], "a server that missed two steps of the database's clock ends no lease early", async (lab) => {
  const site = (await Cluster.prepare(dhcp4, lab))(1);
  const failure = await site.run(async () => {
    const [away] = site.machines;
    site.network.isolated.add(away.address);
    site.network.close(away.address);
    site.database.clock.set(-200);
    await site.pass(3000);
    site.clients.send(1, 'discover');
    await site.pass(3000);
    site.database.clock.set(0);
    await site.pass(3000);
    site.heal(away);
    await site.pass(15_000);
    expect(site.clients.holdings).toHaveLength(1);
  });
  expect(failure?.fault, failure?.steps).toBeUndefined();
});

story(
  'a renewal in 1970 under failover is not taken for a repeated request',
  new FailoverPair(dhcp4, 1),
  async (site, a, b) => {
    b.end();
    site.setClock(a, NEVER_SET);
    await restart(site, a);
    await site.pass(20_000);
    site.clients.send(0, 'rebind');
    await site.pass(1000);
    const [{ address }] = site.clients.holdings;
    site.setClock(a, 40);
    await site.pass(3000);
    expect(a.table.get(address).state).toEqual('active');
  },
);

testNeeding([POSTGRES], "a renewal after a step back of the database's clock keeps the later end", async (lab) => {
  const site = (await Cluster.prepare(dhcp4, lab))(1);
  const failure = await site.run(async () => {
    site.clients.send(1, 'discover');
    await site.pass(3000);
    const [before] = site.clients.holdings;
    const { ends } = site.machines[0].table.get(before.address);
    site.database.clock.set(-200);
    await site.pass(3000);
    site.clients.send(1, 'rebind');
    await site.pass(3000);
    expect(site.clients.holdings[0].askedAt).toBeGreaterThan(before.askedAt);
    expect(site.machines[0].table.get(before.address).ends).toEqual(ends);
  });
  expect(failure?.fault, failure?.steps).toBeUndefined();
});
