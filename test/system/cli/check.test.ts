import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { DHCPD, ROOT, testNeeding } from '../../support/lab.js';
import { siteConfig } from '../../support/site.js';

const dhcpd = (...args: string[]) => spawnSync(DHCPD[0], [DHCPD[1], ...args], { encoding: 'utf8' });
const sample = (name: string) => [name.startsWith('dhcpv6') ? '-6' : '-4', '-cf', join(ROOT, 'conf', name)];
const WARNED = siteConfig('host a { fixed-address 192.0.2.150; }');

test.for(fs.readdirSync(join(ROOT, 'conf')))('the sample %s passes -t --strict', (name) => {
  expect(dhcpd('-t', '--strict', '-q', ...sample(name))).toMatchObject({ status: 0, stderr: '' });
});

testNeeding(['dhcpd'], 'ISC dhcpd takes every sample too', () => {
  for (const name of fs.readdirSync(join(ROOT, 'conf')))
    expect(spawnSync('dhcpd', ['-t', ...sample(name)]).status).toBe(0);
});

testNeeding([], '-t reports the errors of every included file, and changes none', (lab) => {
  const inner = lab.write('inner.conf', '\noption routrs 192.0.2.1;');
  const outer = lab.write('dhcpd.conf', `include "${inner}";\nping-check maybe;`);
  const { status, stderr } = dhcpd('-t', '-cf', outer, '-lf', lab.path('dhcpd.leases'));
  expect([status, ...stderr.match(/^\S+ line \d+/gm)]).toEqual([1, `${inner} line 2`, `${outer} line 2`]);
  expect(stderr).toMatch(/Configuration file errors encountered -- exiting\n$/);
  expect(fs.readdirSync(lab.folder)).toEqual(['dhcpd.conf', 'inner.conf']);
});

testNeeding([], 'a warning fails only with --strict, and --format json gives it as data', (lab) => {
  const file = lab.write('dhcpd.conf', WARNED);
  expect([dhcpd('-t', '-cf', file).status, dhcpd('-t', '--strict', '-cf', file).status]).toEqual([0, 1]);
  expect(JSON.parse(dhcpd('-t', '--format', 'json', '-cf', file).stdout)).toMatchObject({
    ok: true,
    findings: [{ severity: 'warning', file, line: 2, column: 1 }],
  });
});

testNeeding([], 'an include cycle, a deep chain and an endless file are refused by name', (lab) => {
  lab.write('cycle', `include "${lab.path('cycle')}";`);
  for (let n = 0; n < 40; n++) lab.write(`deep${n}`, `include "${lab.path(`deep${n + 1}`)}";`);
  expect(dhcpd('-t', '-cf', lab.path('cycle')).stderr).toContain('include cycle');
  expect(dhcpd('-t', '-cf', lab.path('deep0')).stderr).toMatch(/deep3\d line 1: .*32/);
  expect(dhcpd('-t', '-cf', '/dev/zero').stderr).toContain('larger than 256 MiB');
});

testNeeding([], '-T names a damaged lease record, and leaves the file alone', (lab) => {
  const text = 'lease 192.0.2.100 {\n  binding state odd;\n}\n';
  const { status, stderr } = dhcpd(
    '-T',
    '-cf',
    lab.write('dhcpd.conf', siteConfig()),
    '-lf',
    lab.write('dhcpd.leases', text),
  );
  expect([status, lab.read('dhcpd.leases')]).toEqual([1, text]);
  expect(stderr).toContain('dhcpd.leases line 2: ');
});

test.for([
  [['-6', '-4o6', '6767'], 'DHCPv4 over DHCPv6 is not supported'],
  [['-4', '-6'], 'both IPv4 and IPv6'],
  [['-6', '-s', 'host'], '-s is only for DHCPv4'],
  [['-tf', 'x'], 'trace files are not supported'],
  [['-play', 'x'], 'cannot be played back'],
  [['-cf'], 'The flag -cf needs FILE'],
  [['--stirct'], '--strict'],
  [['-t', '-cf', '/nonexistent'], "Can't open /nonexistent"],
])('%j is refused', ([args, reason]) => {
  expect(dhcpd(...args)).toMatchObject({ status: 1, stderr: expect.stringContaining(reason) });
});

test('--version and --help answer', () => {
  expect(dhcpd('--version').stdout).toMatch(/^dhcpd-ts \d+\.\d+\.\d+\n$/);
  expect(dhcpd('--help').stdout).toContain('-cf FILE');
});
