import { expect, test } from 'vitest';
import { Contents4 } from '../../../../src/dhcp4/leases/contents.js';
import type { Lease } from '../../../../src/dhcp4/leases/lease.js';
import type { Datagram } from '../../../../src/inspect/capture/datagrams.js';
import { Comparer } from '../../../../src/inspect/compare/comparer.js';
import { Protocol4 } from '../../../../src/inspect/compare/dhcp4/protocol.js';
import { LeaseDoubts } from '../../../../src/inspect/compare/lease-doubts.js';
import { addressBytes, encode, type Fields, macOf, request } from '../../../support/messages.js';
import { EPOCH, policyOf, Simulator } from '../../../support/simulator.js';

const CONFIG = `authoritative; ping-check false; default-lease-time 600;
subnet 192.0.2.0 netmask 255.255.255.0 { range 192.0.2.100 192.0.2.199; }`;

/** A server, and what a capture beside it would hold. */
class Wire {
  datagrams: Datagram[] = [];
  readonly server: Simulator;
  private xid = 0;

  constructor(config = CONFIG) {
    this.server = new Simulator(config);
  }

  ask(type: Parameters<typeof request>[0], fields: Fields = {}) {
    const data = encode({ ...request(type, fields), xid: ++this.xid }).toString('latin1');
    const seen = {
      time: this.server.now,
      segment: 'eth0',
      isOutgoing: false,
      hopLimit: 64,
      wasFragmented: false,
      isSnapped: false,
      destination: '\xff'.repeat(4),
    };
    this.datagrams.push({
      ...seen,
      data,
      sender: 'client',
      source: '\0'.repeat(4),
      sourcePort: 68,
      destinationPort: 67,
    });
    const reply = this.server.receive(data);
    if (reply)
      this.datagrams.push({
        ...seen,
        data: reply.bytes,
        sender: 'server',
        source: addressBytes('192.0.2.1'),
        sourcePort: 67,
        destinationPort: 68,
      });
    this.server.wait(1);
    return reply;
  }

  lease(n: number, fields: Fields = {}) {
    const { address, server } = this.ask('DISCOVER', { mac: macOf(n), ...fields });
    return this.ask('REQUEST', { mac: macOf(n), requested: address, server, ...fields }).address;
  }
}

function compare(
  datagrams: Datagram[],
  { config = CONFIG, leases = '', writtenAt = undefined, named = [], lostAt = 0, endsAt = 0 } = {},
) {
  const policy = policyOf(config);
  const contents = new Contents4();
  const { table } = contents;
  const doubts = new LeaseDoubts<Lease>(datagrams[0].time, writtenAt);
  doubts.withoutFuture(table, () =>
    contents.load({ pieces: [leases], options: policy.options, now: EPOCH, report() {} }),
  );
  const protocol = new Protocol4({ ...new Simulator('').context, policy }, table, doubts, 67, new Map());
  const comparer = new Comparer(policy, protocol, { named: named.map(addressBytes) }, (time) => doubts.noteLoss(time));
  if (lostAt) comparer.noteLoss(lostAt);
  for (const datagram of datagrams) comparer.add(datagram);
  comparer.advance(endsAt);
  const report = comparer.finish();
  return { ...report, excuses: report.notCompared.map(({ reason }) => reason) };
}

/** DISCOVER, OFFER, REQUEST and ACK. */
function firstLease(config = CONFIG) {
  const wire = new Wire(config);
  wire.lease(1);
  return wire.datagrams;
}

const later = (datagram: Datagram, seconds: number) => ({ ...datagram, time: datagram.time + seconds });

test("the other server's choice of address is adopted, and held against other clients", () => {
  const wire = new Wire(CONFIG.replace('2.100', '2.150'));
  const requested = wire.lease(1);
  expect(wire.ask('REQUEST', { mac: macOf(2), requested }).type).toBe('NAK');
  wire.server.wait(600);
  expect(wire.ask('REQUEST', { mac: macOf(2), requested }).type).toBe('ACK');
  expect(compare(wire.datagrams)).toMatchObject({ requests: 4, different: 0, excuses: [] });
});

test('frames that a bridge and its port both show count once', () => {
  const twice = firstLease().flatMap((datagram) => [datagram, { ...datagram, segment: 'br0' }]);
  expect(compare(twice)).toMatchObject({ requests: 2, different: 0, excuses: [] });
});

test('a reply may come late, after a retransmission, or before its request', () => {
  const [discover, offer, select, ack] = firstLease();
  const datagrams = [discover, later(discover, 0.5), later(offer, 0.9), ack, later(select, 0.001)];
  expect(compare(datagrams)).toMatchObject({ requests: 2, different: 0, excuses: ['repeated'] });
});

