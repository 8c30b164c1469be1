import { expect, test } from 'vitest';
import { formatAddress } from '../../../../src/wire/address.js';
import { MINUTE, Timeline } from '../../../support/alert-timeline.js';
import { addressBytes, type Fields, macOf } from '../../../support/messages.js';
import { Simulator } from '../../../support/simulator.js';

const LAN = 'subnet 192.0.2.0 netmask 255.255.255.0 { range 192.0.2.100 192.0.2.199; }';
const HOME = { server: '10.1.1.1', requested: '10.1.1.20' };

function site(config = LAN) {
  const timeline = new Timeline(new Simulator(`authoritative; ping-check false; ${config}`));
  const choose = (n: number, fields: Fields = {}) =>
    timeline.server.ask('REQUEST', { mac: macOf(n), server: '192.0.2.66', requested: '192.0.2.220', ...fields });
  return { timeline, choose, server: timeline.server };
}

test('a server that clients choose is told once, through a restart, and cleared when it has gone quiet', () => {
  const { timeline, choose } = site();
  for (let n = 1; n <= 20; n++) {
    choose(n);
    timeline.pass(5 * MINUTE);
    if (n === 10) timeline.restart();
  }
  expect(timeline.news()).toEqual(['raised other-server']);
  expect(timeline.alerts).toMatchObject([{ server: '192.0.2.66', summary: expect.stringContaining(macOf(20)) }]);
  expect(timeline.pass(6 * MINUTE).news()).toEqual(['cleared other-server']);
});

test('a laptop that names its router at home is no alarm, unless it has just asked for offers, or has company', () => {
  const { timeline, choose, server } = site();
  for (const n of [1, 1, 1, 2]) choose(n, HOME);
  expect(timeline.pass(MINUTE).news()).toEqual([]);
  choose(3, HOME);
  expect(timeline.pass(11 * MINUTE).news()).toEqual(['raised other-server', 'cleared other-server']);
  server.ask('DISCOVER', { mac: macOf(4) });
  choose(4, HOME);
  expect(timeline.pass(MINUTE).news()).toEqual(['raised other-server']);
});

test.for<[string, string, Fields]>([
  ['this server', LAN, { server: '192.0.2.1' }],
  ['its server-identifier', `server-identifier 192.0.2.66; ${LAN}`, {}],
  ["a subnet's server-identifier", LAN.replace('{', '{ server-identifier 192.0.2.66;'), { requested: '192.0.2.100' }],
  [
    'a relay that stands in for it',
    LAN,
    { giaddr: '192.0.2.66', options: { 82: `\x0b\x04${addressBytes('192.0.2.66')}` } },
  ],
  ['the server of a network that this one only listens on', 'subnet 192.0.2.0 netmask 255.255.255.0 {}', {}],
  ['a server in a renewal', LAN, { ciaddr: '192.0.2.220' }],
  ['no address at all', LAN, { server: '0.0.0.0' }],
  [
    'the failover partner',
    `failover peer "p" { primary; address 192.0.2.1; peer address 192.0.2.66; mclt 60; split 128; }
     subnet 192.0.2.0 netmask 255.255.255.0 { pool { failover peer "p"; range 192.0.2.100 192.0.2.199; } }`,
    {},
  ],
])('clients that name %s are no alarm', ([, config, fields]) => {
  const { timeline, choose } = site(config);
  for (let n = 1; n <= 5; n++) choose(n, fields);
  expect(timeline.pass(MINUTE).news()).toEqual([]);
});

test('a flood of forged servers makes five alerts, and is not remembered', () => {
  const { timeline, choose } = site();
  for (let n = 1; n <= 3000; n++) {
    choose(n, { server: formatAddress(0x0a000000 + n), ...(n % 2 ? { requested: HOME.requested } : {}) });
    if (n % 100 === 0) timeline.pass(1);
  }
  expect(timeline.news()).toEqual(Array(5).fill('raised other-server'));
  const { suspects, waiting } = (timeline.monitor as never)['otherServers' as string];
  expect(suspects.size + waiting.length).toBeLessThanOrEqual(512);
});
