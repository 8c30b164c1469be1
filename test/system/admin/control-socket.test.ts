import { once } from 'node:events';
import fs from 'node:fs';
import { createServer } from 'node:net';
import { expect } from 'vitest';
import { Connection } from '../../../src/cli/dhcpctl/connection.js';
import { loopbackServer, startProgram } from '../../support/admin.js';
import { labTest, testNeeding } from '../../support/lab.js';

const NOBODY = 65534;
const statusAt = (path: string) => new Connection(path).ask('status', {});

testNeeding([], 'the socket is private, replaces a stale one, and goes when the daemon does', async (lab) => {
  const path = lab.path('dhcpd.leases.sock');
  const first = await loopbackServer(lab, { http: false });
  expect(fs.statSync(path).mode & 0o777).toBe(0o600);
  await first.daemon.stop('SIGKILL');
  expect(fs.existsSync(path)).toBe(true);
  const { daemon } = await loopbackServer(lab, { http: false });
  expect((await statusAt(path)).pid).toBe(daemon.pid);
  await daemon.stop();
  expect(fs.existsSync(path)).toBe(false);
});

testNeeding([], 'a folder whose path is too long for a socket address gets its socket', async (lab) => {
  const leases = lab.write(`${'deep/'.repeat(30)}dhcpd.leases`, '');
  const { daemon } = await loopbackServer(lab, { http: false, leases });
  expect((await statusAt(`${leases}.sock`)).leaseFile).toBe(leases);
  await daemon.stop();
  expect(fs.existsSync(`${leases}.sock`)).toBe(false);
});

testNeeding([], 'a socket that cannot be made stops no lease, and removes nothing', async (lab) => {
  const other = createServer((connection) => connection.destroy()).listen(lab.path('taken'));
  await once(other, 'listening');
  lab.defer(() => other.close());
  lab.write('precious', 'text');
  const causes = {
    taken: 'another program is listening there',
    precious: 'a file that is not a socket',
    'missing/control': 'No control socket at missing/control',
    ['x'.repeat(120)]: 'too long',
  };
  for (const [path, cause] of Object.entries(causes)) {
    const server = await loopbackServer(lab, { http: false, args: ['--control-socket', path] });
    expect(await server.lease(1)).toBe('192.0.2.100');
    expect(server.daemon.output).toContain(cause);
    await server.daemon.stop();
  }
  expect([lab.read('precious'), fs.statSync(lab.path('taken')).isSocket()]).toEqual(['text', true]);
});

testNeeding(['strace'], 'a daemon that nobody asks loads none of the API', async (lab) => {
  const prefix = [
    'strace',
    '-f',
    '-qq',
    '-e',
    'trace=openat',
    '-o',
    lab.path('trace'),
    'setpriv',
    '--pdeathsig',
    'KILL',
  ];
  await loopbackServer(lab, { http: false, prefix });
  expect(lab.read('trace')).not.toMatch(/\/hono\/|valibot|admin-api/);
  await statusAt(lab.path('dhcpd.leases.sock'));
  expect(lab.read('trace')).toMatch(/\/hono\//);
});

labTest('the socket and the console work after -chroot and -user, and other users are kept out', [], async (lab) => {
  fs.chownSync(lab.folder, NOBODY, NOBODY);
  const args = ['-chroot', lab.folder, '-user', 'nobody'];
  const path = lab.path('dhcpd.leases.sock');
  const plain = await loopbackServer(lab, { http: false, args });
  const address = await plain.lease(1);
  expect((await plain.ctl('release', address)).status).toBe(0);
  expect(fs.statSync(path).uid).toBe(NOBODY);
  const script = "process.setuid(3000); net.connect(process.argv[1]).on('error', (error) => console.log(error.code))";
  await startProgram(lab, [process.execPath, '-e', script, path]).waitFor('EACCES');
  await plain.daemon.stop();

  const { url, api } = await loopbackServer(lab, { args });
  for (const page of ['/', '/console/main.js', '/metrics', '/api/v1/openapi.json'])
    expect((await fetch(url + page)).status).toBe(200);
  expect((await api('/leases')).body.total).toBe(1);
});

labTest('the API works under -user, where it is loaded after root is dropped', [], async (lab) => {
  fs.chownSync(lab.folder, NOBODY, NOBODY);
  const server = await loopbackServer(lab, { http: false, args: ['-user', 'nobody'] });
  expect((await server.ctl('release', await server.lease(1))).output).toContain('Released 192.0.2.100');
});
