import { expect, test } from 'vitest';
import { describeDevice } from '../../../../src/inspect/search/device.js';
import { LAPTOP, PC, PHONE, site4, site6 } from './site.js';

const [v4, v6] = [site4(), site6()];
const device = (q: string, site = v4) => describeDevice(site, { q });
const withoutDaemon = { ...v4, events: undefined };

test.for([
  ['0000.5E00.5321', PHONE],
  ['10.1.0.10', PHONE],
  ['PC10', PC],
  ['desk.example.org', PC],
  ['3456', PC],
  ['badge-42', LAPTOP],
  ['laserjet', '00:00:5e:00:53:10'],
  ['10.1.0.5', '00:00:5e:00:53:10'],
  ['10.2.0.5', 'door'],
  ['camera', '63:61:6d:2d:37'],
])('%s is the device %s, and that names it again', async ([q, id]) => {
  const found = await device(q);
  expect([found.id, found.leases.length + found.hosts.length]).toEqual([id, 1]);
  expect(await device(id)).toMatchObject({ id, leases: found.leases, hosts: found.hosts, others: [] });
});

test('a device is explained with what it sent, behind the relay that it came through', async () => {
  expect(await device(PHONE)).toMatchObject({
    maker: 'Example Phones, Inc.',
    randomMac: false,
    vendorClass: 'deskphone',
    lastSeen: { network: 'west-wing', via: '10.1.0.254', port: 'vlan 10 port 1/17', switch: '00:11:22:aa:bb:cc' },
    events: [{ reply: 'OFFER' }, { reply: 'ACK' }],
    explanation: { address: '10.1.0.10', via: '10.1.0.254', classes: [{ name: 'phones' }] },
  });
});

test('with only its lease, it is explained on the network of that lease', async () => {
  expect(await device(PC, withoutDaemon)).toMatchObject({
    lastSeen: { network: 'west-wing', via: null, port: 'Gi1/0/17' },
    events: null,
    explanation: { address: '10.1.0.11', classes: [{ name: 'lobby' }] },
  });
  expect(await device(LAPTOP, withoutDaemon)).toMatchObject({
    randomMac: true,
    explanation: { address: '192.0.2.100', via: 's0' },
  });
  expect(await device('printer')).toMatchObject({ lastSeen: null, explanation: { address: '10.1.0.5' } });
});

test('a device that has moved is shown where it is now, without its old port', async () => {
  const site = site4();
  site.lease({ mac: PC, giaddr: '10.2.0.1', options: { 12: 'pc10' } });
  expect(await device('10.1.0.11', site)).toMatchObject({
    lastSeen: { network: 'west-wing2', via: '10.2.0.1', port: null },
    leases: [{ address: '10.2.0.10' }, { address: '10.1.0.11' }],
    explanation: { address: '10.2.0.10', classes: [] },
  });
});

test('a device that got no lease is explained too', async () => {
  expect(await device('02:00:00:00:00:99')).toMatchObject({
    lastSeen: { network: null, via: '172.16.0.1' },
    leases: [],
    explanation: { reason: 'unknown-network' },
  });
});

test('of several that fit, the others are named', async () => {
  expect(await device('pc')).toMatchObject({ id: PC, others: [{ id: LAPTOP, name: 'pc9' }] });
  expect((await device('10.1.0.10')).others).toEqual([{ id: '02:00:00:00:00:98', name: null }]);
});

test.for([
  ['nobody', 404],
  ['10.1.0.19', 404],
  ['deskphone', 404],
  ['10.1.0.0/24', 400],
  [' ', 400],
] as const)('%j is refused with %d', async ([q, status]) => {
  await expect(device(q)).rejects.toMatchObject({ status });
});

test.for(['2001:db8:200:b01::1', '00:03:00:01:02:00:00:00:00:0b', '00:00:5e:00:53:99', '02-00-00-00-00-0B'])(
  'under DHCPv6, %s is the client behind the relay',
  async (q) => {
    const found = await device(q, v6);
    expect(found).toMatchObject({
      id: '00:03:00:01:02:00:00:00:00:0b',
      vendorClass: 'modem',
      lastSeen: { network: 'annex', via: '2001:db8:2::1', port: 'port-17', switch: 'sw1' },
      explanation: { answered: true, address: '2001:db8:2::b' },
    });
    expect(found.leases.map(({ type }) => type)).toEqual(['na', 'pd']);
  },
);

test('under DHCPv6, a host is found by the hardware address in a DUID, and the other way round', async () => {
  expect(await device('00:03:00:01:02:00:5e:00:53:11', v6)).toMatchObject({ hosts: [{ name: 'router' }] });
  expect(await device('02:00:5e:00:53:10', v6)).toMatchObject({
    name: 'printer',
    explanation: { address: '2001:db8:1::10' },
  });
});
