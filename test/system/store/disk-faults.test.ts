import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect } from 'vitest';
import { mount, smallDisk, tamper } from '../../support/faults.js';
import { DHCPD, labTest, readLeases, sleep, until } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { LARGE_SUBNET, load, missingFrom, SILENCE_MS, site, siteConfig } from '../../support/site.js';

const record = (n: number, address: string) =>
  `lease ${address} {\n  starts 4 2026/01/01 00:00:00;\n  ends never;\n  binding state active;\n  hardware ethernet ${macOf(n)};\n}\n`;

labTest('the ACK waits for a delayed sync, and offers do not', ['strace'], async (lab) => {
  const { server, daemon, clients } = await site(lab);
  const strace = await tamper(server, daemon, 'fdatasync', 'delay_enter=600s');
  let ack: unknown;
  const leasing = clients.lease(1, {}, 60_000).then((answer) => (ack = answer));
  await until('the record', () => lab.read('dhcpd.leases').includes(macOf(1)));
  expect((await clients.ask('DISCOVER', { mac: macOf(2) })).type).toBe('OFFER');
  await sleep(SILENCE_MS);
  expect(ack).toBeUndefined();
  await strace.stop('SIGKILL');
  expect((await leasing).type).toBe('ACK');
});

labTest('SIGTERM finishes the pending sync, answers, and exits 0', ['strace'], async (lab) => {
  const { server, daemon, clients } = await site(lab);
  const strace = await tamper(server, daemon, 'fdatasync', 'delay_enter=600s');
  const leasing = clients.lease(1, {}, 60_000);
  await until('the record', () => lab.read('dhcpd.leases').includes(macOf(1)));
  const exited = daemon.stop();
  await sleep(SILENCE_MS);
  expect(daemon.isRunning).toBe(true);
  await strace.stop('SIGKILL');
  expect([(await leasing).type, await exited]).toEqual(['ACK', 0]);
});

