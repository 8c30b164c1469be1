import { describe, expect, test } from 'vitest';
import { formatAddress, parseAddress } from '../../../src/wire/address.js';
import { pairPolicies, SimulatedPair, type SimulatedServer } from '../../support/failover-simulation.js';
import { describeReply, type Fields, macOf, request } from '../../support/messages.js';
import { policyOf } from '../../support/simulator.js';

const RANGE = 'range 192.0.2.100 192.0.2.103;';
const DAY = 86_400;
const mac = macOf(1);
const configs = (changes: Parameters<typeof pairPolicies>[0] = {}) =>
  pairPolicies({ pool: RANGE, ...changes, globals: `default-lease-time 600; ${changes.globals ?? ''}` });
const WITHOUT_RANGE = configs({ pool: 'range 192.0.2.200;' });
const primaryWith = (subnets: string) =>
  policyOf(`authoritative; ping-check false;
    failover peer "pair" { primary; mclt 60; split 128; peer address 198.51.100.1; } ${subnets}`);

/** A pair, and a client that has its lease from the secondary. */
function setUp(policies = configs()) {
  const pair = new SimulatedPair(policies).start();
  const ask = (server: SimulatedServer, type: Parameters<typeof request>[0], fields: Fields, secs = 0) => {
    let answer: ReturnType<typeof describeReply> | undefined;
    server.serve({ ...request(type, { mac, ...fields }), secs }, (reply) => {
      answer = describeReply(reply);
    });
    pair.settle();
    return answer;
  };
  const { address } = ask(pair.secondary, 'DISCOVER', {});
  expect(ask(pair.secondary, 'REQUEST', { requested: address }).type).toBe('ACK');
  const stored = (server: SimulatedServer) => server.disk.leases.get(parseAddress(address));
  return { pair, primary: pair.primary, secondary: pair.secondary, ask, address, stored };
}

describe('a range that one server lacks', () => {
  test("its leases are not refused there, and the partner's renewals are stored", () => {
    const { pair, primary, secondary, ask, address, stored } = setUp();
    primary.reload(WITHOUT_RANGE[0]);
    expect(ask(primary, 'REQUEST', { ciaddr: address })).toBeUndefined();
    expect(ask(primary, 'REQUEST', { requested: address })).toBeUndefined();
    pair.wait(30);
    expect(ask(secondary, 'REQUEST', { ciaddr: address }).type).toBe('ACK');
    expect(stored(primary)).toMatchObject({ state: 'active', ends: pair.time + 600 });
  });

  test('a lease that is renewed out of earshot outlasts compaction and a restart', () => {
    const { pair, primary, secondary, ask, address, stored } = setUp();
    pair.cut();
    primary.reload(WITHOUT_RANGE[0]);
    pair.wait(30);
    ask(secondary, 'REQUEST', { ciaddr: address });
    pair.wait(100);
    primary.compact();
    primary.crash();
    primary.reload(configs()[0]);
    primary.start();
    pair.wait(20);
    expect(stored(primary).state).toBe('expired');
    expect(ask(primary, 'REQUEST', { mac: macOf(2), requested: address })).toBeUndefined();
    pair.isCut = false;
    pair.wait(1);
    expect(stored(primary)).toMatchObject({ state: 'active', ends: stored(secondary).ends });
  });

  test('a RELEASE frees the address only once the partner agrees', () => {
    const { pair, primary, ask, address, stored } = setUp();
    primary.reload(WITHOUT_RANGE[0]);
    ask(primary, 'RELEASE', { ciaddr: address });
    expect(stored(primary).state).toBe('released');
    pair.wait(400);
    expect(stored(primary).state).toBe('free');
  });
});

test('a range that both servers lack ends with its leases, and is forgotten in 30 days', () => {
  const { pair, ask, address, stored } = setUp();
  for (const [index, server] of pair.servers.entries()) server.reload(WITHOUT_RANGE[index]);
  for (const server of pair.servers) expect(ask(server, 'REQUEST', { ciaddr: address })).toBeUndefined();
  pair.wait(60);
  expect(pair.servers.map((server) => stored(server).state)).toEqual(['expired', 'expired']);
  expect(pair.servers.map(({ relationship }) => relationship.status.pendingUpdates)).toEqual([0, 0]);
  expect(ask(pair.primary, 'DISCOVER', { requested: address }).address).toBe('192.0.2.200');
  pair.time += 31 * DAY;
  pair.wait(2);
  for (const server of pair.servers) server.compact();
  expect(pair.servers.map(stored)).toEqual([undefined, undefined]);
});

