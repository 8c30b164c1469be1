import fs from 'node:fs';
import { expect } from 'vitest';
import { dhcpctl, ESCAPES, ESCAPES_SHOWN, FORMULA, loopbackServer, OFFICE, TOKEN } from '../../support/admin.js';
import { OFFICE6 } from '../../support/admin6.js';
import { HISTORY, helperOf, historyIn } from '../../support/history.js';
import { DHCPD, labTest, testNeeding, until } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { site6 } from '../../support/site6.js';

const PORT_17 = '\x01\x06\x00\x04\x00\x0a\x01\x11\x02\x05sw-b2';

testNeeding(
  [],
  'an abuse report is answered by the daemon, from the file beside it, and after its stop',
  async (lab) => {
    const server = await loopbackServer(lab, { args: HISTORY });
    const address = await server.lease(1, { 12: 'laptop', 82: PORT_17 });
    const ask = ['history', '--address', `${address}:51413`, '--at', 'now', '--zone', 'Asia/Kolkata'];
    const row =
      /192\.0\.2\.100 +\S+ \S+ \+05:30 +\S+ \S+ \+05:30 +active +02:00:00:00:00:01 +laptop +127\.0\.0\.1 +sw-b2 +vlan 10 port 1\/17\n/;
    expect(await server.ctl(...ask)).toEqual({ status: 0, output: expect.stringMatching(row) });
    expect(await dhcpctl(lab, ...ask, ...HISTORY)).toEqual({ status: 0, output: expect.stringMatching(row) });
    for (const suffix of ['', '-wal', '-shm'])
      expect(fs.statSync(lab.path(`history.db${suffix}`)).mode & 0o777).toBe(0o600);
    expect((await server.api('/status')).body.history).toEqual({
      place: lab.path('history.db'),
      days: 90,
      problem: null,
    });

    const nobody = await server.ctl('history', '--address', '192.0.2.10', '--at', '2 hours ago');
    expect(nobody.status).toBe(1);
    expect(nobody.output).toMatch(
      /no row for that at .*, but it has a gap\.\n\n.*fixed for host printer.*\nGap before .*: The history was not on yet/,
    );
    expect(await server.ctl('history', '--at', '03/04/2026 10:00')).toMatchObject({
      status: 2,
      output: expect.stringContaining('two readings'),
    });

    expect((await server.ctl('history', '--at', '2026-03-01', '14:05')).output).toContain('in quotes');
    expect((await server.ctl('history', '--at', 'tomorrow')).output).toContain('That time has not come yet.');

    server.send('RELEASE', { mac: macOf(1), ciaddr: address });
    await server.daemon.waitFor('DHCPRELEASE');
    await server.daemon.stop();
    const { items, gaps } = await historyIn(lab, '--mac', '0200.0000.0001');
    expect(items).toMatchObject([{ address, state: 'released', hostname: 'laptop', circuitId: '00:04:00:0a:01:11' }]);
    expect(gaps[0]).toMatchObject({ to: null, reason: expect.stringContaining('has been stopped') });
    expect((await server.ctl('history')).output).toContain('Name the history with --history FILE');
  },
);

testNeeding([], 'the API pages, exports and plots the history, and keeps names as text', async (lab) => {
  const server = await loopbackServer(lab, { args: HISTORY });
  await server.lease(1, { 12: FORMULA });
  await server.lease(2, { 12: ESCAPES });
  const first = (await server.api('/history?limit=1&at=today&zone=UTC')).body;
  expect(first).toMatchObject({ items: [{ hostname: ESCAPES_SHOWN }], from: expect.stringMatching(/T00:00:00Z$/) });
  expect((await server.api(`/history?cursor=${first.next}`)).body).toMatchObject({
    items: [{ hostname: FORMULA }],
    next: null,
  });
  const response = await fetch(`${server.url}/api/v1/history.csv`, { headers: { authorization: `Bearer ${TOKEN}` } });
  const csv = await response.text();
  expect(csv).toMatch(
    /^address,from,to,state,.*\r\n192\.0\.2\.101,.*\r\n192\.0\.2\.100,.*"'=HYPERLINK.*\r\n,,\S+,gap,.*not on yet.*\r\n$/,
  );
  expect((await server.ctl('history', '--csv')).output).toBe(csv);
  expect(await server.api('/history?at=soon')).toMatchObject({
    status: 400,
    body: { error: expect.stringContaining('soon is not a time') },
  });
  const samples = async () => (await server.api('/pool-use?pool=192.0.2.100-192.0.2.149')).body.samples[0];
  expect(await until('a sample', samples)).toMatchObject({ size: 50 });
});

