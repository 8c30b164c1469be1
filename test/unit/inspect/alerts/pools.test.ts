import { expect, test } from 'vitest';
import { HOUR, MINUTE, Timeline } from '../../../support/alert-timeline.js';
import { macOf } from '../../../support/messages.js';
import { Simulator } from '../../../support/simulator.js';

const range = (first: number, size: number) => `range 192.0.2.${first} 192.0.2.${first + size - 1};`;
const config = (body: string) => `ping-check false; default-lease-time 9999999; max-lease-time 9999999;
class "phones" { match if option vendor-class-identifier = "phone"; }
subnet 192.0.2.0 netmask 255.255.255.0 { ${body} }`;
const PHONE = { options: { 60: 'phone' } };

function site(body: string, thresholds = {}) {
  const server = new Simulator(config(body));
  const timeline = new Timeline(server, thresholds);
  const held: string[] = [];
  /** Clients come or go until this many have a lease. */
  const use = (count: number, fields = {}) => {
    while (held.length < Math.round(count)) held.push(server.lease(held.length + 1, fields).address);
    while (held.length > Math.round(count)) server.ask('RELEASE', { mac: macOf(held.length), ciaddr: held.pop() });
    return timeline.pass();
  };
  /** Follows a curve of the use by the hour. */
  const follow = (hours: number, curve: (hour: number) => number) => {
    for (let step = 0; step <= hours * 12; step++) use(curve(step / 12)).server.wait(5 * MINUTE);
    return timeline;
  };
  return { server, timeline, use, follow };
}

const ramp = (hour: number, from: number, to: number) => Math.min(1, Math.max(0, (hour - from) / (to - from)));

test.for([
  [100, 90, 86, 85],
  [10, 9, 8, 7],
  [2, 2, 1, 0],
])('a pool of %i is nearly full at %i, still at %i, and no longer at %i', ([size, mark, still, over]) => {
  const { use } = site(range(10, size));
  expect(use(mark - 1).news()).toEqual([]);
  expect(use(mark).news()).toEqual(['raised pool-nearly-full']);
  for (const count of [still, mark, still, size, still]) expect(use(count).news()).toEqual([]);
  expect(use(over).news()).toEqual(['cleared pool-nearly-full']);
});

test('a pool of one address is meant to be full, and the alert can be turned off', () => {
  expect(site(range(10, 1)).use(1).news()).toEqual([]);
  expect(site(range(10, 10), { poolPercent: undefined }).use(10).news()).toEqual([]);
});

test.for([
  ['the same clients', `pool { ${range(10, 10)} } pool { default-lease-time 600; ${range(100, 10)} }`],
  ['a bare range', `pool { ${range(10, 10)} } ${range(100, 10)}`],
  ['everybody', `pool { allow members of "phones"; ${range(10, 10)} } pool { ${range(100, 10)} }`],
  [
    'them, in other words',
    `pool { allow unknown-clients; ${range(10, 10)} } pool { deny known-clients; ${range(100, 10)} }`,
  ],
])('a full pool is no alert while one for %s has room', ([, body]) => {
  const { use, timeline } = site(body);
  expect(use(10, PHONE).news()).toEqual([]);
  use(20, PHONE);
  expect(timeline.alerts.map(({ summary }) => summary)).toContainEqual(
    expect.stringMatching(/with 1 more that its clients may use, is 100% full: 20 of 20/),
  );
});

test.for([
  ['denies them', 'deny members of "phones";'],
  ['is for known clients', 'allow known-clients;'],
  ['is closed', 'deny all clients;'],
  ['has been closed by the date', 'deny after 1 2020/01/06 00:00:00;'],
])('a full pool is an alert if the one with room %s', ([, permit]) => {
  const { use } = site(`pool { allow members of "phones"; ${range(10, 10)} } pool { ${permit} ${range(100, 100)} }`);
  expect(use(10, PHONE).alerts).toMatchObject([{ kind: 'pool-nearly-full', pool: '192.0.2.10-192.0.2.19' }]);
});

test('an alert outlasts a change of the range, and goes with its pool', () => {
  const { server, timeline, use } = site(range(10, 20));
  expect(use(20).news()).toEqual(['raised pool-nearly-full']);
  server.reload(config(range(9, 21)));
  expect(timeline.pass().news()).toEqual([]);
  server.reload(config(''));
  expect(timeline.pass().news()).toEqual(['cleared pool-nearly-full']);
});

test('networks with the same name are counted apart', () => {
  const twin = (net: string) =>
    `shared-network lan { subnet ${net}.0 netmask 255.255.255.0 { range ${net}.10 ${net}.11; } }`;
  const timeline = new Timeline(new Simulator(`ping-check false; ${twin('192.0.2')} ${twin('198.51.100')}`));
  for (const giaddr of ['192.0.2.2', '198.51.100.2']) for (const n of [1, 2]) timeline.server.lease(n, { giaddr });
  expect(timeline.pass().alerts.map(({ pool }) => pool)).toEqual([
    '192.0.2.10-192.0.2.11',
    '198.51.100.10-198.51.100.11',
  ]);
});