labTest('nothing is acknowledged while syncs fail, and service resumes by itself', ['strace'], async (lab) => {
  const { server, daemon, clients } = await site(lab);
  const strace = await tamper(server, daemon, 'fdatasync', 'error=EIO');
  const { address } = await clients.ask('DISCOVER');
  for (let tries = 0; tries < 2; tries++)
    expect(await clients.ask('REQUEST', { requested: address }, SILENCE_MS)).toBeUndefined();
  await daemon.waitFor(/^Can't write to lease database .*: i\/o error\. No lease is acknowledged/);
  await strace.stop();
  await daemon.waitFor('Leases are being stored again.');
  expect((await clients.lease(1)).address).toBe(address);
  expect(missingFrom(lab.read('dhcpd.leases'), new Map([[1, address]]))).toEqual([]);
});

labTest('nothing is acknowledged on a full disk, and service resumes when there is room', [], async (lab) => {
  const disk = smallDisk(lab);
  const { server, daemon, clients } = await site(lab, { name: disk.name });
  disk.fill();
  const acknowledged = new Map();
  for (let n = 1; !daemon.output.includes('no space left on device. No lease is acknowledged') && n < 90; n++) {
    const ack = await clients.lease(n, {}, SILENCE_MS * 3);
    if (ack) acknowledged.set(n, ack.address);
  }
  expect(await clients.lease(95, {}, SILENCE_MS)).toBeUndefined();
  expect(missingFrom(lab.read('disk/dhcpd.leases'), acknowledged)).toEqual([]);
  disk.free();
  await daemon.waitFor('Leases are being stored again.');
  acknowledged.set(95, (await clients.lease(95)).address);
  await daemon.stop('SIGKILL');
  expect((await server.dhcpd({ name: disk.name })).output).not.toContain('dhcpd.leases line');
  expect(missingFrom(lab.read('disk/dhcpd.leases'), acknowledged)).toEqual([]);
});

labTest('a start on a full disk keeps the old file', [], async (lab) => {
  const disk = smallDisk(lab);
  lab.write('disk/dhcpd.conf', siteConfig());
  lab.write('disk/dhcpd.leases', record(1, '192.0.2.150'));
  disk.fill();
  const { daemon, clients } = await site(lab, { name: disk.name, config: undefined });
  expect(daemon.output).toMatch(/Can't rewrite lease database .*: no space left on device/);
  expect((await clients.lease(1)).address).toBe('192.0.2.150');
});

labTest('a disk that turns read-only stops the ACKs until it is writable again', ['strace'], async (lab) => {
  const { server, daemon, clients } = await site(lab);
  const strace = await tamper(server, daemon, 'write', 'error=EROFS', '-P', lab.path('dhcpd.leases'));
  expect(await clients.lease(1, {}, SILENCE_MS)).toBeUndefined();
  await daemon.waitFor('read-only file system. No lease is acknowledged');
  await strace.stop();
  await daemon.waitFor('Leases are being stored again.');
  expect((await clients.lease(1)).type).toBe('ACK');
});

labTest('a start on a read-only disk is refused with the cause', [], async (lab) => {
  smallDisk(lab);
  const files = ['-cf', lab.write('dhcpd.conf', siteConfig()), '-lf', lab.write('disk/dhcpd.leases', '')];
  execFileSync('mount', ['-o', 'remount,ro,bind', lab.path('disk')]);
  expect(await lab.pair().server.run([...DHCPD, '-d', '--no-pid', ...files])).toMatchObject({
    status: 1,
    output: expect.stringContaining('read-only file system. Name a file on a writable file system'),
  });
});

labTest('a lease file that is a mount point is appended to, with a warning', [], async (lab) => {
  mount(lab, '--bind', lab.write('outside.leases', record(1, '192.0.2.150')), lab.write('dhcpd.leases', ''));
  const { daemon, clients } = await site(lab);
  expect(daemon.output).toContain('Leases are still appended to it. It is a mount point');
  const { address } = await clients.lease(2);
  expect([...readLeases(lab.read('outside.leases')).keys()]).toEqual(['192.0.2.150', address]);
  expect(fs.existsSync(lab.path('dhcpd.leases.new'))).toBe(false);
});

labTest('stale records and the backup never fill a small disk', [], async (lab) => {
  const disk = smallDisk(lab);
  const { daemon, clients } = await site(lab, { name: disk.name });
  const { address } = await clients.lease(1);
  // Twice what the disk holds, in bursts that leave the once-a-second check its turn.
  for (let burst = 0; burst < 6; burst++) {
    for (let n = 0; n < 380; n++) expect((await clients.renew(1, address)).type).toBe('ACK');
    await until('a compaction', () => fs.statSync(lab.path('disk/dhcpd.leases')).size < 90_000);
  }
  expect(daemon.output).not.toContain('no space left');
});

labTest('copies of the lease file give way on a full disk, and other files stay', [], async (lab) => {
  const disk = smallDisk(lab);
  const { clients } = await site(lab, { name: disk.name });
  const copies = ['~', '.torn', '.foreign', '.damaged-1'].map((suffix) => `disk/dhcpd.leases${suffix}`);
  for (const name of [...copies, 'disk/dhcpd.leases.mine']) lab.write(name, 'x'.repeat(12_000));
  disk.fill();
  await until('their removal', () => !copies.some((name) => fs.existsSync(lab.path(name))));
  for (let n = 1; n <= 40; n++) expect((await clients.lease(n)).type).toBe('ACK');
  expect(lab.read('disk/dhcpd.leases.mine')).toHaveLength(12_000);
});

labTest('a lease file that is a mount point is refilled after an overwrite', [], async (lab) => {
  mount(lab, '--bind', lab.write('outside.leases', record(1, '192.0.2.150')), lab.write('dhcpd.leases', ''));
  const { clients } = await site(lab);
  fs.writeFileSync(lab.path('outside.leases'), '');
  const { address } = await clients.lease(2);
  expect([...readLeases(lab.read('outside.leases')).keys()]).toEqual(['192.0.2.150', address]);
});

labTest('a lease file that is emptied during a sync is written anew before the ACK', ['strace'], async (lab) => {
  const { server, daemon, clients } = await site(lab);
  const strace = await tamper(server, daemon, 'fdatasync', 'delay_enter=600s');
  const leasing = clients.lease(1, {}, 60_000);
  await until('the record', () => lab.read('dhcpd.leases').includes(macOf(1)));
  fs.truncateSync(lab.path('dhcpd.leases'));
  const stopped = strace.stop('SIGKILL');
  const { address } = await leasing;
  expect(missingFrom(lab.read('dhcpd.leases'), new Map([[1, address]]))).toEqual([]);
  await stopped;
});

for (const [what, tail] of [
  ['torn', record(2, '192.0.2.151').slice(0, 60)],
  ['NUL-filled', '\0'.repeat(4096)],
  ['torn and NUL-filled', record(2, '192.0.2.151').slice(0, 60) + '\0'.repeat(300)],
]) {
  labTest(`a ${what} last record costs no other`, ['dhcpd'], async (lab) => {
    lab.write('dhcpd.leases', record(1, '192.0.2.150') + tail);
    const { server, daemon, clients } = await site(lab);
    expect(daemon.output).toMatch(/dhcpd.leases line \d+: /);
    expect((await clients.lease(1)).address).toBe('192.0.2.150');
    const isc = await server.run(['dhcpd', '-T', '-cf', lab.path('dhcpd.conf'), '-lf', lab.path('dhcpd.leases')]);
    expect(isc.output).not.toContain(' line ');
  });
}

labTest('a damaged record in the middle is reported, copied and held back, and the rest is loaded', [], async (lab) => {
  const text =
    record(1, '192.0.2.100') +
    record(2, '192.0.2.101').replace('state active', 'st\x01\xff') +
    record(3, '192.0.2.102');
  lab.write('dhcpd.leases', Buffer.from(text, 'latin1'));
  const { daemon, clients } = await site(lab, { config: siteConfig('', '192.0.2.100 192.0.2.103') });
  expect(daemon.output).toContain('dhcpd.leases line 10: ');
  expect(fs.readFileSync(/kept as (.*)\.$/m.exec(daemon.output)[1], 'latin1')).toBe(text);
  const addresses = [];
  for (const n of [4, 3, 2, 1]) addresses.push((await clients.lease(n)).address);
  expect(addresses).toEqual(['192.0.2.103', '192.0.2.102', '192.0.2.101', '192.0.2.100']);
});

for (const call of ['write', 'link', 'rename', 'fsync']) {
  labTest(`kill -9 under load, at compaction's ${call}, loses no acknowledged lease`, ['strace'], async (lab) => {
    const old = new Map(Array.from({ length: 12_000 }, (_, n) => [1e6 + n, `198.19.${n >> 7}.${n & 127}`]));
    const records = [...old].map(([n, address]) => record(n, address)).join('');
    // A file like this is compacted a second after serving has begun.
    lab.write('dhcpd.leases', records + records);
    const calls = `?${call},?${call}at,?${call}at2`;
    const path = lab.path({ link: 'dhcpd.leases~', fsync: '' }[call] ?? 'dhcpd.leases.new');
    // The folder's first sync is for the start.
    const inject = `inject=${calls}:signal=KILL${call === 'fsync' || call === 'write' ? ':when=2+' : ''}`;
    const program = ['strace', '-f', '-o', '/dev/null', '-P', path, '-e', `trace=${calls}`, '-e', inject, ...DHCPD];
    const env = { UV_THREADPOOL_SIZE: '1' };
    const { server, daemon, clients } = await site(lab, { config: siteConfig(LARGE_SUBNET), program, env });
    const traffic = load(clients, { patienceMs: SILENCE_MS });
    expect(await daemon.exited).toBe('SIGKILL');
    const { acknowledged } = await traffic.stop();
    await (await server.dhcpd()).stop();
    expect(acknowledged.size).toBeGreaterThan(0);
    expect(missingFrom(lab.read('dhcpd.leases'), new Map([...old, ...acknowledged]))).toEqual([]);
  });
}

labTest('compaction under load keeps every lease, and the old file as dhcpd.leases~', [], async (lab) => {
  const { daemon, clients } = await site(lab, { config: siteConfig(LARGE_SUBNET) });
  const traffic = load(clients, { inFlight: 64, distinct: 3000 });
  await until('a compaction', () => daemon.output.includes('Wrote 3000'), 80_000);
  const { acknowledged, lost } = await traffic.stop();
  await daemon.stop('SIGKILL');
  expect([lost, missingFrom(lab.read('dhcpd.leases'), acknowledged)]).toEqual([0, []]);
  expect(lab.read('dhcpd.leases~').match(/^lease /gm).length).toBeGreaterThan(10_000);
});
