import { expect, test } from 'vitest';
import { formatAddress } from '../../../../src/wire/address.js';
import { uint32 } from '../../../../src/wire/bytes.js';
import { macOf } from '../../../support/messages.js';
import { Simulator } from '../../../support/simulator.js';

const CONFIG = `allow leasequery; default-lease-time 800; max-lease-time -1;
  subnet 192.0.2.0 netmask 255.255.255.0 { range 192.0.2.100 192.0.2.199; }`;
const RELAY = { giaddr: '192.0.2.2' };
const timers = ({ options }) => [58, 59, 51, 91].map((code) => options.get(code));

test('a query by address gets the holder’s hardware address and the time that is left', () => {
  const server = new Simulator(CONFIG);
  const { address } = server.lease(7);
  server.wait(500);
  const reply = server.ask('LEASEQUERY', { ...RELAY, ciaddr: address, mac: '', header: { htype: 0 } });
  expect(reply).toMatchObject({ type: 'LEASEACTIVE', htype: 1, chaddr: '\x02\0\0\0\0\x07' });
  expect(timers(reply)).toEqual([undefined, uint32(200), uint32(300), uint32(500)]);
  expect(server.last.changes).toEqual([]);
  server.wait(300);
  expect(server.ask('LEASEQUERY', { ...RELAY, ciaddr: address }).type).toBe('LEASEUNASSIGNED');
});

test('a lease without end has no timers', () => {
  const server = new Simulator(CONFIG);
  server.lease(1, { options: { 51: uint32(0xffffffff) } });
  expect(timers(server.ask('LEASEQUERY', RELAY))).toEqual([undefined, undefined, uint32(0xffffffff), uint32(0)]);
});

test('of many leases, the latest is described and 40 more are listed', () => {
  const server = new Simulator(CONFIG);
  let latest: string;
  for (let n = 0; n < 45; n++) {
    server.wait(1);
    latest = server.lease(1, { options: { 61: `id${n}` } }).address;
  }
  const reply = server.ask('LEASEQUERY', RELAY);
  expect(formatAddress(reply.ciaddr)).toBe(latest);
  expect(reply.options.get(92)).toHaveLength(160);
  expect(server.log).toContain(`44 IP addresses associated with MAC address ${macOf(1)}, only 40 sent in reply.`);
});
