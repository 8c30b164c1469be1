import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { Script } from 'node:vm';
import { expect, test } from 'vitest';
import { command, DHCPD, labTest } from '../../support/lab.js';
import { siteConfig } from '../../support/site.js';

const preloading = (code: string, [node, script]: string[]) => [
  node,
  '--import',
  `data:text/javascript,${code}`,
  script,
];

test.each([
  ['dhcpd', 1],
  ['dhcrelay', 1],
  ['dhcpctl', 2],
  ['omshell', 1],
])('%s says which Node it needs', { timeout: 60_000 }, (name, status) => {
  const runOn = (version: string) => {
    const pretence = `Object.defineProperty(process.versions,'node',{value:'${version}'})`;
    const [node, ...args] = preloading(pretence, command(name));
    return spawnSync(node, [...args, '--version'], { encoding: 'utf8' });
  };
  const refusal = { status, stdout: '', stderr: expect.stringContaining(`${name}-ts needs Node.js 20.19 or later`) };
  for (const version of ['18.20.4', '20.9.0']) expect(runOn(version)).toMatchObject(refusal);
  for (const version of ['20.19.0', '22.0.0']) expect(runOn(version)).toMatchObject({ status: 0, stderr: '' });
  // As a plain script it can hold no import statement, so nothing else is parsed before the check.
  expect(() => new Script(fs.readFileSync(command(name)[1], 'utf8'))).not.toThrow();
});

const threadsOf = (pid: number, file: string) =>
  fs.readdirSync(`/proc/${pid}/task`).map((thread) => fs.readFileSync(`/proc/${pid}/task/${thread}/${file}`, 'utf8'));

function expectNobody(pid: number) {
  const identities = threadsOf(pid, 'status').map((status) =>
    status
      .match(/^(Uid|Gid|Groups|CapPrm):.*/gm)
      .join(' ')
      .replace(/\s+/g, ' '),
  );
  expect(identities.length).toBeGreaterThan(1);
  const ids = '65534 65534 65534 65534';
  expect([...new Set(identities)]).toEqual([`Uid: ${ids} Gid: ${ids} Groups: CapPrm: 0000000000000000`]);
}

labTest(
  "-user takes root from every thread, on a Node that refuses its own setuid as Debian 13's does",
  ['setpriv'],
  async (lab) => {
    const { server } = lab.pair();
    const refusing = "for (const call of ['setgroups','setgid','setuid']) process[call] = () => { throw Error(call) }";
    const program = ['setpriv', '--groups', '0,6', ...preloading(refusing, DHCPD)];
    expectNobody((await server.dhcpd({ program, config: siteConfig(), args: ['-user', 'nobody', 's0'] })).pid);
  },
);

labTest('-user never leaves root in an io_uring thread, in a chroot or not', [], async (lab) => {
  const { server } = lab.pair();
  const options = { config: siteConfig(), env: { UV_USE_IO_URING: '1' } };
  const asRoot = await server.dhcpd(options);
  const hasThread = threadsOf(asRoot.pid, 'comm').some((name) => name.startsWith('iou-sqp'));
  await asRoot.stop();
  for (const more of [[], ['-chroot', lab.folder]]) {
    const starting = server.dhcpd({ ...options, args: ['-user', 'nobody', ...more, 's0'] });
    // It depends on the kernel and on libuv's version.
    if (hasThread) await expect(starting).rejects.toThrow('Set UV_USE_IO_URING=0');
    else {
      expectNobody((await starting).pid);
      await (await starting).stop();
    }
  }
});
