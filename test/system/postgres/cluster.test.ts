import { expect } from 'vitest';
import { decodeMessage } from '../../../src/dhcp4/packet/decode.js';
import { withClockOffset } from '../../support/faults.js';
import { DHCPD, labTest, sleep, until } from '../../support/lab.js';
import { describeReply, macOf } from '../../support/messages.js';
import { Database, notedEvents, onStore, POSTGRES, serverAddress, serversOnOneLink } from '../../support/postgres.js';
import type { RelayedClients } from '../../support/relayed-clients.js';

const LINK = 'subnet 192.0.2.0 netmask 255.255.255.0';
const GLOBALS = 'authoritative; ping-check false;';
const joined = (count: number) => `Servers on the lease database: ${count}.`;

/** Every answer that reaches the relay, also those that come second or late. */
function overhear({ socket }: RelayedClients) {
  const answers: ReturnType<typeof describeReply>[] = [];
  socket.on('message', (data) => {
    const message = decodeMessage(data.toString('latin1'));
    if (typeof message !== 'string') answers.push(describeReply(message));
  });
  return answers;
}

labTest(
  'three servers hand out a pool to its end while one of them and the database are killed',
  [POSTGRES],
  async (lab) => {
    const SIZE = 1500;
    const [{ hosts, clients }, database] = [await serversOnOneLink(lab, 3), await Database.start(lab)];
    lab.write(
      'dhcpd.conf',
      `${GLOBALS} shared-network n { ${LINK} {} subnet 10.0.0.0 netmask 255.255.0.0 { range 10.0.1.0 10.0.6.219; } }`,
    );
    const start = (index: number) => hosts[index].dhcpd({ args: onStore(database.url) });
    const servers = await Promise.all([0, 1, 2].map(start));
    const answers = overhear(clients);
    const bound = new Map<number, string>();
    let [next, allowed] = [0, 0];
    // As a real client does, it repeats its REQUEST before it starts over.
    const tryOnce = async (mac: string) => {
      const offer = await clients.ask('DISCOVER', { mac }, 400);
      for (let tries = 0; offer && tries < 4; tries++) {
        const answer = await clients.ask('REQUEST', { mac, requested: offer.address, server: offer.server }, 700);
        if (answer) return answer.type === 'ACK' && answer.address;
      }
    };
    const bind = async (n: number) => {
      await until('its turn', () => n < allowed, 60_000);
      bound.set(n, await until(`a lease for client ${n}`, () => tryOnce(macOf(n)), 60_000));
    };
    const load = Array.from({ length: 40 }, async () => {
      while (next < SIZE) await bind(next++);
    });
    // Each fault comes while clients are in the middle of their exchanges, and before the pool has run out.
    const after = async (count: number) => {
      allowed = count + 250;
      await until(`${count} leases`, () => bound.size >= count);
    };

    await after(100);
    await servers[0].stop('SIGKILL');
    await after(400);
    await database.kill();
    for (const server of servers.slice(1)) await server.waitFor('No lease is acknowledged until this is fixed.');
    await database.resume();
    servers[0] = await start(0);
    await after(750);
    await Promise.all([database.kill(), servers[1].stop('SIGKILL')]);
    await database.resume();
    servers[1] = await start(1);
    allowed = SIZE;
    await Promise.all(load);

    const holders = await database.holders();
    expect(holders).toEqual(new Map([...bound].map(([n, address]) => [address, macOf(n)])));
    expect(holders.size).toBe(SIZE);
    const acks = answers.filter(({ type }) => type === 'ACK');
    const macIn = (chaddr: string) => Buffer.from(chaddr, 'latin1').toString('hex').match(/../g).join(':');
    expect(acks.filter(({ address, chaddr }) => holders.get(address) !== macIn(chaddr))).toEqual([]);
    expect(new Set(acks.map(({ server }) => server)).size).toBe(3);
    expect(await clients.ask('DISCOVER', { mac: macOf(SIZE) }, 0)).toBeUndefined();
    for (const server of servers) await server.waitFor(new RegExp(`${macOf(SIZE)} .*no free leases`));
  },
);

