import fs from 'node:fs';
import { expect } from 'vitest';
import { command, DHCPD, type Host, ISC_DHCPD, labTest, readLeases } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { Database, onStore, PASSWORD, POSTGRES } from '../../support/postgres.js';
import { RelayedClients } from '../../support/relayed-clients.js';

const CONFIG =
  'authoritative; ping-check false; subnet 192.0.2.0 netmask 255.255.255.0 { range 192.0.2.100 192.0.2.110; }';
const dhcpctl = (host: Host, ...args: string[]) => host.run([...command('dhcpctl'), ...args]);

labTest('the password comes from a file, a variable or the URL, and each fault is named', [POSTGRES], async (lab) => {
  const { server, client } = lab.pair();
  const database = await Database.start(lab, client);
  const url = 'postgres://dhcp@192.0.2.2/postgres';
  const withPassword = (password: string) => url.replace('@', `:${password}@`);
  const config = lab.write('dhcpd.conf', CONFIG);
  for (const way of [
    { args: ['--lease-store-password-file', lab.path('password'), '-user', 'nobody', ...onStore(url)] },
    { env: { PGPASSWORD: PASSWORD }, args: onStore(url) },
    { env: { DHCPD_TS_LEASE_STORE: withPassword(encodeURIComponent(PASSWORD)) } },
  ]) {
    const daemon = await server.dhcpd(way);
    expect(await daemon.stop()).toBe(0);
    expect(daemon.output).toContain('Lease database: postgres://dhcp@192.0.2.2:5432/postgres\n');
    expect(daemon.output).not.toMatch(/sesame|Database file/);
  }
  expect(fs.existsSync(lab.path('dhcpd.leases'))).toBe(false);

  await database.query('UPDATE dhcpd_store SET version = 2');
  for (const [store, cause] of [
    [withPassword('sesame'), 'password authentication failed for user "dhcp"'],
    [url, 'it wants a password'],
    [withPassword('sesame').replace('.2/', '.2:5433/'), 'ECONNREFUSED'],
    [database.url, 'its schema has version 2, and this release knows only version 1'],
  ]) {
    const { status, output } = await server.run([...DHCPD, '-d', '--no-pid', '-cf', config, ...onStore(store)]);
    expect([status, output]).toEqual([1, expect.stringContaining(cause)]);
    expect(output).not.toContain('sesame');
  }
});

labTest(
  "ISC dhcpd's leases go into the database and back, and no client changes address",
  [POSTGRES, 'dhcpd'],
  async (lab) => {
    const { server, client } = lab.pair();
    const [clients, database] = [await RelayedClients.on(lab, client), await Database.start(lab)];
    const [file, store] = [lab.path('dhcpd.leases'), ['--lease-store', database.url]];
    expect(await dhcpctl(server, 'export', ...store)).toMatchObject({
      status: 1,
      output: expect.stringContaining('no table'),
    });
    const isc = await server.dhcpd({ config: CONFIG, program: ISC_DHCPD });
    const fields = { options: { 61: '\0\xffid', 12: 'pc', 82: '\x01\x02p1\x63\x01\xff' } };
    const first = (await clients.lease(1, fields)).address;
    await isc.stop();
    // Loading a lease gives it a tstp, in either server.
    await (await server.dhcpd({ program: ISC_DHCPD })).stop();
    const record = readLeases(lab.read('dhcpd.leases')).get(first);
    expect((await dhcpctl(server, 'import', ...store, file)).output).toMatch(/^Imported 1 of 1 leases/);
    expect((await dhcpctl(server, 'import', ...store, file)).output).toMatch(/^Imported 0 of 1 leases/);

    const ours = await server.dhcpd({ args: onStore(database.url) });
    expect((await clients.renew(2, first)).type).toBe('NAK');
    const second = (await clients.lease(2)).address;
    const lease = (address: string, state: string) =>
      `lease ${address} { ends never; binding state ${state}; hardware ethernet ${macOf(8)}; }\n`;
    const host = `host late { dynamic; hardware ethernet ${macOf(3)}; fixed-address 192.0.2.30; }\n`;
    const merged = await dhcpctl(
      server,
      'import',
      ...store,
      lab.write('other', lease(second, 'active') + lease('192.0.2.110', 'backup') + host),
    );
    expect(merged).toMatchObject({
      status: 1,
      output: expect.stringContaining(`Not imported: ${second} for ${macOf(8)}`),
    });
    await expect.poll(async () => (await clients.ask('DISCOVER', { mac: macOf(3) })).address).toBe('192.0.2.30');
    await ours.stop();

    const before = lab.read('dhcpd.leases');
    expect(await dhcpctl(server, 'export', ...store, file)).toEqual({
      status: 0,
      output: `Exported 3 leases to ${file}.\n`,
    });
    expect(lab.read('dhcpd.leases~')).toBe(before);
    expect((await dhcpctl(server, 'export', ...store)).output).toBe(lab.read('dhcpd.leases'));
    expect(readLeases(lab.read('dhcpd.leases')).get(first)).toEqual(record);
    expect(readLeases(lab.read('dhcpd.leases')).get('192.0.2.110')).toContain('binding state free;');
    await server.dhcpd({ program: ISC_DHCPD });
    expect((await clients.lease(1, fields)).address).toBe(first);
    expect((await clients.lease(2)).address).toBe(second);
    expect((await clients.lease(3)).address).toBe('192.0.2.30');
  },
);