test('silence is a difference, unless the capture ends or loses packets there', () => {
  const unanswered = firstLease().slice(0, 3);
  expect(compare(unanswered)).toMatchObject({ different: 0, excuses: ['cut-off'] });
  expect(compare(unanswered, { endsAt: EPOCH + 9, lostAt: EPOCH + 1 })).toMatchObject({
    different: 0,
    excuses: ['lost-packets'],
  });
  expect(compare(unanswered, { endsAt: EPOCH + 9 }).causes).toMatchObject([{ subject: 'ACK in place of no answer' }]);
});

test('a lease whose request came before the capture is adopted', () => {
  const wire = new Wire();
  const ciaddr = wire.lease(1);
  wire.server.wait(30);
  wire.ask('REQUEST', { ciaddr });
  expect(compare(wire.datagrams.slice(3))).toMatchObject({ requests: 1, different: 0, excuses: [] });
});

test('a lease file from after the capture is turned back', () => {
  const wire = new Wire();
  const address = wire.lease(1);
  wire.server.wait(700);
  wire.ask('REQUEST', { mac: macOf(2), requested: address });
  expect(compare(wire.datagrams, { leases: wire.server.leaseFile, writtenAt: wire.server.now })).toMatchObject({
    requests: 3,
    different: 0,
    excuses: [],
  });
});

test('a lease file that was rewritten after the capture may have lost the holder of an address', () => {
  const wire = new Wire();
  const requested = wire.lease(1);
  wire.ask('REQUEST', { mac: macOf(2), requested });
  wire.ask('REQUEST', { ciaddr: requested });
  const datagrams = wire.datagrams.slice(4);
  wire.server.wait(700);
  wire.server.leaseFile = '';
  wire.ask('REQUEST', { mac: macOf(3), requested });
  const report = compare(datagrams, { leases: wire.server.leaseFile, writtenAt: wire.server.now });
  expect(report).toMatchObject({ different: 0, excuses: ['unknown-lease'] });
});

test('what is left of a lease that an older file lacks is no difference, but another lease time is', () => {
  const wire = new Wire();
  const ciaddr = wire.lease(1);
  wire.server.wait(100);
  wire.ask('REQUEST', { ciaddr });
  expect(compare(wire.datagrams.slice(4), { writtenAt: EPOCH })).toMatchObject({
    different: 0,
    excuses: ['unknown-lease'],
  });
  expect(compare(firstLease(), { writtenAt: EPOCH - 900, config: CONFIG.replace('600', '660') }).different).toBe(2);
});

test('an address that the lease file has for another client is a difference', () => {
  const leases = `lease 192.0.2.100 { starts epoch ${EPOCH - 9}; ends never; binding state active; hardware ethernet ${macOf(7)}; }\n`;
  expect(compare(firstLease(), { leases })).toMatchObject({
    different: 1,
    causes: [{ why: expect.stringContaining(macOf(7)) }],
  });
});

test("another server's replies are left out, unless --server names it", () => {
  const foreign = firstLease(CONFIG.replaceAll('2.1', '2.2').replace('299', '220'))[1];
  const [discover, ...rest] = firstLease();
  const datagrams = [
    discover,
    {
      ...foreign,
      sender: 'rogue',
      source: addressBytes('192.0.2.9'),
      data: foreign.data.replace(addressBytes('192.0.2.1'), addressBytes('192.0.2.9')),
    },
    ...rest,
  ];
  expect(compare(datagrams)).toMatchObject({ requests: 2, different: 0, otherServers: [{ address: '192.0.2.9' }] });
  expect(compare(datagrams, { named: ['192.0.2.9'] })).toMatchObject({ server: ['192.0.2.9'], different: 1 });
});

test('requests to another host, or on a link that is not served, are not compared', () => {
  const [discover] = firstLease();
  const strays = [
    { ...later(discover, -60), segment: 'eth0 VLAN 7' },
    { ...later(discover, -30), destination: addressBytes('203.0.113.1') },
  ];
  expect(compare([...strays, ...firstLease()])).toMatchObject({
    requests: 2,
    different: 0,
    excuses: ['other-link', 'other-server'],
  });
});

test('a lease that was confirmed because its DNS update had been made is no difference', () => {
  const wire = new Wire();
  const options = { 12: 'laptop' };
  const ciaddr = wire.lease(1, { options });
  wire.server.wait(100);
  wire.ask('REQUEST', { ciaddr, options });
  const config = `ddns-update-style standard; ddns-domainname "example.org"; ${CONFIG}`;
  expect(compare(wire.datagrams, { config })).toMatchObject({ requests: 3, different: 0 });
});

test("a client's text stays text", () => {
  const wire = new Wire(`filename = option host-name; ${CONFIG}`);
  wire.lease(1, { options: { 12: '\x1b[2J\nforged' } });
  expect(compare(wire.datagrams).causes[0].example.theirs).toBe('"\\033[2J\\012forged"');
});
