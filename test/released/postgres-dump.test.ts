import fs from 'node:fs';
import { expect } from 'vitest';
import { unusedLease } from '../../src/dhcp4/leases/lease.js';
import { NEVER } from '../../src/language/dates.js';
import { SCHEMA4 } from '../../src/server/dhcp4/database.js';
import { resolveTarget } from '../../src/store/postgres/target.js';
import { readDatabase } from '../../src/store/postgres/transfer.js';
import { parseAddress } from '../../src/wire/address.js';
import { type Lab, labTest, testNeeding } from '../support/lab.js';
import { macOf } from '../support/messages.js';
import { SITE } from '../support/omapi.js';
import { Database, onStore, POSTGRES } from '../support/postgres.js';
import { RelayedClients } from '../support/relayed-clients.js';

const WRITTEN = Date.UTC(2026, 11, 24, 15, 44, 2) / 1000;
const ENDS = Date.UTC(2058, 8, 1, 17, 30, 42) / 1000;
const UID = '\0\xff"\\\nid';

async function releasedDatabase(lab: Lab) {
  const database = await Database.start(lab);
  database.restore(fs.readFileSync(`${import.meta.dirname}/postgres-schema-1.sql`, 'utf8'));
  return database;
}

testNeeding([POSTGRES], 'a database that release 0.1.0 wrote is read whole', async (lab) => {
  const [database, logged] = [await releasedDatabase(lab), []];
  const target = resolveTarget(database.url, undefined);
  const { table, declarations } = await readDatabase(SCHEMA4, target, (_, text) => logged.push(text));
  const lease = (client: number, fields: object) => ({
    ...unusedLease(parseAddress(`192.0.2.${99 + client}`)),
    state: 'active',
    starts: WRITTEN,
    cltt: WRITTEN,
    hardware: `\x01\x02\0\0\0\0${String.fromCharCode(client)}`,
    ...fields,
  });
  expect([...table.all()].sort((a, b) => a.address - b.address)).toEqual([
    lease(1, {
      ends: ENDS,
      uid: UID,
      hostname: 'pc',
      agent: '\x01\x02p1\x02\x03\x00\x01\xff',
      variables: [
        ['who', 'a "b"'],
        ['raw', '\0\xff\\'],
      ],
      onExpiry: 'log(info, "gone");',
      onRelease: 'log(info, concat("released by ", who));',
    }),
    lease(2, { state: 'free', ends: WRITTEN, tstp: WRITTEN }),
    lease(3, { state: 'abandoned', ends: ENDS, hardware: '' }),
    lease(4, { ends: NEVER, reserved: true }),
    lease(5, { ends: NEVER, bootp: true }),
  ]);
  expect([...declarations.latest()]).toMatchObject([
    { kind: 'host', name: 'printer', deleted: false },
    { kind: 'host', name: 'old', deleted: true },
  ]);
  expect(logged).toEqual([]);
});

labTest('the clients in a database that release 0.1.0 wrote are served as before', [POSTGRES], async (lab) => {
  const { server, client } = lab.pair();
  const [database, clients] = [await releasedDatabase(lab), await RelayedClients.on(lab, client)];
  const config = `${SITE} host old { hardware ethernet ${macOf(7)}; fixed-address 192.0.2.31; }`;
  const daemon = await server.dhcpd({ config, args: onStore(database.url) });

  expect((await clients.renew(9, '192.0.2.100')).type).toBe('NAK');
  expect(await clients.lease(1, { options: { 61: UID } })).toMatchObject({ type: 'ACK', address: '192.0.2.100' });
  expect((await clients.lease(2)).address).toBe('192.0.2.101');
  expect((await clients.lease(4)).address).toBe('192.0.2.103');
  const printer = await clients.lease(6);
  expect([printer.address, printer.options.get(3)]).toEqual(['192.0.2.30', '\xc0\0\x02\xfe']);
  expect((await clients.lease(7)).address).toBe('192.0.2.105');
  await clients.release(1, '192.0.2.100');
  await daemon.waitFor('DHCPRELEASE of 192.0.2.100');
  await expect
    .poll(async () => [...(await database.holders()).keys()].sort())
    .toEqual(['192.0.2.101', '192.0.2.103', '192.0.2.104', '192.0.2.105']);
});
