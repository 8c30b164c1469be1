import { execFileSync } from 'node:child_process';
import fs from 'node:fs';
import { expect } from 'vitest';
import { dhcpctl, loopbackServer, OFFICE, startProgram } from '../../support/admin.js';
import { DHCPD, type Lab, labTest, type Program, sleep, testNeeding } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { SILENCE_MS, site, siteConfig } from '../../support/site.js';

const named = (domain: string) => `option domain-name "${domain}";\n`;
const domainOf = async (clients) => (await clients.ask('DISCOVER', { options: { 55: '\x0f' } })).options.get(15);
const reload = (lab: Lab) => dhcpctl(lab, 'reload', '-lf', 'dhcpd.leases');

/** Until the result is stopped, every system call on these files hangs, as on a mount whose server is gone. */
async function hang(lab: Lab, daemon: Program, paths: string[]) {
  const filters = paths.flatMap((path) => ['-P', path]);
  const tracer = startProgram(lab, [
    'strace',
    '-f',
    '-p',
    `${daemon.pid}`,
    ...filters,
    '-e',
    'inject=all:delay_enter=600s',
  ]);
  await tracer.waitFor('attached');
  return tracer;
}

labTest('hung includes hold up neither leases nor a stop', ['strace'], async (lab) => {
  const paths = Array.from({ length: 8 }, (_, n) => lab.write(`share/${n}.conf`, named('old')));
  const { daemon, clients } = await site(lab, {
    config: siteConfig(paths.map((path) => `include "${path}";`).join('')),
  });
  await hang(lab, daemon, paths);
  await daemon.waitFor('.conf does not answer. The config in force goes on serving.');
  expect(await reload(lab)).toEqual({ status: 1, output: expect.stringContaining('does not answer') });
  expect((await clients.lease(1)).type).toBe('ACK');
  daemon.child.kill('SIGTERM');
  await daemon.waitFor('Server stopped.');
});

labTest('a save on a mount that hung is taken when it answers again', ['strace'], async (lab) => {
  const { daemon, clients } = await site(lab, { config: siteConfig(named('old')) });
  const tracer = await hang(lab, daemon, [lab.path('dhcpd.conf')]);
  await daemon.waitFor('does not answer');
  lab.write('dhcpd.conf', siteConfig(named('new')));
  await tracer.stop('SIGKILL');
  await expect.poll(() => domainOf(clients)).toBe('new');
  expect(daemon.output).toContain('dhcpd.conf answers again.');
});

labTest('a newly named include that is open is waited for, also by a requested reload', [], async (lab) => {
  const { daemon, clients } = await site(lab, { config: siteConfig(named('old')) });
  const fd = fs.openSync(lab.path('new.conf'), 'w');
  fs.writeSync(fd, named('half'));
  lab.write('dhcpd.conf', siteConfig(`include "${lab.path('new.conf')}";`));
  await daemon.waitFor(/^Waiting to reload: .*new.conf is open for writing/);
  expect(await reload(lab)).toEqual({ status: 1, output: expect.stringContaining('new.conf is open for writing') });
  await sleep(SILENCE_MS);
  expect(await domainOf(clients)).toBe('old');
  fs.writeSync(fd, named('whole'));
  fs.closeSync(fd);
  await expect.poll(() => domainOf(clients)).toBe('whole');
});

labTest('a load is thrown away if a file changes under it', ['strace'], async (lab) => {
  const [first, slow] = [lab.write('first.conf', named('old')), lab.write('slow.conf', '# slow\n')];
  const config = siteConfig(`include "${first}"; include "${slow}";`);
  const { daemon, clients } = await site(lab, { config, args: ['--no-watch', 's0'] });
  const delay = ['-P', slow, '-e', 'trace=openat', '-e', 'inject=openat:delay_enter=600s'];
  const tracer = startProgram(lab, ['strace', '-f', '-p', `${daemon.pid}`, ...delay]);
  await tracer.waitFor('attached');
  lab.write('first.conf', named('half'));
  daemon.child.kill('SIGHUP');
  await tracer.waitFor('openat(');
  lab.write('first.conf', named('whole'));
  await tracer.stop('SIGKILL');
  await daemon.waitFor('Reloaded');
  expect(await domainOf(clients)).toBe('whole');
});

