import { expect } from 'vitest';
import { Connection } from '../../../src/cli/dhcpctl/connection.js';
import { NEEDS, Pair, peerDeclaration, SETTINGS, sharedPool } from '../../support/failover-pair.js';
import { DHCPD, ISC_DHCPD, labTest, readLeases, sleep } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { Database, onStore, POSTGRES, serversOnOneLink } from '../../support/postgres.js';
import { serversOnOneLink6 } from '../../support/postgres6.js';
import { ctlOf } from '../../support/reservations.js';
import { SILENCE_MS, siteConfig } from '../../support/site.js';
import { ADDRESS, config6, dhcpd6, PREFIX } from '../../support/site6.js';

labTest('of two servers on PostgreSQL that reserve one address at once, one wins', [POSTGRES], async (lab) => {
  const [{ hosts, at }, database] = [await serversOnOneLink(lab, 2), await Database.start(lab)];
  const config = siteConfig('', '192.0.2.100 192.0.2.105');
  const start = (index: number) => hosts[index].dhcpd({ name: `s${index}`, config, args: onStore(database.url) });
  const [first] = [await start(0), await start(1)];
  const daemons = [0, 1].map((index) => new Connection(lab.path(`s${index}.leases.sock`)));
  const winners: number[] = [];
  for (let n = 100; n <= 105; n++) {
    const answers = await Promise.allSettled(
      daemons.map((daemon, index) => daemon.ask('reserve', { mac: macOf(2 * n + index), address: `192.0.2.${n}` })),
    );
    expect(answers.flatMap((each) => (each.status === 'rejected' ? each.reason.message : []))).toEqual([
      `192.0.2.${n} belongs to the reservation host-192-0-2-${n}.`,
    ]);
    winners.push(2 * n + answers.findIndex(({ status }) => status === 'fulfilled'));
  }
  await first.stop('SIGKILL');
  await start(0);
  for (const index of [0, 1]) {
    for (const n of winners) expect(await at(index).lease(n)).toMatchObject({ address: `192.0.2.${n >> 1}` });
    expect(await at(index).ask('DISCOVER', { mac: macOf(1) }, SILENCE_MS)).toBeUndefined();
  }
  await daemons[0].ask('unreserve', { address: '192.0.2.100' });
  await daemons[0].ask('release', { address: '192.0.2.100' });
  await expect.poll(() => at(1).lease(1, {}, 500)).toMatchObject({ address: '192.0.2.100' });
});

labTest('of a reservation at one server and a lease at another, only one stands', [POSTGRES], async (lab) => {
  const [{ hosts, at }, database] = [await serversOnOneLink(lab, 2), await Database.start(lab)];
  for (const n of [0, 1]) await hosts[n].dhcpd({ name: `s${n}`, config: siteConfig(), args: onStore(database.url) });
  const daemon = new Connection(lab.path('s0.leases.sock'));
  for (let n = 100; n < 130; n++) {
    const address = `192.0.2.${n}`;
    const [reserved, answer] = await Promise.all([
      daemon.ask('reserve', { mac: macOf(n), address }).catch(() => undefined),
      sleep(n - 100).then(() => at(1).ask('REQUEST', { mac: macOf(n + 100), requested: address }, 2000)),
    ]);
    expect(Boolean(reserved) && answer?.type === 'ACK', address).toBe(false);
    expect((await daemon.ask('hosts', { q: address })).total).toBe(reserved ? 1 : 0);
  }
});

labTest('a DHCPv6 reservation reaches the other servers on PostgreSQL', [POSTGRES], async (lab) => {
  const [{ hosts, clients }, database] = [await serversOnOneLink6(lab, 2), await Database.start(lab)];
  const start = (n: number) => dhcpd6(lab, hosts[n], { name: `s${n}`, config: config6(), args: onStore(database.url) });
  const [first] = [await start(0), await start(1)];
  await ctlOf(lab, 's0', '-6')(`reserve --mac ${macOf(1)} --address ${ADDRESS} --prefix ${PREFIX}`);
  await first.stop('SIGKILL');
  expect((await clients.ask('solicit', 2)).given).toEqual([]);
  expect((await clients.lease(1)).given).toEqual([ADDRESS, PREFIX]);
  expect((await ctlOf(lab, 's1', '-6')(`unreserve ${PREFIX}`)).output).toContain(`may be using ${ADDRESS}`);
});

for (const [partner, program] of Object.entries({ 'our server': DHCPD, 'ISC dhcpd': ISC_DHCPD })) {
  labTest(`${partner} as a failover partner gives a reserved address to nobody else`, NEEDS, async (lab) => {
    const pair = new Pair(lab, DHCPD, program);
    for (const half of pair.halves)
      half.config = peerDeclaration(half.role) + SETTINGS + sharedPool('10.0.1.1 10.0.1.8');
    await pair.start();
    await pair.shared(4);
    const { primary, secondary, clients } = pair;
    const address = [1, 8].map((n) => `10.0.1.${n}`).find((each) => !primary.bindings[each]);
    const ctl = ctlOf(lab, 'primary');
    expect((await ctl(`reserve --mac ${macOf(99)} --address ${address}`)).output).toContain(
      'on the failover partner too',
    );
    await expect.poll(() => readLeases(secondary.leaseFile).get(address)).toContain('reserved;');
    const answers = await Promise.all([...Array(12).keys()].map((n) => clients.lease(n, { secs: 30 }, 2000)));
    expect(answers.filter((answer) => answer?.type === 'ACK').length).toBeGreaterThan(0);
    expect(answers.filter((answer) => answer?.type === 'ACK').map((ack) => ack.address)).not.toContain(address);
    expect(await clients.lease(99)).toMatchObject({ type: 'ACK', address });
    const partnerCtl = program === DHCPD ? ctlOf(lab, 'secondary') : undefined;
    if (partnerCtl) expect((await partnerCtl(`reserve --mac ${macOf(99)} --address ${address}`)).status).toBe(0);
    await ctl(`unreserve ${address}`);
    await partnerCtl?.(`unreserve ${address}`);
    await expect.poll(() => secondary.bindings[address] === primary.bindings[address]).toBe(true);
    expect(primary.bindings[address]).toContain(macOf(99));
    await expect.poll(() => readLeases(secondary.leaseFile).get(address)).not.toContain('reserved;');
  });
}
