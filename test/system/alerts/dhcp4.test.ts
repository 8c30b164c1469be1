import fs from 'node:fs';
import { expect } from 'vitest';
import { dhcpctl, loopbackServer, startProgram } from '../../support/admin.js';
import { check, SECRET, webhook } from '../../support/alerts.js';
import { smallDisk } from '../../support/faults.js';
import { command, labTest, sleep, testNeeding } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { RelayedClients } from '../../support/relayed-clients.js';
import { siteConfig } from '../../support/site.js';

const pool = (last: number) =>
  `authoritative; subnet 192.0.2.0 netmask 255.255.255.0 { range 192.0.2.100 192.0.2.${last}; }\n`;
const PLUGIN_LINE = /^DHCP (OK|WARNING|CRITICAL) - [^|\n]+ \|( \w+=[\d.]+%?(;[\d.]*){0,4})+\n$/;

testNeeding(
  [],
  'a pool fills, refuses a client and is enlarged: each alert is told once, in every way',
  async (lab) => {
    const hook = await webhook(lab);
    const args = [
      '--alert-webhook',
      hook.url,
      '--alert-command',
      'echo "$DHCPD_ALERT_STATE $DHCPD_ALERT_KIND" >> told',
    ];
    const { lease, send, ctl, api, configure, daemon } = await loopbackServer(lab, { config: pool(109), args });
    for (let n = 1; n <= 8; n++) await lease(n);
    expect(await ctl('check')).toEqual({ status: 0, output: expect.stringMatching(PLUGIN_LINE) });

    await lease(9);
    const warning = await ctl('check');
    expect(warning).toEqual({ status: 1, output: expect.stringMatching(PLUGIN_LINE) });
    expect(warning.output).toContain('Pool 192.0.2.100-192.0.2.109 on 192.0.2.0/24 is 90% full: 9 of 10 addresses');
    await lease(10);
    send('DISCOVER', { mac: macOf(11) });
    expect(await hook.told('raised clients-refused')).toMatchObject({ severity: 'critical', network: '192.0.2.0/24' });
    const { status, output } = await ctl('check', '--json');
    expect([status, JSON.parse(output)]).toMatchObject([
      2,
      { state: 'CRITICAL', critical: 1, warning: 1, fullestPercent: 100 },
    ]);
    expect((await api('/alerts?limit=1')).body).toMatchObject({
      total: 2,
      next: '1',
      items: [{ kind: 'clients-refused' }],
    });
    expect((await ctl('alerts')).output).toMatch(/critical +clients-refused .*\nwarning +pool-nearly-full/);

    configure(pool(199));
    await ctl('reload');
    await hook.told('cleared clients-refused');
    const story = [
      'raised pool-nearly-full',
      'raised clients-refused',
      'cleared pool-nearly-full',
      'cleared clients-refused',
    ];
    expect(hook.notices().toSorted()).toEqual(story.toSorted());
    await expect.poll(() => lab.read('told').trim().split('\n')).toEqual(hook.notices());
    expect(daemon.output.match(/^Alert \w+ \([\w-]+\)/gm)).toHaveLength(4);
    expect(hook.messages[0].text).toMatch(/^DHCP on .*: WARNING: Pool 192/);
    expect((await ctl('check')).status).toBe(0);
    await expect.poll(() => fs.existsSync(lab.path('dhcpd.leases.alerts'))).toBe(false);
  },
);

testNeeding([], 'a pool that grows steadily is running out, until it stops', async (lab) => {
  const hook = await webhook(lab);
  // The growth is measured over a quarter of the forecast.
  const args = ['--alert-webhook', hook.url, '--alert-pool-forecast', '48s'];
  const { lease } = await loopbackServer(lab, { config: pool(249), args, http: false });
  for (let n = 1; n < 130 && hook.messages.length === 0; n++) await Promise.all([lease(n), sleep(200)]);
  expect((await hook.told('raised pool-running-out')).summary).toMatch(/the rest last about \d+ seconds/);
  await hook.told('cleared pool-running-out');
  expect(hook.notices()).toHaveLength(2);
});

testNeeding([], 'a failed and a held reload are alerts until the config is in force', async (lab) => {
  const hook = await webhook(lab);
  const { lease, ctl, configure } = await loopbackServer(lab, {
    config: pool(199),
    args: ['--alert-webhook', hook.url],
    watch: true,
  });
  for (let n = 1; n <= 30; n++) await lease(n);
  configure(`${pool(199)}optoin routers 192.0.2.1;`);
  expect((await hook.told('raised reload-failed')).summary).toMatch(/old config stays in force.*dhcpd.conf line 2: /);
  configure(pool(100));
  expect((await hook.told('raised reload-held')).summary).toContain('dhcpctl-ts reload');
  expect((await ctl('check')).status).toBe(1);
  await ctl('reload');
  await hook.told('cleared reload-held');
  expect(hook.notices()).toEqual([
    'raised reload-failed',
    'cleared reload-failed',
    'raised reload-held',
    'cleared reload-held',
  ]);
});

