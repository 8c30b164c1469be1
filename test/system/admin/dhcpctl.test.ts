import fs from 'node:fs';
import { expect } from 'vitest';
import { dhcpctl, ESCAPES, ESCAPES_SHOWN, FORMULA, loopbackServer, OFFICE, startProgram } from '../../support/admin.js';
import { command, ISC_DHCPD, labTest, readLeases, testNeeding } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';

testNeeding([], 'the commands that read say the same with a daemon and without', async (lab) => {
  const server = await loopbackServer(lab, { http: false });
  await server.lease(1, { 12: ESCAPES });
  await server.lease(2, { 12: FORMULA, 60: 'phone' });
  await server.lease(3, { 12: 'laptop' });
  const questions = [
    ['pools'],
    ['hosts'],
    ['leases', '--state', 'active', 'laptop'],
    ['explain', '--mac', macOf(4), '--via', '192.0.2.1', '--hostname', ESCAPES],
  ];
  const askAll = (all: string[][]) => Promise.all(all.map((words) => server.ctl(...words, '-cf', 'dhcpd.conf')));
  // As in ISC dhcpd, the lease file takes no odd names, so only the daemon knows these.
  const live = await askAll([...questions, ['leases'], ['leases', '--csv'], ['leases', 'hyper', '--json']]);
  await server.daemon.stop();
  const files = () => [
    fs.readdirSync(lab.folder).filter((name) => name.startsWith('dhcpd.')),
    lab.read('dhcpd.leases'),
  ];
  const before = files();
  expect(await askAll(questions)).toEqual(live.slice(0, questions.length));
  expect(files()).toEqual(before);

  const [pools, hosts, laptop, explanation, table, csv, json] = live.map(({ output }) => output);
  expect(laptop).toMatch(/^ADDRESS.*\n192\.0\.2\.101 .* laptop\n$/);
  expect(table.split('\n')[1]).toMatch(/^192\.0\.2\.100 {2}active {2}02:00:00:00:00:01 {2}\d{4}-/);
  expect(table).toContain(ESCAPES_SHOWN);
  expect(
    live
      .map(({ output }) => output)
      .join('')
      .replace(/\r?\n/g, ''),
  ).not.toMatch(/[\p{Cc}\p{Cf}]/u);
  expect(csv.split('\r\n')).toEqual([
    expect.stringMatching(/^address,state,mac,hostname,/),
    expect.any(String),
    expect.any(String),
    expect.stringContaining(`,"'=HYPERLINK`),
    '',
  ]);
  expect(JSON.parse(json)).toMatchObject([{ address: '192.0.2.200', hostname: FORMULA, vendorClass: 'phone' }]);
  expect(pools.split('\n')[1]).toMatch(/192\.0\.2\.200-192\.0\.2\.201 +2 +1 +0 +1 +#{10}\.{10} +50\.0%/);
  expect(hosts).toMatch(/printer +02:00:5e:00:53:10 +192\.0\.2\.10 +dhcpd\.conf:11/);
  expect(explanation).toMatch(
    /domain-name +"office.example.org" +dhcpd.conf:7 +overrides "example.org" \(dhcpd.conf:3\)/,
  );
});

testNeeding([], 'watch, release, reload and status', async (lab) => {
  const server = await loopbackServer(lab, { http: false, config: `${OFFICE}on release { log("let go"); }` });
  const watch = startProgram(lab, [...command('dhcpctl'), '-lf', 'dhcpd.leases', 'watch', '--mac', macOf(1)]);
  await watch.waitFor('Watching');
  await server.lease(2);
  const address = await server.lease(1, { 12: ESCAPES });
  server.send('DISCOVER', { options: { 118: '\x0a\0\0\0' } });
  await watch.waitFor('no subnet is declared');
  expect(watch.output).toMatch(/REQUEST +02:00:00:00:00:01 +ACK +192\.0\.2\.101 +a lease was granted/);
  expect(watch.output).toContain(ESCAPES_SHOWN);
  expect(watch.output).not.toContain(macOf(2));

  expect(await server.ctl('release', address, '--mac', macOf(2))).toMatchObject({
    status: 2,
    output: expect.stringContaining('not held by'),
  });
  expect(await server.ctl('release', address)).toMatchObject({
    status: 0,
    output: expect.stringContaining(`Released ${address}`),
  });
  expect(readLeases(lab.read('dhcpd.leases')).get(address)).toContain('binding state free;');
  expect(server.daemon.output).toContain('let go');

  server.configure(`${OFFICE}optoin routers 1.2.3.4;\n`);
  expect(await server.ctl('reload')).toMatchObject({
    status: 1,
    output: expect.stringMatching(/Reload failed[\s\S]*dhcpd\.conf:12 +error/),
  });
  const { output } = await server.ctl('status');
  expect(output).toMatch(/Received +3 DISCOVER, 2 REQUEST\nSent +2 OFFER, 2 ACK\nUnanswered +1 unknown-network/);
  expect(output).toContain('dhcpd.conf:12');
  server.configure(OFFICE);
  expect((await server.ctl('reload')).status).toBe(0);

  await server.daemon.stop();
  expect(await watch.exited).toBe(2);
  expect(await server.ctl('status')).toMatchObject({
    status: 2,
    output: expect.stringContaining('No daemon is listening'),
  });
});

testNeeding([], 'a draft is tried on the live leases, with diff and explain', async (lab) => {
  const server = await loopbackServer(lab, { http: false });
  await server.lease(1, { 12: 'laptop' });
  lab.write(
    'new.conf',
    lab.read('dhcpd.conf').replace('.100 ', '.120 ').replace('routers 192.0.2.1', 'routers 192.0.2.2'),
  );
  const [diff, same, draft, nowhere] = await Promise.all([
    server.ctl('diff', 'dhcpd.conf', 'new.conf'),
    server.ctl('diff', 'dhcpd.conf', 'dhcpd.conf'),
    server.ctl('explain', '-cf', 'new.conf', '--mac', macOf(1), '--via', '192.0.2.1', '--json'),
    server.ctl('explain', '--mac', macOf(1), '--via', '10.0.0.1'),
  ]);
  expect(diff.output).toMatch(/Change address \(1\)\n +02:00:00:00:00:01 +laptop +192\.0\.2\.100 -> a free one/);
  expect(diff.output).toMatch(/routers: 192\.0\.2\.1 -> 192\.0\.2\.2 \(2\)\n.*laptop.*\n.*printer/);
  expect([diff.status, same.status, nowhere.status]).toEqual([1, 0, 1]);
  expect(JSON.parse(draft.output).address).toBe('192.0.2.120');
});

testNeeding([], 'mistakes get a message that names them', async (lab) => {
  lab.write('good.conf', OFFICE);
  lab.write('bad.conf', 'subnet 192.0.2.0;');
  const mistakes = {
    lesaes: 'leases',
    release: 'dhcpctl-ts release ADDRESS',
    'leases --state gone': 'must be one of: free, active',
    'pools -cf good.conf -lf missing': "Can't open lease database missing",
    'diff good.conf bad.conf -lf /dev/null': 'bad.conf line 1',
    probe: 'probe -i INTERFACE',
  };
  for (const [line, message] of Object.entries(mistakes))
    expect(await dhcpctl(lab, ...line.split(' '))).toMatchObject({
      status: 2,
      output: expect.stringContaining(message),
    });
});

labTest('probe asks ISC dhcpd as a relay, and by broadcast with no address of its own', [ISC_DHCPD[0]], async (lab) => {
  const { server, client } = lab.pair();
  const other = 'subnet 10.0.0.0 netmask 255.0.0.0 { range 10.0.0.5; filename "a\\033b"; }';
  await server.dhcpd({ program: ISC_DHCPD, config: `ping-check false; ${OFFICE} ${other}` });
  const probe = (...args: string[]) => client.run([...command('dhcpctl'), 'probe', ...args]);
  const relayed = await probe('192.0.2.1', '--via', '10.0.0.1', '--timeout', '30', '--json');
  expect(JSON.parse(relayed.output)).toMatchObject([
    { type: 'OFFER', from: '192.0.2.1', address: '10.0.0.5', filename: 'a\\033b' },
  ]);
  expect(await probe('192.0.2.9', '--timeout', '0.1')).toMatchObject({
    status: 1,
    output: expect.stringContaining('No answer'),
  });
  client.ip('addr flush dev c0');
  await expect
    .poll(async () => (await probe('-i', 'c0', '--vendor-class', 'phone', '--timeout', '1')).output)
    .toMatch(/^OFFER of 192\.0\.2\.20[01] from 192\.0\.2\.1[\s\S]* 15 +domain-name +"office.example.org"/);
  expect(await probe('-i', 'c9')).toMatchObject({ status: 2, output: expect.stringContaining("Can't use c9") });
  expect(lab.read('dhcpd.leases')).not.toContain('binding state active');
});
