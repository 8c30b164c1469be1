import fs from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { startProgram } from '../../support/admin.js';
import { DHCPD, labTest, ROOT, testNeeding } from '../../support/lab.js';

const NOBODY = 65534;

testNeeding([], "the demo's config passes a strict check", async (lab) => {
  const check = startProgram(lab, [...DHCPD, '-t', '--strict', '-cf', join(ROOT, 'conf/dhcpd.conf')]);
  expect([await check.exited, check.output]).toEqual([0, expect.stringContaining('0 errors, 0 warnings')]);
});

labTest(
  'the demo needs no root, stays on loopback, and what it prints works',
  ['setpriv', 'curl', 'ss'],
  async (lab) => {
    // A checkout that this user can read, wherever the real one is.
    for (const name of ['dist', 'conf', 'package.json'])
      fs.cpSync(join(ROOT, name), lab.path(name), { recursive: true });
    for (const name of ['node_modules', 'leases']) fs.mkdirSync(lab.path(name));
    fs.chownSync(lab.path('leases'), NOBODY, NOBODY);
    lab.write('node', '');
    const mounts = `mount --bind "$0/node_modules" node_modules; mount --bind "$1" node; shift; exec "$@"`;
    const asNobody = [
      'sh',
      '-ec',
      mounts,
      ROOT,
      process.execPath,
      'setpriv',
      `--reuid=${NOBODY}`,
      `--regid=${NOBODY}`,
      '--clear-groups',
      './node',
    ];
    const { server } = lab.pair();
    const start = async () => {
      const demo = server.start([...asNobody, 'dist/cli/demo.js']);
      await demo.waitFor('Ctrl-C');
      return demo;
    };
    const sockets = async () => (await server.run(['ss', '-Hlnut'])).output.match(/\S+:\d+/g)?.sort() ?? [];

    const demo = await start();
    expect(demo.output).toMatch(
      /DHCPACK on 192\.0\.2\.100[\s\S]*has taken the lease 192\.0\.2\.100[\s\S]*sudo node dist\/cli\/dhcpd\.js .* eth0/,
    );
    expect(await sockets()).toEqual(['127.0.0.1:6767', '127.0.0.1:8067']);
    const [, url, token] = /(http:\S+)#token=(\w+)/.exec(demo.output);
    const { output } = await server.run([
      'curl',
      '-s',
      '--noproxy',
      '*',
      '--oauth2-bearer',
      token,
      url,
      `${url}api/v1/leases`,
      `${url}api/v1/alerts`,
    ]);
    expect(output).toMatch(/<title>dhcpd-ts[\s\S]*"hostname":"laptop".*"kind":"pool-nearly-full"/);
    const suggestions = demo.output.match(/dist\/cli\/dhcpctl\.js .*/g);
    expect(suggestions).toHaveLength(4);
    for (const line of suggestions)
      expect((await server.run([...asNobody, ...line.split(' ')])).output).toContain('192.0.2.100');

    expect(await demo.stop('SIGINT')).toBe(0);
    expect(await sockets()).toEqual([]);
    expect((await start()).output).toContain('has taken the lease 192.0.2.100');
  },
);