test('a subnet that one server lacks is refused there only when the client has had no other answer', () => {
  const own = 'subnet 192.0.2.0 netmask 255.255.255.0 { }';
  const added = 'subnet 10.0.0.0 netmask 255.0.0.0 { pool { failover peer "pair"; range 10.0.0.5 10.0.0.8; } }';
  const secondaryPolicy = policyOf(`authoritative; ping-check false;
    failover peer "pair" { secondary; peer address 198.51.100.1; } shared-network n { ${own} ${added} }`);
  const { primary, ask, address } = setUp([primaryWith(`shared-network n { ${own} ${added} }`), secondaryPolicy]);
  primary.reload(primaryWith(own.replace('{ }', `{ pool { failover peer "pair"; ${RANGE} } }`)));
  expect(ask(primary, 'REQUEST', { requested: address })).toBeUndefined();
  expect(ask(primary, 'REQUEST', { requested: address }, 4).type).toBe('NAK');
  expect(ask(primary, 'REQUEST', { requested: '172.16.0.1' }).type).toBe('NAK');
});

test.each([
  ['a permit', { pool: `deny unknown-clients; ${RANGE}` }],
  ['a fixed address', { globals: `host h { hardware ethernet ${mac}; fixed-address 192.0.2.50; }` }],
])('%s on one server frees no lease that the other may acknowledge', (_, changes) => {
  const { pair, primary, ask, address, stored } = setUp();
  primary.reload(configs(changes)[0]);
  expect(ask(primary, 'REQUEST', { requested: address }).type).toBe('NAK');
  ask(primary, 'DISCOVER', { requested: address });
  expect(pair.servers.map((server) => stored(server).state)).toEqual(['active', 'active']);
});

test("a pool that has left failover on one server keeps the partner's new leases from other clients", () => {
  const { primary, secondary, ask } = setUp();
  const shared = 'pool { failover peer "pair"; range 192.0.2.200; }';
  primary.reload(primaryWith(`subnet 192.0.2.0 netmask 255.255.255.0 { pool { ${RANGE} } ${shared} }`));
  const { address } = ask(secondary, 'DISCOVER', { mac: macOf(2) });
  expect(ask(secondary, 'REQUEST', { mac: macOf(2), requested: address }).type).toBe('ACK');
  expect(ask(primary, 'REQUEST', { mac: macOf(3), requested: address }).type).toBe('NAK');
});

test('a shorter lease time on one server does not cut short what the other has just promised', () => {
  const { pair, primary, secondary, ask, address, stored } = setUp();
  primary.reload(configs({ globals: 'max-lease-time 400;' })[0]);
  pair.wait(30);
  for (const server of [secondary, primary]) ask(server, 'REQUEST', { ciaddr: address });
  expect(pair.servers.map((server) => stored(server).ends - pair.time)).toEqual([600, 600]);
  pair.wait(160);
  ask(primary, 'REQUEST', { ciaddr: address });
  expect(pair.servers.map((server) => stored(server).ends - pair.time)).toEqual([400, 400]);
});

test('a renewal in the same second as the last outlasts a release between the two', () => {
  const { pair, primary, secondary, address, stored } = setUp(configs({ globals: 'dhcp-cache-threshold 0;' }));
  const renewal = request('REQUEST', { mac, ciaddr: address });
  pair.wait(5);
  secondary.serve(renewal);
  secondary.flush();
  secondary.sync();
  primary.end.deliver();
  primary.serve(request('RELEASE', { mac, ciaddr: address }));
  secondary.serve(renewal);
  pair.settle();
  expect(pair.servers.map((server) => stored(server).state)).toEqual(['active', 'active']);
});

test('a new MCLT waits until the secondary can be told', () => {
  const { pair, primary } = setUp();
  pair.cut();
  primary.reload(configs({ primary: 'mclt 500; split 128;' })[0]);
  const decision = primary.serve(request('REQUEST', { mac: macOf(2), requested: formatAddress(freeAddress(primary)) }));
  expect(decision.changes[0].lease.ends).toBe(pair.time + 60);
  pair.isCut = false;
  pair.wait(1);
  expect(pair.servers.map(({ relationship }) => relationship.failoverRules.mclt)).toEqual([500, 500]);
});

const freeAddress = ({ table, policy }: SimulatedServer) => table.longestFree(policy.pools[0]).address;
