import { expect, test } from 'vitest';
import { iaTypeOf } from '../../../../src/dhcp6/packet/ia.js';
import { MessageType } from '../../../../src/dhcp6/packet/message-types.js';
import { Code } from '../../../../src/dhcp6/packet/option-codes.js';
import { parseAddress6 } from '../../../../src/wire/address6.js';
import { message6, relayed6 } from '../../../support/messages6.js';
import { Recorded } from '../../../support/recorded.js';
import { Simulator6 } from '../../../support/simulator6.js';
import { ADDRESS, config6, duidOf, emptyIa, PREFIX } from '../../../support/site6.js';

const ROUTER =
  'host router { host-identifier option dhcp6.client-id 0:3:0:1:2:0:0:0:0:7; fixed-address6 2001:db8:1::7; fixed-prefix6 2001:db8:300::/48; }';

function start() {
  const server = new Simulator6(config6(`default-lease-time 1000; dhcp-cache-threshold 25; ${ROUTER}`));
  const history = new Recorded(server, 6);
  const given = new Map();
  const ask = (type: keyof typeof MessageType, n: number, relayOptions = undefined) => {
    const raw = message6(
      MessageType[type],
      { code: Code.clientId, value: duidOf(n) },
      ...(type === 'solicit' ? [] : [{ code: Code.serverId, value: server.context.serverDuid }]),
      { code: Code.clientFqdn, value: '\0\x03cpe' },
      ...(given.get(n) ?? [emptyIa('na'), emptyIa('pd')]),
    );
    const layer = { linkAddress: parseAddress6('2001:db8:1::2'), options: relayOptions };
    const { reply } = server.send(relayOptions ? relayed6(MessageType.relayForward, raw, layer) : raw);
    if (type === 'request')
      given.set(
        n,
        reply.packet.message.options.filter(({ code }) => iaTypeOf(code)),
      );
  };
  return { server, history, ask };
}

test('an address and a prefix each have a row, which renewals extend and a release ends', async () => {
  const { server, history, ask } = start();
  ask('solicit', 2);
  server.wait(100);
  ask('request', 1);
  for (const seconds of [10, 490]) {
    server.wait(seconds);
    ask('renew', 1);
    await history.stop();
    server.restart();
    history.start();
  }
  server.wait(600);
  ask('release', 1);
  ask('request', 2);
  server.wait(5);
  ask('decline', 2);
  await history.stop();
  history.start();
  expect(await history.rows({}, 'address', 'hostname')).toEqual([
    `100-1200 released 1 ${ADDRESS} cpe`,
    `100-1200 released 1 ${PREFIX} cpe`,
    `1200-1205 declined 2 ${ADDRESS} cpe`,
    `1200-2200 active 2 ${PREFIX} cpe`,
  ]);
});

test('a prefix is found by any address or subnet in it or around it, and by no other', async () => {
  const { history, ask } = start();
  ask('request', 1);
  const found = async (address: string) => (await history.search({ address, at: 5 })).items.map((row) => row.address);
  for (const inside of ['2001:db8:100::', '[2001:DB8:100:ff:ffff::1]:443', '2001:db8:100:7::/64', '2001:db8:100::/40'])
    expect(await found(inside), inside).toEqual([PREFIX]);
  for (const outside of ['2001:db8:100:100::1', '2001:db8:ff:ffff::1', '2001:db8:1::101'])
    expect(await found(outside), outside).toEqual([]);
  await expect(found('192.0.2.1')).rejects.toThrow('not an IPv6 address');
});

test("the relay's port, remote ID and MAC are kept, and a move begins a row", async () => {
  const { server, history, ask } = start();
  const at = (port: string) => [
    { code: Code.interfaceId, value: port },
    { code: Code.remoteId, value: '\0\0\x0d\xe9olt-3' },
    { code: Code.clientLinkLayerAddress, value: '\0\x01\x02\0\x5e\0\x53\x99' },
  ];
  ask('request', 1, at('pon 1/4'));
  server.wait(500);
  ask('renew', 1, at('pon 1/5'));
  await history.stop();
  server.restart();
  history.start();
  expect(await history.rows({ mac: '02:00:5e:00:53:99', address: PREFIX }, 'relay', 'switch', 'port')).toEqual([
    '0-500 changed 1 2001:db8:1::2 olt-3 pon 1/4',
    '500-1500 active 1 2001:db8:1::2 olt-3 pon 1/5',
  ]);
  for (const search of [{ duid: '00030001020000000001' }, { duid: '02:00:00:00:00:01' }, { relay: '2001:DB8:1:0::2' }])
    expect(await history.rows(search)).toHaveLength(4);
});

test("a host's fixed address and prefix have rows, until it releases them", async () => {
  const { server, history, ask } = start();
  ask('request', 7);
  server.wait(500);
  ask('renew', 7);
  server.wait(600);
  ask('release', 7);
  expect(await history.rows({ name: 'router' }, 'address', 'fixed')).toEqual([
    '0-1100 released 7 2001:db8:1::7 true',
    '0-1100 released 7 2001:db8:300::/48 true',
  ]);
});
