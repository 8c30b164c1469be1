import { expect } from 'vitest';
import { type Lab, labTest, until } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { Database, Line, notedEvents, onStore, POSTGRES, serversOnOneLink } from '../../support/postgres.js';

const ONLY = '192.0.2.100';
const AWAY = 'No lease is acknowledged until this is fixed.';
const BACK = 'Leases are being stored again.';

/** One address, and servers of which the first reaches the database over a line that the test controls. */
async function site(lab: Lab, count: number) {
  const [link, database] = [await serversOnOneLink(lab, count), await Database.start(lab)];
  const [line, events] = [await Line.to(lab, database), notedEvents(lab)];
  lab.write(
    'dhcpd.conf',
    `authoritative; ping-check false; min-lease-time 1; ${events.config}
     subnet 192.0.2.0 netmask 255.255.255.0 { range ${ONLY}; }
     host fixed { hardware ethernet ${macOf(99)}; fixed-address 192.0.2.99; }`,
  );
  const servers = await Promise.all(
    link.hosts.map((host, index) => host.dhcpd({ args: onStore(index === 0 ? line.url : database.url) })),
  );
  /** Once it is answered, the first server has decided all that came before it. */
  const barrier = () => link.at(0).ask('DISCOVER', { mac: macOf(99) });
  return { ...link, database, line, events, servers, barrier };
}

labTest('a server that is behind neither grants nor refuses by what it remembers', [POSTGRES], async (lab) => {
  const { at, line, database, events, barrier } = await site(lab, 2);
  const reboot = (n: number) => at(0).ask('REQUEST', { mac: macOf(n), requested: ONLY });
  /** Asks the first server while it has not heard what the second did. */
  const unaware = async (meanwhile: () => Promise<unknown>, n: number) => {
    line.hold();
    await meanwhile();
    const answer = reboot(n);
    await barrier();
    line.release();
    return (await answer)?.type;
  };
  const passOn = async (from: number, to: number) => {
    await at(1).release(from, ONLY);
    await until('the release', async () => (await database.holders()).size === 0);
    expect((await at(1).lease(to)).type).toBe('ACK');
  };

  // It takes the address for free, then for the asking client's own young lease, then for somebody else's.
  expect(await unaware(() => at(1).lease(1), 2)).toBe('NAK');
  expect(await unaware(() => passOn(1, 2), 1)).toBe('NAK');
  expect(await unaware(() => passOn(2, 3), 3)).toBe('ACK');
  expect(await database.holders()).toEqual(new Map([[ONLY, macOf(3)]]));
  await expect.poll(() => events.timesOf('commit').length).toBe(4);
  expect(events.timesOf('release').length).toBe(2);
});

labTest(
  'a commit whose answer is lost is not acknowledged, and no event is lost or doubled',
  [POSTGRES],
  async (lab) => {
    const { at, line, database, events, servers } = await site(lab, 1);
    line.holdAfter('binding state active');
    let answer: unknown;
    void at(0)
      .lease(1)
      .then((ack) => (answer = ack));
    await until('the commit', async () => (await database.holders()).has(ONLY));
    line.cut();
    await servers[0].waitFor(`Withheld DHCPACK on ${ONLY}`);
    await servers[0].waitFor(BACK);
    expect(answer).toBeUndefined();
    expect((await database.holders()).size).toBe(0);
    expect((await at(0).ask('REQUEST', { requested: ONLY })).type).toBe('ACK');

    line.holdAfter(`lease ${ONLY}`);
    await at(0).release(1, ONLY);
    await until('the release', async () => (await database.holders()).size === 0);
    line.cut();
    await servers[0].waitFor(BACK, 2);
    await servers[0].stop();
    expect(events.all()).toEqual([`commit ${ONLY}`, `release ${ONLY}`]);
  },
);

labTest('a server whose connection hangs leaves the pool to the others, and comes back', [POSTGRES], async (lab) => {
  const { at, line, servers, barrier } = await site(lab, 2);
  line.holdAfter('binding state active');
  void at(0).lease(1);
  await servers[0].waitFor(`no answer in 5 seconds. ${AWAY}`);
  const offer = at(0).ask('DISCOVER', { mac: macOf(1) }, 500);
  expect((await barrier()).address).toBe('192.0.2.99');
  expect(await offer).toBeUndefined();
  expect((await at(1).lease(1)).type).toBe('ACK');
  line.cut();
  await servers[0].waitFor(BACK);
  expect((await at(0).renew(1, ONLY)).type).toBe('ACK');
});

labTest('a running server puts back what the database has lost', [POSTGRES], async (lab) => {
  const { at, database, servers } = await site(lab, 1);
  await at(0).lease(1);
  await database.query('CREATE TABLE old_leases AS TABLE dhcpd_leases; CREATE TABLE old_store AS TABLE dhcpd_store');
  await at(0).release(1, ONLY);
  await at(0).lease(2);
  const current = new Map([[ONLY, macOf(2)]]);
  expect(await database.holders()).toEqual(current);

  await database.query(`DELETE FROM dhcpd_store; INSERT INTO dhcpd_store TABLE old_store;
    DELETE FROM dhcpd_leases; INSERT INTO dhcpd_leases TABLE old_leases`);
  await servers[0].waitFor('The lease database has lost');
  await expect.poll(() => database.holders()).toEqual(current);
  await database.query('DROP TABLE dhcpd_store, dhcpd_leases, dhcpd_declarations');
  await expect.poll(() => database.holders().catch(() => {})).toEqual(current);
});
