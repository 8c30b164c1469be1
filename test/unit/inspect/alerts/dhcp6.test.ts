import { expect, test } from 'vitest';
import { encodeMessage } from '../../../../src/dhcp6/packet/encode.js';
import { MessageType } from '../../../../src/dhcp6/packet/message-types.js';
import { Code } from '../../../../src/dhcp6/packet/option-codes.js';
import { MINUTE, Timeline } from '../../../support/alert-timeline.js';
import { Simulator6 } from '../../../support/simulator6.js';
import { config6, duidOf, emptyIa } from '../../../support/site6.js';

const TWO = 'range6 2001:db8:1::100 2001:db8:1::101;';

function site(ranges: string) {
  const timeline = new Timeline(new Simulator6(config6('', ranges)));
  const send = (type: number, n: number, server = timeline.server.context.serverDuid) => {
    const ids = [
      { code: Code.clientId, value: duidOf(n) },
      { code: Code.serverId, value: server },
    ];
    timeline.server.send(encodeMessage({ type, transactionId: n, options: [...ids, emptyIa('na'), emptyIa('pd')] }));
    return timeline.pass(5);
  };
  return { send, request: (n: number, server?: string) => send(MessageType.request, n, server) };
}

test('a client that wants a prefix where there are none is no shortage, and one that gets no address is', () => {
  const { request } = site(TWO);
  expect([1, 2, 3].map((n) => request(n).news())).toEqual([
    [],
    ['raised pool-nearly-full'],
    ['raised clients-refused'],
  ]);
  expect(request(4).alerts[0].summary).toBe(
    'Clients on 2001:db8:1::/64 are refused for lack of addresses (2 requests so far).',
  );
});

test('a pool that denies the client is no shortage', () => {
  expect(site(`pool6 { deny unknown-clients; ${TWO} }`).request(1).news()).toEqual([]);
});

test('a Request to another server is an alarm, but not a Renew, nor one where this server gives no addresses', () => {
  const { send, request } = site(TWO);
  expect(send(MessageType.renew, 1, duidOf(99)).pass(MINUTE).news()).toEqual([]);
  expect(site('').request(1, duidOf(99)).news()).toEqual([]);
  expect(request(1, duidOf(99)).alerts).toMatchObject([{ server: '00:03:00:01:02:00:00:00:00:63' }]);
});
