import fs from 'node:fs';
import { expect } from 'vitest';
import { labTest, until } from '../../support/lab.js';
import { macOf } from '../../support/messages.js';
import { SILENCE_MS, site, siteConfig } from '../../support/site.js';

/** The command of a commit goes on only once the file `go` is there. */
function gatedEvents(lab, extra = '') {
  const script = `#!/bin/sh\nwhile [ "$1" = commit ] && [ ! -e go ]; do sleep 0.05; done\nprintf '%s %s\\n' "$1" "$2" >>events\n`;
  const run = (event) => `on ${event} { execute("${lab.write('event', script, 0o755)}", "${event}", name); }`;
  lab.write('events', '');
  return siteConfig(`set name = option host-name; ${run('commit')} ${run('expiry')} ${extra}`);
}
const ONE_SECOND_LEASES = 'max-lease-time 1; min-lease-time 1;';

labTest('an ACK waits for its command, and other clients are served meanwhile', [], async (lab) => {
  const { clients } = await site(lab, { config: gatedEvents(lab) });
  const eventsAtAck = clients.lease(1, { options: { 12: 'one' } }).then(({ type }) => [type, lab.read('events')]);
  await until('the lease', () => lab.read('dhcpd.leases').includes('binding state active'));
  expect((await clients.ask('DISCOVER', { mac: macOf(2) })).type).toBe('OFFER');
  lab.write('go', '');
  expect(await eventsAtAck).toEqual(['ACK', 'commit one\n']);
});

labTest('no ACK leaves for a lease that has ended while its command ran', [], async (lab) => {
  const { daemon, clients } = await site(lab, { config: gatedEvents(lab, ONE_SECOND_LEASES) });
  void clients.lease(1, { options: { 12: 'one' } });
  await until('the expiry', () => lab.read('dhcpd.leases').includes('\n  binding state free;'));
  lab.write('go', '');
  await expect.poll(() => lab.read('events')).toBe('commit one\nexpiry one\n');
  expect(daemon.output).not.toContain('DHCPACK');
});

labTest("--execute-parallel holds up no reply, and a client's text stays text", [], async (lab) => {
  const config = gatedEvents(lab, ONE_SECOND_LEASES);
  const { daemon, clients } = await site(lab, { config, args: ['--execute-parallel', '8', 's0'] });
  const name = '$(touch owned); `id`';
  expect((await clients.lease(1, { options: { 12: name } })).type).toBe('ACK');
  await until('the expiry', () => lab.read('dhcpd.leases').includes('\n  binding state free;'));
  lab.write('go', '');
  await expect.poll(() => lab.read('events')).toBe(`commit ${name}\nexpiry ${name}\n`);
  expect([fs.existsSync(lab.path('owned')), daemon.isRunning]).toEqual([false, true]);
});

labTest('a script needs no #! line, and a program that cannot run is logged with the cause', [], async (lab) => {
  const programs = [lab.write('bare', 'echo "$1" >ran\n', 0o755), lab.path('missing'), lab.write('plain', ''), 'false'];
  const { daemon, clients } = await site(lab, {
    config: siteConfig(`on commit { ${programs.map((program) => `execute("${program}", "x");`).join(' ')} }`),
  });
  expect([(await clients.lease(1)).type, lab.read('ran')]).toEqual(['ACK', 'x\n']);
  expect(daemon.output.match(/^(Unable to execute|execute:) .*/gm)).toEqual([
    `Unable to execute ${programs[1]}: no such file or directory`,
    `Unable to execute ${programs[2]}: permission denied`,
    'execute: false exit status 256',
  ]);
});

labTest('a stop logs the commands that it drops, and sends no ACK ahead of its command', [], async (lab) => {
  const { daemon, clients } = await site(lab, { config: gatedEvents(lab) });
  for (const n of [1, 2]) {
    const offer = await clients.ask('DISCOVER', { mac: macOf(n) });
    const request = { mac: macOf(n), requested: offer.address, server: offer.server, options: { 12: `host${n}` } };
    expect(await clients.ask('REQUEST', request, SILENCE_MS)).toBeUndefined();
  }
  expect(await daemon.stop()).toBe(0);
  expect(daemon.output).toContain(`not run, because the server is stopping: "${lab.path('event')}" "commit" "host2"`);
  expect(daemon.output).not.toContain('DHCPACK');
});
