import fs from 'node:fs';
import { expect } from 'vitest';
import { loopbackServer } from '../../support/admin.js';
import { check, poolUpTo, webhook } from '../../support/alerts.js';
import { smallDisk } from '../../support/faults.js';
import { labTest, sleep, testNeeding } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { RelayedClients } from '../../support/relayed-clients.js';
import { siteConfig } from '../../support/site.js';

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
    const { lease, send, ctl, api, configure, daemon } = await loopbackServer(lab, { config: poolUpTo(109), args });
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

    configure(poolUpTo(199));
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
  const args = ['--alert-webhook', hook.url, '--alert-pool-forecast', '32s'];
  const { lease } = await loopbackServer(lab, { config: poolUpTo(249), args, http: false });
  for (let n = 1; n < 130 && hook.messages.length === 0; n++) await Promise.all([lease(n), sleep(150)]);
  expect((await hook.told('raised pool-running-out')).summary).toMatch(/the rest last about \d+ seconds/);
  await hook.told('cleared pool-running-out');
  expect(hook.notices()).toHaveLength(2);
});

testNeeding([], 'a failed and a held reload are alerts until the config is in force', async (lab) => {
  const hook = await webhook(lab);
  const { lease, ctl, configure } = await loopbackServer(lab, {
    config: poolUpTo(199),
    args: ['--alert-webhook', hook.url],
    watch: true,
  });
  for (let n = 1; n <= 30; n++) await lease(n);
  configure(`${poolUpTo(199)}optoin routers 192.0.2.1;`);
  expect((await hook.told('raised reload-failed')).summary).toMatch(/old config stays in force.*dhcpd.conf line 2: /);
  configure(poolUpTo(100));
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
