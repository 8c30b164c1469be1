import fs from 'node:fs';
import { join } from 'node:path';
import { expect } from 'vitest';
import { type Lab, labTest, ROOT } from '../../support/lab.js';
import { udhcpc } from '../../support/real-clients.js';
import { run } from '../../support/scratch-root.js';
import { siteConfig } from '../../support/site.js';

const PATIENCE_MS = 400_000;
const COMMANDS = ['dhcpd-ts', 'dhcrelay-ts', 'dhcpctl-ts', 'omshell-ts'];

/** The project's files with nothing built. Packing builds, which must not disturb the dist/ that other tests run. */
async function freshCheckout(lab: Lab) {
  const checkout = lab.path('checkout');
  for (const name of [
    'src',
    'test/support',
    'monitoring',
    'packaging',
    'package.json',
    'package-lock.json',
    'tsconfig.json',
    'LICENSE',
    '.gitignore',
  ])
    fs.cpSync(join(ROOT, name), join(checkout, name), { recursive: true });
  const git = (...args: string[]) =>
    run('git', ['-C', checkout, '-c', 'user.name=test', '-c', 'user.email=test@localhost', ...args]);
  await git('init');
  await git('add', '.');
  await git('commit', '-m', 'Test');
  return checkout;
}

/** Runs npm as a user's shell would, on a machine where every compiler fails. */
function npm(lab: Lab, cwd: string, ...args: string[]) {
  for (const tool of ['cc', 'c++', 'gcc', 'g++', 'clang', 'make', 'cmake'])
    lab.write(`no-compiler/${tool}`, '#!/bin/sh\nexit 1\n', 0o755);
  const inherited = Object.entries(process.env).filter(
    ([name]) => !/^npm_(package|lifecycle|command|config_(local_|global_)?prefix)/.test(name),
  );
  const folders = process.env.PATH.split(':').filter((folder) => !folder.includes('node_modules/.bin'));
  const env = { ...Object.fromEntries(inherited), PATH: [lab.path('no-compiler'), ...folders].join(':') };
  return run('npm', [...args, '--no-audit', '--no-fund', '--prefer-offline'], { cwd, env });
}

async function installAndServe(lab: Lab, source: string) {
  await npm(lab, lab.folder, 'install', '--global', '--prefix', lab.path('prefix'), source);
  fs.rmSync(lab.path('checkout'), { recursive: true });
  for (const name of COMMANDS)
    expect((await run(lab.path(`prefix/bin/${name}`), ['--version'])).stdout).toMatch(new RegExp(`^${name} \\d`));
  const { server, client } = lab.pair({ clientHasAddress: false });
  const args = ['--http', '127.0.0.1:8067', 's0'];
  await server.dhcpd({ config: siteConfig('', '192.0.2.100'), program: [lab.path('prefix/bin/dhcpd-ts')], args });
  expect(await udhcpc(lab, client)).toBe('192.0.2.100');
  expect((await server.run(['busybox', 'wget', '-Y', 'off', '-qO-', 'http://127.0.0.1:8067/metrics'])).output).toMatch(
    /^# TYPE /m,
  );
}

const CONSUMER = `import { checkConfig, decodePacket, encodePacket, type Lease, readLeaseFile, startServer } from 'dhcpd-ts';
const leases: readonly Lease[] = (await readLeaseFile('dhcpd.leases')).leases;
const ok: boolean = (await checkConfig('dhcpd.conf')).ok;
// @ts-expect-error The types are real ones.
const wrong: number = decodePacket(encodePacket({ xid: 7 })).giaddr;
console.log(leases[0]?.address, ok, wrong, typeof startServer);
`;

labTest(
  'the tarball holds only what runs, and gives working commands and a typed library',
  ['git', 'busybox'],
  async (lab) => {
    const checkout = await freshCheckout(lab);
    fs.symlinkSync(join(ROOT, 'node_modules'), join(checkout, 'node_modules'));
    const tarball = lab.path(
      (await npm(lab, checkout, 'pack', '--silent', '--pack-destination', lab.folder)).stdout.trim(),
    );
    const files = (await run('tar', ['-tf', tarball])).stdout.trim().split('\n');
    const belongs =
      /^package\/(package.json|LICENSE|monitoring\/.*|dist\/(.*\.js|console\/.*|(index|library\/.*)\.d\.ts))$/;
    expect(files.filter((name) => !belongs.test(name))).toEqual([]);
    expect(files).toContain('package/monitoring/prometheus-rules.yml');
    await installAndServe(lab, tarball);

    lab.write('prefix/lib/consumer.mts', CONSUMER);
    const options = {
      compilerOptions: { strict: true, module: 'nodenext', target: 'es2022', types: [] },
      files: ['consumer.mts'],
    };
    await run(join(ROOT, 'node_modules/.bin/tsc'), [
      '-p',
      lab.write('prefix/lib/tsconfig.json', JSON.stringify(options)),
    ]);
    const { stdout } = await run(process.execPath, ['prefix/lib/consumer.mjs'], { cwd: lab.folder, env: {} });
    expect(stdout).toBe('192.0.2.100 true 0.0.0.0 function\n');
  },
  PATIENCE_MS,
);

labTest(
  'a git URL installs globally, and gives working commands',
  ['git', 'busybox'],
  async (lab) => {
    await installAndServe(lab, `git+file://${await freshCheckout(lab)}`);
  },
  PATIENCE_MS,
);
