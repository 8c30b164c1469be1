import { expect } from 'vitest';
import { parseAddress6 } from '../../../src/wire/address6.js';
import { type Lab, labTest, until } from '../../support/lab.js';
import { listener6 } from '../../support/lab6.js';
import { iaPd, message6, relayed6 } from '../../support/messages6.js';
import { plugClient, routesTo, startRelay6, threeHosts6 } from '../../support/relay-lab6.js';

const FLAGS = '-l r0 -u 2001:db8:1::1%u0 --prefix-routes';
const PREFIX = '2001:db8:200::/56';

async function routedSite(lab: Lab) {
  const { server, router, client } = threeHosts6(lab);
  client.ip('addr add fe80::b/64 dev c0 nodad');
  const [upper, lower] = [await listener6(lab, server, 547), await listener6(lab, client, 546)];
  const replyTo = (peer: string, lifetime: number) =>
    relayed6(13, message6(7, iaPd(PREFIX, lifetime)), { peerAddress: parseAddress6(peer) });
  // The agent changes a route before it passes the message on.
  const passed = async ({ received }, send: () => void) => {
    const before = received.length;
    send();
    await until('the message', () => received.length > before);
  };
  return {
    router,
    client,
    relay: await startRelay6(router, FLAGS),
    routes: () => routesTo(router, PREFIX),
    reply: (peer: string, lifetime: number) =>
      passed(lower, () => upper.send(replyTo(peer, lifetime), '2001:db8:1::2', 547, 's0')),
    replyFromClient: (lifetime: number) =>
      passed(lower, () => lower.send(replyTo('fe80::a', lifetime), 'fe80::1', 547, 'c0')),
    release: (from: string) =>
      passed(upper, () => lower.send(message6(8, iaPd(PREFIX, 0)), 'ff02::1:2', 547, 'c0', from)),
  };
}

labTest('a route is renewed, moves with its prefix, and is ended only for its holder', [], async (lab) => {
  const { routes, reply, replyFromClient, release } = await routedSite(lab);
  await replyFromClient(500);
  expect(routes()).toBe('');
  await reply('fe80::a', 500);
  expect(routes()).toMatch(/^\S+ via fe80::a dev r0 proto dhcp metric 1547 expires [45]\d\dsec.*\n$/);
  await reply('fe80::a', 0xffffffff);
  expect(routes()).toMatch(/^\S+ via fe80::a dev r0 proto dhcp metric 1547 pref medium\n$/);
  await reply('fe80::b', 9000);
  await reply('fe80::a', 0);
  await release('fe80::a');
  expect(routes()).toMatch(/^\S+ via fe80::b .* expires [89]\d{3}sec.*\n$/);
  await reply('fe80::b', 0);
  expect(routes()).toBe('');
});

labTest('a route outlives the agent and its interface, but not its lease', [], async (lab) => {
  const { router, client, relay, routes, reply, release } = await routedSite(lab);
  await reply('fe80::a', 500);
  await relay.stop();
  const second = await startRelay6(router, FLAGS);
  expect(routes()).toContain('via fe80::a');
  router.ip('link del r0');
  plugClient(router, client);
  await expect.poll(routes).toMatch(/via fe80::a .* expires [45]\d\dsec/);
  await second.waitFor('Listening on r0 as 2001:db8:2::1 for requests');
  await release('fe80::a');
  expect(routes()).toBe('');
  await reply('fe80::a', 2);
  await second.stop('SIGKILL');
  await expect
    .poll(async () => (await router.run(['ip', 'route', 'get', '2001:db8:200::1'])).output)
    .toContain('unreachable');
});

labTest("other programs' routes to the same prefix are left alone", [], async (lab) => {
  const { router, relay, routes, reply, release } = await routedSite(lab);
  router.ip(`route add ${PREFIX} via fe80::a dev r0 proto dhcp`);
  const foreign = routes();
  await reply('fe80::a', 500);
  await reply('fe80::a', 9000);
  expect(routes()).toMatch(/metric 1547 expires [89]\d{3}sec/);
  await release('fe80::a');
  expect(routes()).toBe(foreign);

  router.ip(`route del ${PREFIX}`);
  await reply('fe80::a', 500);
  router.ip(`route replace ${PREFIX} via fe80::a dev r0 proto static metric 1547`);
  const inOurPlace = routes();
  await reply('fe80::a', 500);
  await relay.waitFor('another route to it has metric 1547');
  await release('fe80::a');
  expect(routes()).toBe(inOurPlace);
});
