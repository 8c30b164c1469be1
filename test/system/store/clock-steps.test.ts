import { expect } from 'vitest';
import { fakeClock, setClock } from '../../support/faults.js';
import { type Lab, labTest, readLeases } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { SILENCE_MS, site, siteConfig } from '../../support/site.js';

const ADDRESS = '192.0.2.100';
const config = siteConfig('default-lease-time 600;', ADDRESS);

const storedEnd = (lab: Lab) =>
  Date.parse(`${/ends \d (.*);/.exec(readLeases(lab.read('dhcpd.leases')).get(ADDRESS).join('\n'))[1]} UTC`);

labTest('a step forward moves the end of a lease that this clock timed', ['faketime'], async (lab) => {
  const { daemon, clients } = await site(lab, { config, env: fakeClock(lab) });
  await clients.lease(1);
  const before = storedEnd(lab);
  await setClock(lab, daemon, 3);
  expect(storedEnd(lab) - before).toBe(3 * 86_400_000);
  expect(await clients.ask('DISCOVER', { mac: macOf(2) }, SILENCE_MS)).toBeUndefined();
});

labTest('a step forward holds a loaded lease, in a record that ISC dhcpd reads', ['faketime', 'dhcpd'], async (lab) => {
  const { server, daemon, clients } = await site(lab, { config });
  await clients.lease(1);
  const before = storedEnd(lab);
  await daemon.stop();
  await setClock(lab, await server.dhcpd({ config, env: fakeClock(lab) }), 3);
  expect(storedEnd(lab)).toBe(before);
  expect(await clients.ask('DISCOVER', { mac: macOf(2) }, SILENCE_MS)).toBeUndefined();
  const copy = lab.write('copy.leases', lab.read('dhcpd.leases'));
  expect(lab.read('copy.leases')).toContain('set dhcpd-ts-held-until');
  const isc = await server.run(['dhcpd', '-T', '-cf', lab.path('dhcpd.conf'), '-lf', copy]);
  expect(isc).toMatchObject({ status: 0, output: expect.not.stringContaining(' line ') });
});

labTest('a renewal after a step back outlasts a mending during a stop', ['faketime'], async (lab) => {
  const { server, daemon, clients } = await site(lab, { config, env: fakeClock(lab) });
  await clients.lease(1);
  const before = storedEnd(lab);
  await setClock(lab, daemon, -3);
  expect(storedEnd(lab)).toBe(before);
  expect((await clients.renew(1, ADDRESS)).type).toBe('ACK');
  await daemon.stop('SIGKILL');
  await server.dhcpd({ config });
  expect(await clients.ask('DISCOVER', { mac: macOf(2) }, SILENCE_MS)).toBeUndefined();
});
