import { expect } from 'vitest';
import { labTest } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { Database, onStore, POSTGRES, serversOnOneLink } from '../../support/postgres.js';

const config = (range: string, subnet: string, permit: string) => `authoritative; ping-check false;
shared-network n {
  subnet 192.0.2.0 netmask 255.255.255.0 { pool { ${permit} range 192.0.2.100; } ${range} }
  ${subnet}
}`;
const OLD = config('', '', 'deny unknown-clients;');
const NEW = config('pool { range 192.0.2.150; }', 'subnet 10.0.0.0 netmask 255.0.0.0 { pool { range 10.0.0.5; } }', '');

labTest('a server with the old config keeps the leases that the new one has given', [POSTGRES], async (lab) => {
  const [{ hosts, at }, database] = [await serversOnOneLink(lab, 2), await Database.start(lab)];
  await Promise.all(
    [NEW, OLD].map((text, n) => hosts[n].dhcpd({ name: `server${n}`, config: text, args: onStore(database.url) })),
  );
  const addresses = ['192.0.2.100', '192.0.2.150', '10.0.0.5'];
  const reboot = (server: number, n: number, patienceMs?: number) =>
    at(server).ask('REQUEST', { mac: macOf(n), requested: addresses[n] }, patienceMs);
  for (const n of addresses.keys()) expect(await reboot(0, n)).toMatchObject({ type: 'ACK' });

  // Its own permit makes it refuse this one, which it does only once it has read all three leases.
  expect(await reboot(1, 0)).toMatchObject({ type: 'NAK' });
  expect(await reboot(1, 1, 300)).toBeUndefined();
  expect(await reboot(1, 2, 300)).toBeUndefined();
  for (const requested of addresses)
    expect(await at(0).ask('REQUEST', { mac: macOf(9), requested })).toMatchObject({ type: 'NAK' });
});
