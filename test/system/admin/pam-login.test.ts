import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect } from 'vitest';
import { GROUP, PAM_NEEDS, PASSWORD, withAccounts } from '../../support/accounts.js';
import { loopbackServer, OFFICE } from '../../support/admin.js';
import { DHCPD, type Lab, testNeeding, until } from '../../support/lab.js';

const NOBODY = 65534;

async function serverWithPam(lab: Lab, service?: string, args = []) {
  const server = await loopbackServer(lab, {
    prefix: withAccounts(lab, service),
    args: ['--http-group', GROUP, ...args],
  });
  const { pid } = server.daemon;
  return {
    ...server,
    logIn: (user: string, password = PASSWORD) => server.api('/session', { user, password }, {}),
    helper: () => Number(fs.readFileSync(`/proc/${pid}/task/${pid}/children`, 'utf8')),
  };
}

testNeeding(PAM_NEEDS, 'pam_unix decides who logs in, after root is dropped and in a chroot', async (lab) => {
  fs.chownSync(lab.folder, NOBODY, NOBODY);
  const root = lab.folder;
  const { logIn, api, daemon, helper } = await serverWithPam(lab, undefined, ['-user', 'nobody', '-chroot', root]);
  const identity = (pid: number) =>
    fs
      .readFileSync(`/proc/${pid}/status`, 'utf8')
      .match(/^(Uid|Groups):.*/gm)
      .join(' ')
      .split(/\s+/)
      .join(' ')
      .trim();
  expect(identity(daemon.pid)).toBe('Uid: 65534 65534 65534 65534 Groups:');
  expect(identity(helper())).toBe('Uid: 65534 65534 65534 65534 Groups: 42');

  const refusals = [
    ['member', 'wrong', 'Authentication failure'],
    ['expired', PASSWORD, 'User account has expired'],
    ['outsider', PASSWORD, `not in the group ${GROUP}`],
    ['stale', PASSWORD, 'Authentication token is no longer valid'],
    ['blank', 'anything', 'Authentication failure'],
    ['stranger', PASSWORD, ''],
  ];
  const errors = new Set();
  for (const [user, password, reason] of refusals) {
    const { status, headers, body } = await logIn(user, password);
    expect([status, headers.get('set-cookie')]).toEqual([401, null]);
    await daemon.waitFor(`refused for user "${user}": ${reason}`);
    errors.add(body.error);
  }
  expect(errors.size).toBe(1);
  expect((await logIn('member', `${PASSWORD}\0x`)).status).toBe(400);
  for (const user of ['member', 'primary']) {
    const { body, headers } = await logIn(user);
    expect(body.user).toBe(user);
    expect((await api('/leases', undefined, { cookie: headers.get('set-cookie').split(';')[0] })).status).toBe(200);
  }
  expect(daemon.output).not.toContain('correct');
  const last = helper();
  await daemon.stop('SIGKILL');
  await until('the helper to end', () => !fs.existsSync(`/proc/${last}/fd/0`));
});

testNeeding(PAM_NEEDS, 'attempts are limited by user and by address, however many come at once', async (lab) => {
  const { logIn } = await serverWithPam(lab);
  const statuses = async (user: string) =>
    (await Promise.all(Array.from({ length: 7 }, () => logIn(user, 'x')))).map(({ status }) => status).sort();
  expect(await statuses('member')).toEqual([401, 401, 401, 401, 401, 429, 429]);
  const locked = await logIn('member');
  expect([locked.status, Number(locked.headers.get('retry-after')) > 0]).toEqual([429, true]);
  expect((await logIn('primary')).status).toBe(200);
  await statuses('outsider');
  expect((await logIn('primary')).status).toBe(429);
});

testNeeding(PAM_NEEDS, 'a module that hangs, or a helper that dies, holds up no lease', async (lab) => {
  const gate = lab.write(
    'gate',
    `#!/bin/sh\ntouch ${lab.path('entered')}\nwhile [ -e ${lab.path('closed')} ]; do sleep 0.05; done\n`,
    0o755,
  );
  lab.write('closed', '');
  const server = await serverWithPam(lab, `auth required pam_exec.so ${gate}\naccount required pam_permit.so\n`);
  const stuck = server.logIn('member');
  await until('PAM to start', () => fs.existsSync(lab.path('entered')));
  expect(await server.lease(1)).toBe('192.0.2.100');
  process.kill(server.helper(), 'SIGKILL');
  fs.rmSync(lab.path('closed'));
  expect((await stuck).status).toBe(503);
  expect((await server.logIn('member')).status).toBe(200);
});

testNeeding([...PAM_NEEDS, 'curl'], 'from another machine, a password needs TLS', async (lab) => {
  const { server, client } = lab.pair();
  const program = [...withAccounts(lab), ...DHCPD];
  const certify = () =>
    execFileSync(
      'openssl',
      'req -x509 -newkey ed25519 -nodes -keyout key.pem -out cert.pem -subj /CN=dhcp -addext subjectAltName=IP:192.0.2.1'.split(
        ' ',
      ),
      { cwd: lab.folder, stdio: 'ignore' },
    );
  const start = (...args: string[]) =>
    server.dhcpd({ program, config: OFFICE, args: ['--http', '0.0.0.0:8067', '--http-group', GROUP, ...args, 's0'] });
  const logIn = async (scheme: string) => {
    const json = JSON.stringify({ user: 'member', password: PASSWORD });
    return (
      await client.run([
        'curl',
        '-si',
        '--noproxy',
        '*',
        '--cacert',
        'cert.pem',
        '--json',
        json,
        `${scheme}://192.0.2.1:8067/api/v1/session`,
      ])
    ).output;
  };
  certify();
  const plain = await start();
  expect(await logIn('http')).toMatch(/ 403 [\s\S]*refused over plain HTTP/);
  await plain.stop();

  const secure = await start('--http-cert', 'cert.pem', '--http-key', 'key.pem');
  expect(await logIn('https')).toMatch(/ 200 [\s\S]*HttpOnly; Secure; SameSite=Strict/);
  certify();
  expect(await logIn('https')).toBe('');
  secure.child.kill('SIGHUP');
  await secure.waitFor('Reloaded');
  expect(await logIn('https')).toContain(' 200 ');
});
