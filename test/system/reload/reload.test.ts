import fs from 'node:fs';
import { expect } from 'vitest';
import { labTest, sleep } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { LARGE_SUBNET, load, residentMegabytes, SILENCE_MS, site, siteConfig } from '../../support/site.js';

const named = (domain: string) => `option domain-name "${domain}";`;
const domainOf = async (clients) => (await clients.ask('DISCOVER', { options: { 55: '\x0f' } })).options.get(15);

const WAYS_TO_SAVE = {
  'written in place': (path, text) => fs.writeFileSync(path, text),
  'replaced by rename': (path, text) => {
    fs.writeFileSync(`${path}.tmp`, text);
    fs.renameSync(`${path}.tmp`, path);
  },
  'deleted and recreated': async (path, text) => {
    fs.rmSync(path);
    await sleep(SILENCE_MS);
    fs.writeFileSync(path, text);
  },
};

for (const [way, save] of Object.entries(WAYS_TO_SAVE)) {
  labTest(`a config and an include that are ${way} take effect, time after time`, [], async (lab) => {
    const include = lab.write('more/included.conf', named('first'));
    const config = (extra: string) => siteConfig(`include "${include}"; ${extra}`);
    const { clients } = await site(lab, { config: config('') });
    for (const domain of ['a', 'b']) {
      await save(include, named(domain));
      await expect.poll(() => domainOf(clients)).toBe(domain);
    }
    for (const domain of ['c', 'd']) {
      await save(lab.path('dhcpd.conf'), config(named(domain)));
      await expect.poll(() => domainOf(clients)).toBe(domain);
    }
  });
}

labTest('a swapped symlink takes effect, as in a Kubernetes ConfigMap', [], async (lab) => {
  const publish = (version: string) => {
    lab.write(`..${version}/dhcpd.conf`, siteConfig(named(version)));
    fs.symlinkSync(`..${version}`, lab.path('..data_tmp'));
    fs.renameSync(lab.path('..data_tmp'), lab.path('..data'));
  };
  publish('v1');
  fs.symlinkSync('..data/dhcpd.conf', lab.path('dhcpd.conf'));
  const { clients } = await site(lab, { config: undefined });
  for (const [old, version] of [
    ['v1', 'v2'],
    ['v2', 'v3'],
  ]) {
    publish(version);
    fs.rmSync(lab.path(`..${old}`), { recursive: true });
    await expect.poll(() => domainOf(clients)).toBe(version);
  }
});

labTest('an include is watched from when it is named until it is taken out', [], async (lab) => {
  const { daemon, clients } = await site(lab);
  lab.write('dhcpd.conf', siteConfig(`include "${lab.path('late.conf')}";`));
  await daemon.waitFor("Can't open");
  for (const domain of ['created', 'edited']) {
    lab.write('late.conf', named(domain));
    await expect.poll(() => domainOf(clients)).toBe(domain);
  }
  lab.write('dhcpd.conf', siteConfig());
  await daemon.waitFor('Reloaded', 3);
  lab.write('late.conf', named('unused'));
  await sleep(SILENCE_MS * 2);
  expect(daemon.output.match(/^Reloaded/gm)).toHaveLength(3);
});

labTest('a broken, empty or half-written file never replaces a working config', [], async (lab) => {
  const { daemon, clients } = await site(lab, { config: siteConfig(named('old')) });
  lab.write('dhcpd.conf', siteConfig('option domain-nmae "new";'));
  await daemon.waitFor('the old config stays in force');
  expect(daemon.output).toContain('dhcpd.conf line 2: unknown option dhcp.domain-nmae');
  lab.write('dhcpd.conf', '');
  await daemon.waitFor('dhcpd.conf is empty');
  // The first half is a valid config, but its writer has not finished.
  const fd = fs.openSync(lab.path('dhcpd.conf'), 'w');
  fs.writeSync(fd, siteConfig(named('half')));
  await sleep(SILENCE_MS * 2);
  expect(await domainOf(clients)).toBe('old');
  fs.writeSync(fd, named('whole'));
  fs.closeSync(fd);
  await expect.poll(() => domainOf(clients)).toBe('whole');
});

