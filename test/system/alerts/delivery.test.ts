import fs from 'node:fs';
import { expect } from 'vitest';
import { dhcpctl, loopbackServer, startProgram } from '../../support/admin.js';
import { poolUpTo, SECRET, webhook } from '../../support/alerts.js';
import { smallDisk } from '../../support/faults.js';
import { command, labTest, sleep, testNeeding } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';

testNeeding([], 'a restart neither repeats an alert nor loses one that waits', async (lab) => {
  const hook = await webhook(lab);
  const start = (last: number) =>
    loopbackServer(lab, { config: poolUpTo(last), args: ['--alert-webhook', hook.url], http: false });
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
  const { lease } = await loopbackServer(lab, {
    config: poolUpTo(101),
    args,
    http: false,
    leases: 'jail/dhcpd.leases',
  });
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

labTest('a history on a full disk is a warning until there is room', [], async (lab) => {
  const [hook, disk] = [await webhook(lab), smallDisk(lab, '768k')];
  const args = ['--alert-webhook', hook.url, '--history', lab.path('disk/history')];
  const { lease, ctl } = await loopbackServer(lab, { config: poolUpTo(250), args, http: false });
  await lease(1);
  await expect.poll(async () => (await ctl('history', '--mac', macOf(1))).output).toContain('192.0.2.100');
  disk.fill();
  for (let n = 2; n < 100 && hook.messages.length === 0; n++) await Promise.all([lease(n), sleep(300)]);
  expect((await hook.told('raised history-failing')).summary).toMatch(/full|no space/);
  expect((await ctl('check')).status).toBe(1);
  disk.free();
  await hook.told('cleared history-failing');
});