test('an alert that keeps returning stands until it has been quiet, or its pool is removed', () => {
  const { server, timeline, use } = site(range(10, 10));
  for (let round = 0; round < 10; round++) for (const count of [10, 0]) use(count).pass(MINUTE);
  expect(
    timeline
      .news()
      .map((notice) => notice.split(' ')[0])
      .join(),
  ).toBe('raised,cleared,raised,cleared,raised');
  expect(timeline.alerts[0].summary).toMatch(/^Over for now, .* clears after 10 minutes of quiet/);
  expect(timeline.pass(10 * MINUTE).news()).toEqual(['cleared pool-nearly-full']);
  use(10);
  server.reload(config(''));
  expect(timeline.pass().news()).toEqual(['raised pool-nearly-full', 'cleared pool-nearly-full']);
});

test('a steady leak is told hours ahead, and cleared some hours after it stops', () => {
  const { follow, timeline } = site(range(10, 200));
  expect(follow(5.5, (hour) => 40 + 7 * hour).news()).toEqual([]);
  expect(follow(1, (hour) => 79 + 7 * hour).news()).toEqual(['raised pool-running-out']);
  expect(timeline.alerts[0].summary).toMatch(/86 of 200 addresses are in use, .* about 1[67] hours/);
  timeline.restart();
  expect(follow(3, (hour) => 86 + 7 * hour).news()).toEqual([]);
  expect(follow(3, () => 107).news()).toEqual(['cleared pool-running-out']);
});

test('a forecast stands when the pool has become full', () => {
  const { follow } = site(range(10, 200));
  expect(follow(24, (hour) => Math.min(200, 40 + 10 * hour)).news()).toEqual([
    'raised pool-running-out',
    'raised pool-nearly-full',
  ]);
});

test.for<[string, number, (hour: number) => number]>([
  ['a rush at the start', 200, (hour) => 150 * ramp(hour, 0, 2)],
  ['a rush of four hours after a quiet night', 200, (hour) => 10 + 160 * ramp(hour, 5, 9)],
  ['a rush with stragglers all day', 200, (hour) => 10 + 110 * ramp(hour, 1, 3) + 30 * ramp(hour, 0, 10)],
  ['a handful of leases', 16, (hour) => Math.min(hour, 12)],
  ['growth that lasts for days', 200, (hour) => 2 * hour],
])('%s is no alarm', ([, size, curve]) => {
  expect(site(range(10, size)).follow(14, curve).news()).toEqual([]);
});

test('a slow daily round is known from the second day, and a day that outgrows it is told', () => {
  const { follow } = site(range(10, 200));
  const day = (hour: number) => 10 + 100 * (ramp(hour, 6, 14) - ramp(hour, 18, 22));
  follow(24, day).news();
  for (let days = 0; days < 3; days++) expect(follow(24, day).news()).toEqual([]);
  expect(follow(16, (hour) => 10 + 200 * ramp(hour, 6, 22)).news()).toEqual(['raised pool-running-out']);
});

test('a refused client is critical until there is room, or nobody has asked for a while', () => {
  const { server, timeline, use } = site(range(10, 1));
  use(1);
  for (let tries = 0; tries < 30; tries++) {
    server.lease(2);
    timeline.pass(MINUTE);
  }
  timeline.restart();
  expect(timeline.pass(5 * MINUTE).news()).toEqual(['raised clients-refused']);
  expect(timeline.pass(5 * MINUTE).news()).toEqual(['cleared clients-refused']);
  server.lease(2);
  expect(timeline.pass().alerts).toMatchObject([{ severity: 'critical', network: '192.0.2.0/24', pool: '192.0.2.10' }]);
  expect(use(0).pass(10).news()).toEqual(['raised clients-refused', 'cleared clients-refused']);
});

test.for(['', `pool { deny unknown-clients; ${range(10, 5)} }`])(
  'a client that no pool admits is no shortage: %s',
  (body) => {
    const { server, timeline } = site(body);
    server.lease(1);
    expect(server.last.reason).toBe('no-free-leases');
    expect(timeline.pass(HOUR).news()).toEqual([]);
  },
);

test('a check of 5,000 pools comes in small steps', () => {
  const subnets = Array.from({ length: 5000 }, (_, n) => `10.${n >> 8}.${n & 255}`).map(
    (net) => `subnet ${net}.0 netmask 255.255.255.0 { range ${net}.10 ${net}.11; }`,
  );
  const { monitor } = new Timeline(new Simulator(subnets.join('\n')));
  const health = { peers: [], deliveryFailures: new Map(), interfaces: 1, reload: { succeeded: true } };
  expect([...monitor.check(0, health as never, () => false)].length).toBeGreaterThan(100);
});
