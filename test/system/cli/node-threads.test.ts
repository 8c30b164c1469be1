import fs from 'node:fs';
import { expect } from 'vitest';
import { DHCPD, labTest } from '../../support/lab.js';
import { site, siteConfig } from '../../support/site.js';

// On a small machine the daemon starts Node a second time, with fewer helper threads.

const [NODE, SCRIPT] = DHCPD;
const core = /Cpus_allowed_list:\s*(\d+)/.exec(fs.readFileSync('/proc/self/status', 'utf8'))[1];
const ON_ONE_CORE = ['taskset', '-c', core];
const nodeFlagsOf = ({ pid }) =>
  fs
    .readFileSync(`/proc/${pid}/cmdline`, 'utf8')
    .split(SCRIPT)[0]
    .match(/--[^\0]+/g);

labTest("the daemon keeps its process id, and Node's other flags", ['taskset'], async (lab) => {
  const { daemon, clients } = await site(lab, { program: [...ON_ONE_CORE, NODE, '--max-old-space-size=300', SCRIPT] });
  expect(nodeFlagsOf(daemon)).toEqual(['--v8-pool-size=1', '--max-old-space-size=300']);
  expect((await clients.lease(1)).type).toBe('ACK');
});

labTest('a number of threads that the administrator has chosen stays', ['taskset'], async (lab) => {
  const { daemon } = await site(lab, {
    program: [...ON_ONE_CORE, ...DHCPD],
    env: { NODE_OPTIONS: '--v8-pool-size=3' },
  });
  expect(nodeFlagsOf(daemon)).toBeNull();
});

labTest('what a script has left open for the daemon stays open', ['taskset', 'bash', 'flock'], async (lab) => {
  lab.write('included.conf', 'option domain-name "from-a-pipe";');
  const script = 'exec 9>lock; flock 9; exec "$@" 3< <(cat included.conf)';
  const { server, daemon, clients } = await site(lab, {
    config: siteConfig('include "/dev/fd/3";'),
    program: ['bash', '-c', script, 'bash', ...ON_ONE_CORE, ...DHCPD],
    args: ['--no-watch', 's0'],
  });
  expect(nodeFlagsOf(daemon)).toEqual(['--v8-pool-size=1']);
  expect((await clients.ask('DISCOVER', { options: { 55: '\x0f' } })).options.get(15)).toBe('from-a-pipe');
  expect((await server.run(['flock', '--nonblock', 'lock', 'true'])).status).toBe(1);
});
