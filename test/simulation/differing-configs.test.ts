import './edges/install.js';
import { describe, expect, test } from 'vitest';
import type { Dhcp4 } from '../../src/dhcp4/commit-rules.js';
import { parseAddress } from '../../src/wire/address.js';
import { describeReply, type Fields, macOf, request } from '../support/messages.js';
import type { Edit } from './config-file.js';
import type { Machine } from './machine.js';
import { datagramOf, dhcp4 } from './protocols/dhcp4.js';
import { FailoverPair } from './sites/failover-pair.js';

type Server = Machine<Dhcp4>;

const RANGE = 'range 192.0.2.100 192.0.2.103;';
const mac = macOf(1);
const pool = (body: string) => `pool { failover peer "pair"; ${body} }`;
const subnet = (pools = pool(RANGE)) => `subnet 192.0.2.0 netmask 255.255.255.0 { ${pools} }`;
const WITHOUT_RANGE = subnet(pool('range 192.0.2.200;'));

/** Each config is given as text, and each message by hand. */
class ScriptedPair extends FailoverPair {
  mclt = 60;
  private replies: ReturnType<typeof describeReply>[] = [];

  override configText({ name }: Edit, index: number) {
    const role = index === 0 ? `primary; mclt ${this.mclt}; split 128;` : 'secondary;';
    return `authoritative; ping-check false; min-lease-time 1; default-lease-time 600;
      failover peer "pair" { ${role} peer address 198.51.100.${2 - index}; } ${name}`;
  }

  override async setUp() {
    await super.setUp();
    for (const server of this.machines) server.send = (_, reply) => this.replies.push(describeReply(reply.message));
    await this.wait(5);
  }

  wait(seconds: number) {
    return this.scheduler.pass(seconds * 1000);
  }

  reload(server: Server, text: string) {
    server.config.save({ name: text, ranges: [] });
    server.reload();
    return this.wait(1);
  }

  send(server: Server, type: Parameters<typeof request>[0], fields: Fields, secs = 0) {
    server.receive(datagramOf({ ...request(type, { mac, ...fields }), secs }));
  }

  /** It takes two seconds, in which the partner hears of it too. */
  async ask(...message: Parameters<ScriptedPair['send']>) {
    this.replies = [];
    this.send(...message);
    await this.wait(2);
    return this.replies[0];
  }

  cut() {
    const { address } = this.machines[0];
    this.network.isolated.add(address);
    this.network.close(address);
  }

  reconnect() {
    this.network.isolated.clear();
    return this.wait(10);
  }

  /** A start also compacts the lease file. */
  async restart(server: Server) {
    server.end();
    await this.start(server);
    await this.wait(2);
  }

  stored(server: Server, address: string) {
    const lease = this.survivors(server).get(parseAddress(address));
    return lease && { state: lease.state, ends: lease.ends, length: lease.ends - lease.cltt };
  }
}

/** A pair, and a client that has its lease from the secondary. */
async function setUp(text = subnet()) {
  const pair = new ScriptedPair({ ...dhcp4, edits: [{ name: text, ranges: [] }] }, 1);
  await pair.setUp();
  const [primary, secondary] = pair.machines;
  const { address } = await pair.ask(secondary, 'DISCOVER', {});
  expect((await pair.ask(secondary, 'REQUEST', { requested: address })).type).toBe('ACK');
  const stored = (server: Server) => pair.stored(server, address);
  const both = (field: 'state' | 'length') => pair.machines.map((server) => stored(server)?.[field]);
  return { pair, primary, secondary, address, stored, both };
}

describe('a range that one server lacks', () => {
  test("its leases are not refused there, and the partner's renewals are stored", async () => {
    const { pair, primary, secondary, address, stored } = await setUp();
    await pair.reload(primary, WITHOUT_RANGE);
    expect(await pair.ask(primary, 'REQUEST', { ciaddr: address })).toBeUndefined();
    expect(await pair.ask(primary, 'REQUEST', { requested: address })).toBeUndefined();
    await pair.wait(30);
    expect((await pair.ask(secondary, 'REQUEST', { ciaddr: address })).type).toBe('ACK');
    expect(stored(primary)).toMatchObject({ state: 'active', length: 600 });
  });

  test('a lease that is renewed out of earshot outlasts compaction and a restart', async () => {
    const { pair, primary, secondary, address, stored } = await setUp();
    pair.cut();
    await pair.reload(primary, WITHOUT_RANGE);
    await pair.wait(30);
    await pair.ask(secondary, 'REQUEST', { ciaddr: address });
    await pair.wait(100);
    await pair.restart(primary);
    primary.config.save({ name: subnet(), ranges: [] });
    await pair.restart(primary);
    await pair.wait(20);
    expect(stored(primary).state).toBe('expired');
    expect(await pair.ask(primary, 'REQUEST', { mac: macOf(2), requested: address })).toBeUndefined();
    await pair.reconnect();
    expect(stored(primary)).toMatchObject({ state: 'active', ends: stored(secondary).ends });
  });

  test('a RELEASE frees the address only once the partner agrees', async () => {
    const { pair, primary, address, stored } = await setUp();
    await pair.reload(primary, WITHOUT_RANGE);
    await pair.ask(primary, 'RELEASE', { ciaddr: address });
    expect(stored(primary).state).toBe('released');
    await pair.wait(400);
    expect(stored(primary).state).toBe('free');
  });
});

