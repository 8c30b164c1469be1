import { expect } from 'vitest';
import { dhcpctl } from '../../support/admin.js';
import { check, webhook } from '../../support/alerts.js';
import { ISC_DHCPD, labTest } from '../../support/lab.js';
import { clients6, config6, dhcpd6, emptyIa, plug6 } from '../../support/site6.js';

const ranges = (last: string) => config6('', `range6 2001:db8:1::/64; prefix6 2001:db8:100:: ${last} /56;`);

labTest('DHCPv6 prefixes run out beside endless addresses, and a client chooses ISC dhcpd', ISC_DHCPD, async (lab) => {
  const [server, client, stranger] = [lab.host(), lab.host(), lab.host()];
  plug6(server, client);
  const hook = await webhook(lab, server);
  const args = ['--no-watch', '--alert-webhook', hook.url, '--alert-quiet', '6s', 's0'];
  const daemon = await dhcpd6(lab, server, { config: ranges('2001:db8:100:100::'), args });
  const clients = await clients6(lab, client);
  for (const n of [1, 2, 3]) await clients.lease(n);
  expect((await hook.told('raised clients-refused')).summary).toContain('for lack of prefixes');
  expect((await hook.told('raised pool-nearly-full')).summary).toContain('2 of 2 prefixes');
  lab.write('dhcpd6.conf', ranges('2001:db8:100:ff00::'));
  await dhcpctl(lab, '-6', 'reload', '-lf', 'dhcpd6.leases');

  // A second machine on the server's link, which answers while ours is held up.
  client.ip(`link add link c0 name s0 netns ${stranger.name} type macvlan mode bridge`);
  stranger.ip('link set s0 up', 'addr add fe80::66/64 dev s0 nodad', 'addr add 2001:db8:1::66/64 dev s0 nodad');
  const laptop = lab.host();
  client.ip(`link add link c0 name c0x netns ${laptop.name} type macvlan mode bridge`);
  laptop.ip('link set c0x up', 'addr add fe80::b/64 dev c0x nodad');
  await dhcpd6(lab, stranger, { name: 'isc', config: config6(), program: ISC_DHCPD });
  const roamer = await clients6(lab, laptop, 'c0x');
  daemon.child.kill('SIGSTOP');
  const { serverDuid } = await roamer.lease(4, { ias: [emptyIa('na')] });
  daemon.child.kill('SIGCONT');
  const duid = Buffer.from(serverDuid, 'latin1').toString('hex').match(/../g).join(':');
  expect(await hook.told('raised other-server')).toMatchObject({ server: duid, network: '2001:db8:1::/64' });

  for (const kind of ['other-server', 'clients-refused', 'pool-nearly-full']) await hook.told(`cleared ${kind}`);
  expect(hook.notices()).toHaveLength(6);
  expect(await check(lab, 'dhcpd6', '-6')).toEqual({ status: 0, output: expect.stringMatching(/^DHCPv6 OK - /) });
});
