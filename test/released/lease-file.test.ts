import fs from 'node:fs';
import { expect } from 'vitest';
import { readLeaseFile } from '../../src/index.js';
import { loopbackServer } from '../support/admin.js';
import { readLeases, testNeeding } from '../support/lab.js';
import { macOf } from '../support/messages.js';

// dhcpd.leases was written by release 0.1.0 (commit 8222825), serving the dhcpd.conf beside it.
const read = (name: string) => fs.readFileSync(new URL(name, import.meta.url), 'latin1');
/** Its leases end in 2036. A later year keeps them in force for as long as this test lives. */
const RELEASED = read('dhcpd.leases').replaceAll('ends 4 2036/06/26', 'ends 4 2092/06/26');
const withoutPromises = (text: string) =>
  [...readLeases(text)].map(([address, lines]) => [address, lines.filter((line) => !line.startsWith('tstp'))]);

testNeeding([], 'a lease file of release 0.1.0 opens whole, and is rewritten with nothing lost', async (lab) => {
  const { leases, faults } = await readLeaseFile(lab.write('dhcpd.leases', RELEASED));
  const ends = new Date('2092-06-26T21:10:55Z');
  expect(faults).toEqual([]);
  expect(leases).toMatchObject([
    { address: '192.0.2.100', state: 'active', ends, hardwareAddress: macOf(1), hostname: 'laptop' },
    { address: '192.0.2.101', state: 'active', clientId: '00:22:5c:0a:ff', circuitId: '70:31', remoteId: '00:01:02' },
    { address: '192.0.2.102', state: 'active', ends: 'never', hardwareAddress: macOf(3) },
    { address: '192.0.2.103', state: 'active', ends: 'never', hardwareAddress: macOf(4) },
    { address: '192.0.2.104', state: 'abandoned', ends },
    { address: '192.0.2.105', state: 'free', hardwareAddress: macOf(6) },
  ]);

  const server = await loopbackServer(lab, { config: read('dhcpd.conf').replace('omapi-port 7911;', '') });
  await server.daemon.waitFor('Wrote 6 leases');
  const rewritten = lab.read('dhcpd.leases');
  expect(withoutPromises(rewritten)).toEqual(withoutPromises(RELEASED));
  expect(rewritten.match(/log\(info, concat\("gone from ", room\)\);/g)).toHaveLength(4);
  const offerTo = (mac: string) => server.ask('DISCOVER', { mac });
  expect(await offerTo(macOf(1))).toMatchObject({ address: '192.0.2.100' });
  expect(await offerTo('02:00:5e:00:53:20')).toMatchObject({ address: '192.0.2.20', file: 'camera.bin' });
  // One host was made and deleted over OMAPI. The other is in the config, and was deleted over OMAPI.
  const deleted = [await offerTo('02:00:5e:00:53:21'), await offerTo('02:00:5e:00:53:10')];
  expect(deleted.map(({ address }) => address).sort()).toEqual(['192.0.2.105', '192.0.2.106']);
});