labTest('a full disk is critical, and the webhook hears of it though nothing can be written', [], async (lab) => {
  const [{ server, client }, disk] = [lab.pair(), smallDisk(lab)];
  const hook = await webhook(lab, server);
  const daemon = await server.dhcpd({
    name: disk.name,
    config: siteConfig(),
    args: ['--alert-webhook', hook.url, 's0'],
  });
  const clients = await RelayedClients.on(lab, client);
  disk.fill();
  for (let n = 1; n < 100 && !daemon.output.includes('No lease is acknowledged'); n++) await clients.lease(n, {}, 1000);
  expect((await hook.told('raised store-failing')).summary).toContain('no space left on device');
  expect((await check(lab, disk.name)).status).toBe(2);
  disk.free();
  await hook.told('cleared store-failing');
  expect(hook.notices()).toHaveLength(2);
});

testNeeding([], 'a restart neither repeats an alert nor loses one that waits', async (lab) => {
  const hook = await webhook(lab);
  const start = (last: number) =>
    loopbackServer(lab, { config: pool(last), args: ['--alert-webhook', hook.url], http: false });
  hook.status = 503;
  const first = await start(101);
  for (const n of [1, 2]) await first.lease(n);
  await expect.poll(() => hook.tries).toBeGreaterThan(1);
  expect(await first.ctl('alerts', '--test')).toEqual({
    status: 1,
    output: 'The webhook failed: it answered with status 503.\n',
  });
  await first.daemon.stop('SIGKILL');
  expect(first.daemon.output).toContain('The alert webhook failed, and will be tried again');
  expect(first.daemon.output + lab.read('dhcpd.leases.alerts')).not.toContain(SECRET);

  hook.status = 200;
  const second = await start(101);
  const { since } = await hook.told('raised pool-nearly-full');
  expect(JSON.parse((await second.ctl('alerts', '--json')).output).items).toMatchObject([{ since }]);
  await second.daemon.stop();
  const third = await start(199);
  await hook.told('cleared pool-nearly-full');
  expect((await third.ctl('alerts', '--test')).status).toBe(0);
  expect(hook.notices()).toEqual(['raised pool-nearly-full', 'cleared pool-nearly-full', 'test test']);
});

testNeeding([], 'check needs no alert flag, and tells a dead or hung daemon from its own trouble', async (lab) => {
  const { ctl, daemon } = await loopbackServer(lab, { http: false });
  const line = (status: number, pattern: RegExp) => ({ status, output: expect.stringMatching(pattern) });
  expect(await ctl('check')).toEqual(line(0, /^DHCP OK - /));
  expect(await ctl('check', '--timout', '3')).toEqual(line(3, /^DHCP UNKNOWN - .*--timeout.*\n$/));
  expect(await ctl('check', '-6')).toEqual(line(3, /^DHCPv6 UNKNOWN - This daemon serves DHCPv4/));
  expect(await ctl('alerts', '--test')).toEqual(line(2, /neither --alert-webhook nor --alert-command/));
  daemon.child.kill('SIGSTOP');
  expect(await ctl('check', '-t', '1')).toEqual(line(2, /^DHCP CRITICAL - .*does not answer.\n$/));
  await daemon.stop('SIGKILL');
  expect(await ctl('check')).toEqual(line(2, /^DHCP CRITICAL - No daemon is listening.*\n$/));
  expect(JSON.parse((await dhcpctl(lab, 'check', '--json', '--control-socket', 'absent')).output).code).toBe(2);
});

labTest('alerts are sent after -chroot and -user, and a stranger who asks gets "unknown"', [], async (lab) => {
  const hook = await webhook(lab);
  fs.mkdirSync(lab.path('jail'));
  fs.chownSync(lab.path('jail'), 65534, 65534);
  const args = ['-user', 'nobody', '-chroot', lab.folder, '--alert-webhook', hook.url];
  const { lease } = await loopbackServer(lab, { config: pool(101), args, http: false, leases: 'jail/dhcpd.leases' });
  for (const n of [1, 2]) await lease(n);
  await hook.told('raised pool-nearly-full');
  await expect.poll(() => fs.statSync(lab.path('jail/dhcpd.leases.alerts')).uid).toBe(65534);
  const stranger = ['setpriv', '--reuid=12345', '--regid=12345', '--clear-groups', ...command('dhcpctl')];
  const asking = startProgram(lab, [...stranger, 'check', '-lf', 'jail/dhcpd.leases']);
  expect([await asking.exited, asking.output]).toEqual([
    3,
    expect.stringContaining("UNKNOWN - Only root and the daemon's user"),
  ]);
});
