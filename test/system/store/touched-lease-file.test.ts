import fs from 'node:fs';
import { expect } from 'vitest';
import { labTest, sleep, until } from '../../support/lab.js';
import { missingFrom, SILENCE_MS, site, siteConfig } from '../../support/site.js';

const FILE = 'state/dhcpd.leases';
const CACHING = siteConfig().replace('dhcp-cache-threshold 0;', '');

async function siteInFolder(lab, options = {}) {
  fs.mkdirSync(lab.path('state'));
  return site(lab, { name: 'state/dhcpd', ...options });
}

labTest('whatever is done to the lease file, the next ACK finds every lease at its path', [], async (lab) => {
  const { daemon, clients } = await siteInFolder(lab, { args: ['--no-watch', 's0'] });
  const path = lab.path(FILE);
  const pointAt = (target: string) => {
    fs.symlinkSync(target, lab.path('link'));
    fs.renameSync(lab.path('link'), path);
  };
  const touches = {
    emptied: () => fs.truncateSync(path),
    'cut short': () => fs.truncateSync(path, 200),
    'overwritten at the same size': () => fs.writeFileSync(path, '#'.repeat(fs.statSync(path).size)),
    'overwritten with more': () => fs.writeFileSync(path, '#'.repeat(50_000)),
    'appended to': () => fs.appendFileSync(path, 'lease 192.0.2.100 {\n  binding state free;\n}\n'),
    replaced: () => fs.renameSync(lab.write('other', '# other\n'), path),
    unlinked: () => fs.rmSync(path),
    'folder swapped': () => {
      fs.renameSync(lab.path('state'), lab.path('old'));
      fs.mkdirSync(lab.path('state'));
    },
    'made a link': () => pointAt(lab.write('first', '')),
    'link retargeted to nothing': () => pointAt('../second'),
  };
  const acknowledged = new Map([[1, (await clients.lease(1)).address]]);
  for (const [what, touch] of Object.entries(touches)) {
    // File times move in ticks of a few milliseconds.
    await sleep(20);
    touch();
    const n = acknowledged.size + 1;
    acknowledged.set(n, (await clients.lease(n)).address);
    expect(missingFrom(lab.read(FILE), acknowledged), what).toEqual([]);
  }
  expect(daemon.output.match(/Writing it anew/g)).toHaveLength(Object.keys(touches).length);
  expect(fs.readlinkSync(path)).toBe('../second');
});

labTest('an overwritten file is mended with no traffic, and at a stop, and spoils no backup', [], async (lab) => {
  const { daemon, clients } = await site(lab);
  const acknowledged = new Map([[1, (await clients.lease(1)).address]]);
  lab.write('dhcpd.leases', '# mine\n');
  await daemon.waitFor('Wrote 1 leases');
  expect([lab.read('dhcpd.leases.foreign'), lab.read('dhcpd.leases~')]).toEqual(['# mine\n', '']);
  lab.write('dhcpd.leases', '');
  await daemon.stop();
  expect(missingFrom(lab.read('dhcpd.leases'), acknowledged)).toEqual([]);
});

labTest('without its folder, even unwritten ACKs are withheld and /healthz fails', ['curl'], async (lab) => {
  const args = ['--no-watch', '--http', '127.0.0.1:8067', 's0'];
  const { server, clients } = await siteInFolder(lab, { config: CACHING, args });
  const health = async () =>
    (await server.run(['curl', '-s', '--noproxy', '*', '-w', '%{http_code}', 'http://127.0.0.1:8067/healthz'])).output;
  const { address } = await clients.lease(1);
  fs.rmSync(lab.path('state'), { recursive: true });
  expect(await clients.renew(1, address, {}, SILENCE_MS)).toBeUndefined();
  expect(await health()).toMatch(/503$/);
  fs.mkdirSync(lab.path('state'));
  await until('health', async () => (await health()).endsWith('200'));
  expect(missingFrom(lab.read(FILE), new Map([[1, address]]))).toEqual([]);
  expect((await clients.renew(1, address)).type).toBe('ACK');
});

for (const [ends, said, address] of [
  ['never', 'did not exist, and has been recovered from', '192.0.2.101'],
  ['4 2015/01/01 00:00:00', 'did not exist, and has been created.', '192.0.2.100'],
]) {
  labTest(`a start with only a backup, whose lease ends ${ends}, says that the file ${said}`, [], async (lab) => {
    const holder = 'hardware ethernet 02:00:5e:00:53:ff;';
    const state = 'failover peer "pair" state { my state normal; partner state normal; }';
    lab.write('dhcpd.leases~', `${state}\nlease 192.0.2.100 { ends ${ends}; binding state active; ${holder} }\n`);
    const { daemon, clients } = await site(lab);
    expect(daemon.output).toContain(said);
    expect(lab.read('dhcpd.leases')).not.toContain('failover');
    expect((await clients.lease(1)).address).toBe(address);
  });
}