testNeeding([], 'there is no history unless it is asked for, and a bad flag stops the start', async (lab) => {
  const server = await loopbackServer(lab);
  expect((await server.api('/status')).body.history).toBeNull();
  expect(await server.api('/history')).toMatchObject({
    status: 404,
    body: { error: expect.stringContaining('--history FILE') },
  });
  await expect(loopbackServer(lab, { args: ['--history-days', '7'] })).rejects.toThrow('no effect without --history');
  await expect(loopbackServer(lab, { args: [...HISTORY, '--history-days', '0'] })).rejects.toThrow(
    'not a whole number',
  );
  await expect(loopbackServer(lab, { args: ['--history', 'postgres'] })).rejects.toThrow('needs --lease-store');
});

labTest('under -user and -chroot the history is written, read, and owned by that user', [], async (lab) => {
  const { server } = lab.pair();
  fs.mkdirSync(lab.path('jail'));
  fs.chownSync(lab.path('jail'), 65534, 65534);
  const lease =
    'lease 192.0.2.100 { starts epoch 1700000000; ends never; binding state active; hardware ethernet 02:00:00:00:00:01; }\n';
  fs.chownSync(lab.write('jail/dhcpd.leases', lease), 65534, 65534);
  const confined = ['-user', 'nobody', '-chroot', lab.path('jail'), '--history', 'jail/history.db', 's0'];
  const daemon = await server.dhcpd({ name: 'jail/dhcpd', config: OFFICE, args: confined, program: DHCPD });
  const { output } = await dhcpctl(lab, 'history', '--json', '--address', '192.0.2.100', '-lf', 'jail/dhcpd.leases');
  expect(JSON.parse(output).items).toMatchObject([{ mac: macOf(1), from: '2023-11-14T22:13:20Z', to: null }]);
  for (const suffix of ['', '-wal', '-shm'])
    expect(fs.statSync(lab.path(`jail/history.db${suffix}`))).toMatchObject({ uid: 65534, mode: 0o100600 });
  const helper = helperOf(daemon);
  expect([fs.statSync(`/proc/${helper}/task`).uid, fs.readlinkSync(`/proc/${helper}/root`)]).toEqual([
    65534,
    lab.path('jail'),
  ]);
});

labTest("dhclient's delegated prefix is found by an address in it", ['dhclient'], async (lab) => {
  const { client } = await site6(lab, { config: OFFICE6, args: [...HISTORY, 's0'] });
  const files = ['-lf', lab.write('client.leases', ''), '-pf', lab.path('client.pid'), '-sf', '/bin/true'];
  client.start(['dhclient', '-6', '-d', '-N', '-P', ...files, 'c0']);
  const ask = () => dhcpctl(lab, 'history', '--address', '2001:db8:100:42::9', '--at', 'now', '-lf', 'dhcpd6.leases');
  await until('the prefix', async () => (await ask()).status === 0);
  expect((await ask()).output).toMatch(/2001:db8:100::\/56 .* active +00:0[134]:.* s0\n/);
  expect((await historyIn(lab, '-6')).items.map(({ address }) => address).sort()).toEqual([
    '2001:db8:100::/56',
    '2001:db8:1::100',
  ]);
});