labTest('a file system that calls every file open delays a save, but not for ever', ['strace'], async (lab) => {
  const inject = ['-P', lab.path('dhcpd.conf'), '-e', 'trace=fcntl', '-e', 'inject=fcntl:error=EAGAIN'];
  const program = ['strace', '-f', '-o', '/dev/null', ...inject, ...DHCPD];
  const { daemon, clients } = await site(lab, { config: siteConfig(named('old')), program });
  lab.write('dhcpd.conf', siteConfig(named('new')));
  await expect.poll(() => domainOf(clients)).toBe('new');
  expect(daemon.output).toContain('dhcpd.conf is open for writing');
});

labTest('files that never come to rest are named in the log', [], async (lab) => {
  const paths = Array.from({ length: 2000 }, (_, n) => lab.write(`many/${n}.conf`, '# empty\n'));
  const { daemon, clients } = await site(lab, {
    config: siteConfig(paths.map((path) => `include "${path}";\n`).join('')),
  });
  let writes = 0;
  const writer = setInterval(() => fs.appendFileSync(paths[writes++ % paths.length], '# more\n'), 2);
  lab.defer(() => clearInterval(writer));
  await daemon.waitFor('is still changing');
  expect((await clients.lease(1)).type).toBe('ACK');
  clearInterval(writer);
  fs.writeFileSync(paths[1999], named('last'));
  await expect.poll(() => domainOf(clients)).toBe('last');
});

testNeeding([], 'a pipe is refused as an include, and errors are capped in the log', async (lab) => {
  const { daemon, configure, ctl } = await loopbackServer(lab);
  execFileSync('mkfifo', [lab.path('pipe')]);
  configure(`${OFFICE}include "/dev/null"; include "pipe";`);
  const { output } = await ctl('reload');
  expect(output.match(/Can't open .*/g)).toEqual(["Can't open pipe: Not a regular file"]);
  configure(OFFICE + 'host twice {}\n'.repeat(3000));
  await ctl('reload');
  await daemon.waitFor('Stopped after 500 errors.');
  expect(daemon.output.match(/already exists/g)).toHaveLength(500);
});

labTest('a config that does not fit in memory is refused, and a smaller one is then taken', [], async (lab) => {
  const env = { NODE_OPTIONS: '--max-old-space-size=32' };
  const { daemon, clients } = await site(lab, { env });
  const hosts = Array.from({ length: 60_000 }, (_, n) => `host h${n} { hardware ethernet ${macOf(n)}; filename "f"; }`);
  lab.write('dhcpd.conf', siteConfig(hosts.join('\n')));
  await daemon.waitFor(/^Reload failed.*not enough memory/);
  expect((await clients.lease(1)).type).toBe('ACK');
  lab.write('dhcpd.conf', siteConfig(named('small')));
  await expect.poll(() => domainOf(clients)).toBe('small');
});

testNeeding([], 'tokens are read again although the config is bad', async (lab) => {
  const { api, configure, ctl } = await loopbackServer(lab);
  configure('subnet {');
  lab.write('tokens', 'short\n');
  expect((await ctl('reload')).output).toMatch(/--http-token-file .* What was read before stays in force\./);
  expect((await api('/status')).status).toBe(200);
  lab.write('tokens', 'another-token-of-some-length\n');
  expect((await ctl('reload')).status).toBe(1);
  expect((await api('/status')).status).toBe(401);
});

labTest('a reload starts a service after a chroot', [], async (lab) => {
  const { server, daemon } = await site(lab, { args: ['-chroot', lab.folder, 's0'] });
  lab.write('dhcpd.conf', siteConfig('omapi-port 7911;'));
  await daemon.waitFor('Reloaded');
  expect((await server.run(['ss', '-ltn'])).output).toContain(':7911');
  lab.write('dhcpd.conf', siteConfig('ldap-server "127.0.0.1";'));
  await daemon.waitFor(/^Reload failed.*a restart is needed/);
});

labTest('a reload names the services that could not listen', [], async (lab) => {
  await site(lab, { args: ['--no-watch', '--http', '0.0.0.0:7911', 's0'] });
  const peer = `failover peer "p" { primary; address 192.0.2.1; port 7911; peer address 192.0.2.2; peer port 647;
    max-response-delay 30; max-unacked-updates 10; mclt 60; split 128; }`;
  const pool = 'pool { failover peer "p"; range 192.0.2.100; }';
  lab.write('dhcpd.conf', `omapi-port 7911; ${peer} subnet 192.0.2.0 netmask 255.255.255.0 { ${pool} }`);
  const { status, output } = await reload(lab);
  expect(output).toMatch(/Not started: .*OMAPI: .*in use/);
  expect(output).toMatch(/Not started: .*failover: cannot listen on 192.0.2.1.7911/);
  expect(status).toBe(1);
});