labTest('servers offer different addresses, only the chosen one answers, and any renews', [POSTGRES], async (lab) => {
  const [{ hosts, clients, at }, database] = [await serversOnOneLink(lab, 3), await Database.start(lab)];
  const events = notedEvents(lab);
  lab.write('dhcpd.conf', `${GLOBALS} ${events.config} ${LINK} { range dynamic-bootp 192.0.2.100 192.0.2.105; }`);
  const servers = await Promise.all(hosts.map((host) => host.dhcpd({ args: onStore(database.url) })));
  for (const server of servers) await server.waitFor(joined(3));
  const answers = overhear(clients);
  const offer = await clients.ask('DISCOVER');
  await until('three offers', () => answers.length === 3);
  expect(new Set(answers.map(({ address }) => address)).size).toBe(3);

  await clients.ask('REQUEST', { requested: offer.address, server: offer.server });
  for (const index of [0, 1, 2]) {
    const renewed = await at(index).renew(1, offer.address);
    expect(renewed).toMatchObject({ type: 'ACK', address: offer.address, server: serverAddress(index) });
  }
  expect(answers.filter(({ type }) => type !== 'OFFER').length).toBe(4);

  // All hear a client that reboots, and a BOOTP client. Each is one event, and one address.
  clients.servers = [0, 1, 2].map(serverAddress);
  answers.length = 0;
  await Promise.all([clients.ask('REQUEST', { requested: offer.address }), clients.ask('BOOTP', { mac: macOf(2) })]);
  await until('six answers', () => answers.length === 6);
  expect(new Set(answers.map(({ address }) => address)).size).toBe(2);

  // The other two offers have been withdrawn, and one server can reach the shares of all.
  const chosen = [0, 1, 2].find((index) => serverAddress(index) !== offer.server);
  for (let n = 3; n <= 6; n++) expect((await at(chosen).lease(n)).type).toBe('ACK');
  expect((await database.holders()).size).toBe(6);
  await Promise.all(servers.map((server) => server.stop()));
  expect(events.timesOf(`commit ${offer.address}`).length).toBe(5);
  expect(events.all().length).toBe(10);
});

labTest(
  'events run once, and no lease ends early at a server whose clock is fast',
  [POSTGRES, 'faketime'],
  async (lab) => {
    const [{ hosts, clients, at }, database] = [await serversOnOneLink(lab, 3), await Database.start(lab)];
    const events = notedEvents(lab);
    lab.write(
      'dhcpd.conf',
      `${GLOBALS} min-lease-time 1; default-lease-time 3; ${events.config}
     ${LINK} { range 192.0.2.100 192.0.2.200; }`,
    );
    const args = onStore(database.url);
    const servers = [await hosts[0].dhcpd({ args, program: withClockOffset('+2h', DHCPD) })];
    servers.push(...(await Promise.all(hosts.slice(1).map((host) => host.dhcpd({ args })))));
    for (const server of servers) await server.waitFor(joined(3));
    const began = Math.floor(Date.now() / 1000);
    const released = (await clients.lease(9, { options: { 51: '\0\0\x10\0' } })).address;
    await clients.release(9, released);
    const expiring = [];
    for (const index of [0, 1, 2]) expiring.push((await at(index).lease(index)).address);

    await until('all events', () => events.all().length >= 8);
    // The last server would have stepped in by then.
    await sleep(5000);
    const expected = [
      ...[released, ...expiring].map((address) => `commit ${address}`),
      ...expiring.map((address) => `expiry ${address}`),
      `release ${released}`,
    ];
    expect(events.all().sort()).toEqual(expected.sort());
    expect(Math.min(...events.timesOf('expiry'))).toBeGreaterThanOrEqual(began + 2);
  },
);