test('a range that both servers lack ends with its leases, and is forgotten in 30 days', async () => {
  const { pair, primary, address, both } = await setUp();
  for (const server of pair.machines) await pair.reload(server, WITHOUT_RANGE);
  for (const server of pair.machines) expect(await pair.ask(server, 'REQUEST', { ciaddr: address })).toBeUndefined();
  await pair.wait(65);
  expect(both('state')).toEqual(['expired', 'expired']);
  expect(pair.machines.map(({ daemon }) => daemon.failover().peers()[0].pendingUpdates)).toEqual([0, 0]);
  expect((await pair.ask(primary, 'DISCOVER', { requested: address })).address).toBe('192.0.2.200');
  for (const server of pair.machines) server.end();
  for (const server of pair.machines) server.clock.set(31 * 86_400);
  for (const server of [...pair.machines, ...pair.machines]) await pair.restart(server);
  expect(both('state')).toEqual([undefined, undefined]);
});

test('a subnet that one server lacks is refused there only when the client has had no other answer', async () => {
  const added = `subnet 10.0.0.0 netmask 255.0.0.0 { ${pool('range 10.0.0.5 10.0.0.8;')} }`;
  const { pair, primary, address } = await setUp(`shared-network n { ${subnet('')} ${added} }`);
  await pair.reload(primary, subnet());
  expect(await pair.ask(primary, 'REQUEST', { requested: address })).toBeUndefined();
  expect((await pair.ask(primary, 'REQUEST', { requested: address }, 4)).type).toBe('NAK');
  expect((await pair.ask(primary, 'REQUEST', { requested: '172.16.0.1' })).type).toBe('NAK');
});

test.each([
  ['a permit', subnet(pool(`deny unknown-clients; ${RANGE}`))],
  ['a fixed address', `host h { hardware ethernet ${mac}; fixed-address 192.0.2.50; } ${subnet()}`],
])('%s on one server frees no lease that the other may acknowledge', async (_, text) => {
  const { pair, primary, address, both } = await setUp();
  await pair.reload(primary, text);
  expect((await pair.ask(primary, 'REQUEST', { requested: address })).type).toBe('NAK');
  await pair.ask(primary, 'DISCOVER', { requested: address });
  expect(both('state')).toEqual(['active', 'active']);
});

test("a pool that has left failover on one server keeps the partner's new leases from other clients", async () => {
  const { pair, primary, secondary } = await setUp();
  await pair.reload(primary, subnet(`pool { ${RANGE} } ${pool('range 192.0.2.200;')}`));
  const { address } = await pair.ask(secondary, 'DISCOVER', { mac: macOf(2) });
  expect((await pair.ask(secondary, 'REQUEST', { mac: macOf(2), requested: address })).type).toBe('ACK');
  expect((await pair.ask(primary, 'REQUEST', { mac: macOf(3), requested: address })).type).toBe('NAK');
});

test('a shorter lease time on one server does not cut short what the other has just promised', async () => {
  const { pair, primary, secondary, address, stored, both } = await setUp();
  await pair.reload(primary, `max-lease-time 400; ${subnet()}`);
  await pair.wait(30);
  await pair.ask(secondary, 'REQUEST', { ciaddr: address });
  const { ends, length } = stored(secondary);
  await pair.ask(primary, 'REQUEST', { ciaddr: address });
  expect([length, stored(primary).ends, stored(secondary).ends]).toEqual([600, ends, ends]);
  await pair.wait(160);
  await pair.ask(primary, 'REQUEST', { ciaddr: address });
  expect(both('length')).toEqual([400, 400]);
});

test('a renewal in the same second as the last outlasts a release between the two', async () => {
  const { pair, primary, secondary, address, both } = await setUp(`dhcp-cache-threshold 0; ${subnet()}`);
  await pair.ask(secondary, 'REQUEST', { ciaddr: address });
  const lastHeard = () => primary.table.get(parseAddress(address)).cltt;
  const [before, second] = [lastHeard(), Math.floor(pair.scheduler.now / 1000)];
  pair.send(secondary, 'REQUEST', { ciaddr: address });
  while (lastHeard() === before) await pair.scheduler.pass(1);
  expect(Math.floor(pair.scheduler.now / 1000)).toBe(second);
  pair.send(primary, 'RELEASE', { ciaddr: address });
  pair.send(secondary, 'REQUEST', { ciaddr: address });
  await pair.wait(3);
  expect(both('state')).toEqual(['active', 'active']);
});

test('a new MCLT waits until the secondary can be told', async () => {
  const { pair, primary } = await setUp();
  pair.cut();
  pair.mclt = 500;
  await pair.reload(primary, subnet());
  const { address } = await pair.ask(primary, 'DISCOVER', { mac: macOf(2) });
  await pair.ask(primary, 'REQUEST', { mac: macOf(2), requested: address });
  expect(pair.stored(primary, address).length).toBe(60);
  await pair.reconnect();
  expect(pair.machines.map(({ daemon }) => daemon.core.context.failover.get('pair').mclt)).toEqual([500, 500]);
});
