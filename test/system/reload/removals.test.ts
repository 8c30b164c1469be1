import fs from 'node:fs';
import { expect } from 'vitest';
import { dhcpctl } from '../../support/admin.js';
import { type Lab, labTest, sleep } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { SILENCE_MS, site, siteConfig } from '../../support/site.js';

const hosts = (count: number) =>
  Array.from(
    { length: count },
    (_, n) => `host h${n} { hardware ethernet ${macOf(n + 1)}; fixed-address 192.0.2.${n + 11}; }\n`,
  ).join('');

async function siteWithHosts(lab: Lab) {
  const include = lab.write('hosts.conf', hosts(20));
  const running = await site(lab, { config: siteConfig(`include "${include}";`) });
  const knowsLastHost = async () =>
    (await running.clients.ask('DISCOVER', { mac: macOf(20) })).address === '192.0.2.30';
  const ctl = (...words: string[]) => dhcpctl(lab, ...words, '-lf', 'dhcpd.leases');
  return { ...running, include, knowsLastHost, ctl };
}

labTest('clients never see a list that is being built, or a file that vanishes for a moment', [], async (lab) => {
  const { daemon, include, knowsLastHost } = await siteWithHosts(lab);
  fs.writeFileSync(include, '# Generated.\n');
  await daemon.waitFor('Waiting to reload: the save removes 20 of 20 hosts');
  expect(await knowsLastHost()).toBe(true);
  fs.appendFileSync(include, hosts(21));
  await daemon.waitFor('hosts: 1 added.');
  fs.renameSync(include, `${include}.old`);
  await sleep(SILENCE_MS);
  fs.renameSync(`${include}.old`, include);
  await daemon.waitFor('Reloaded', 2);
  expect(daemon.output).not.toMatch(/removed|Reload failed|Reload held/);
});

labTest('a small removal applies once the files are still', [], async (lab) => {
  const { daemon, include, knowsLastHost } = await siteWithHosts(lab);
  const savedAt = performance.now();
  fs.writeFileSync(include, hosts(19));
  await daemon.waitFor('hosts: 1 removed.');
  expect(performance.now() - savedAt).toBeGreaterThanOrEqual(5000);
  expect(await knowsLastHost()).toBe(false);
});

labTest('small removals in a row add up and are held, until the edit is undone', [], async (lab) => {
  const { daemon, include, knowsLastHost, ctl } = await siteWithHosts(lab);
  for (const count of [16, 12, 8]) {
    fs.writeFileSync(include, hosts(count));
    await sleep(SILENCE_MS);
  }
  await daemon.waitFor('Reload held, and the old config stays in force: it would remove 12 of 20 hosts.');
  expect(await knowsLastHost()).toBe(true);
  expect((await ctl('status')).output).toMatch(/serving, with a reload held.*12 of 20 hosts/s);
  const held = async () => JSON.parse((await ctl('status', '--json')).output).lastReload.held;
  expect(await held()).toMatchObject({ hosts: 12, hostsInForce: 20, leases: 0 });
  fs.writeFileSync(include, hosts(20));
  await daemon.waitFor('Reloaded');
  expect(await held()).toBeNull();
});

labTest('taking most leased addresses away is held until SIGHUP', [], async (lab) => {
  const { daemon, clients } = await site(lab);
  const { address } = await clients.lease(1);
  for (let n = 2; n <= 10; n++) await clients.lease(n);
  lab.write('dhcpd.conf', siteConfig('', '192.0.2.50'));
  await daemon.waitFor('it would remove 10 of 10 leased addresses, all or part of 1 range.');
  expect((await clients.renew(1, address)).type).toBe('ACK');
  daemon.child.kill('SIGHUP');
  await daemon.waitFor('Reloaded');
  expect((await clients.renew(1, address)).type).toBe('NAK');
});

labTest('a save that is held takes no stored host away', [], async (lab) => {
  const stored = `host web {\n  dynamic;\n  hardware ethernet ${macOf(50)};\n  fixed-address 192.0.2.50;\n}\n`;
  lab.write('dhcpd.leases', stored);
  const { daemon, include } = await siteWithHosts(lab);
  fs.writeFileSync(include, `host web { hardware ethernet ${macOf(50)}; fixed-address 192.0.2.51; }\n`);
  await daemon.waitFor('Reload held');
  fs.rmSync(lab.path('dhcpd.leases'));
  await daemon.waitFor('leases to leases file', 2);
  expect(lab.read('dhcpd.leases')).toContain(stored);
});