labTest('with --no-watch only SIGHUP reloads, and one line says what changed', [], async (lab) => {
  const { daemon, clients } = await site(lab, { config: siteConfig(named('old')), args: ['--no-watch', 's0'] });
  lab.write(
    'dhcpd.conf',
    siteConfig(`${named('new')} local-port 6767; host a { fixed-address 192.0.2.9; } ${LARGE_SUBNET}`),
  );
  await sleep(SILENCE_MS * 2);
  expect(await domainOf(clients)).toBe('old');
  daemon.child.kill('SIGHUP');
  await daemon.waitFor(
    /^Reloaded .*: subnets: 1 added; ranges: 1 added; hosts: 1 added\. A restart is needed for: local-port/,
  );
  expect(await domainOf(clients)).toBe('new');
});

labTest('a pending offer outlives a reload', [], async (lab) => {
  const { daemon, clients } = await site(lab, { config: siteConfig('', '192.0.2.100') });
  await clients.ask('DISCOVER', { mac: macOf(1) });
  lab.write('dhcpd.conf', siteConfig(LARGE_SUBNET, '192.0.2.100'));
  await daemon.waitFor('Reloaded');
  expect(await clients.ask('DISCOVER', { mac: macOf(2) }, SILENCE_MS)).toBeUndefined();
  expect((await clients.ask('REQUEST', { mac: macOf(1), requested: '192.0.2.100', server: '192.0.2.1' })).type).toBe(
    'ACK',
  );
});

labTest("a new reservation displaces the client's dynamic lease at its next request", [], async (lab) => {
  const { daemon, clients } = await site(lab);
  const { address } = await clients.lease(1);
  lab.write('dhcpd.conf', siteConfig(`host a { hardware ethernet ${macOf(1)}; fixed-address 192.0.2.10; }`));
  await daemon.waitFor('Reloaded');
  expect((await clients.renew(1, address)).type).toBe('NAK');
  expect((await clients.lease(1)).address).toBe('192.0.2.10');
});

labTest('a lease outside a shrunken range is refused but remembered, across a restart too', [], async (lab) => {
  const { server, daemon, clients } = await site(lab, { config: siteConfig('', '192.0.2.100') });
  await clients.lease(1);
  lab.write('dhcpd.conf', siteConfig('', '192.0.2.101'));
  await daemon.waitFor('Reloaded');
  expect((await clients.renew(1, '192.0.2.100')).type).toBe('NAK');
  await daemon.stop();
  const restarted = await server.dhcpd();
  lab.write('dhcpd.conf', siteConfig('', '192.0.2.100'));
  await restarted.waitFor('Reloaded');
  expect(await clients.ask('DISCOVER', { mac: macOf(2) }, SILENCE_MS)).toBeUndefined();
  expect((await clients.renew(1, '192.0.2.100')).type).toBe('ACK');
});

labTest(
  '100 reloads under load lose no request and do not grow memory',
  [],
  async (lab) => {
    const hosts = Array.from({ length: 2000 }, (_, n) => `host h${n} { hardware ethernet ${macOf(1e6 + n)}; }`).join(
      '\n',
    );
    const config = (round: number) =>
      siteConfig(`${named(`r${round}`)} ${LARGE_SUBNET} ${hosts}`, `192.0.2.100 192.0.2.${101 + round}`);
    // With a small heap, garbage is collected early and cannot hide a leak.
    const env = { NODE_OPTIONS: '--max-old-space-size=40 --max-semi-space-size=2' };
    const { daemon, clients } = await site(lab, { config: config(0), args: ['--no-watch', 's0'], env });
    const traffic = load(clients, { inFlight: 2, distinct: 200 });
    const memory = [];
    for (let round = 1; round <= 100; round++) {
      lab.write('dhcpd.conf', config(round));
      daemon.child.kill('SIGHUP');
      await expect.poll(() => domainOf(clients), { interval: 10 }).toBe(`r${round}`);
      memory.push(residentMegabytes(daemon.pid));
    }
    const { answered, lost } = await traffic.stop();
    expect(answered).toBeGreaterThan(100);
    expect(lost).toBe(0);
    expect(Math.min(...memory.slice(80))).toBeLessThan(Math.max(...memory.slice(10, 30)) + 10);
  },
  240_000,
);
