import fs from 'node:fs';
import { join } from 'node:path';
import { afterAll, beforeAll, expect } from 'vitest';
import { type Lab, labTest, ROOT, testNeeding } from '../../support/lab.js';
import { udhcpc } from '../../support/real-clients.js';
import {
  buildPackages,
  commandsIn,
  debianRoot,
  run,
  type ScratchRoot,
  scratchRoot,
} from '../../support/scratch-root.js';
import { siteConfig } from '../../support/site.js';

// BUNDLED_NODE names another Node to bundle. OLDER_DEB names a released package to upgrade from.

const PATIENCE_MS = 1_800_000;
const folder = fs.mkdtempSync('/var/tmp/dhcpd-ts-packages-');
/** Debian with no Node. */
const bare = join(folder, 'bare');
let deb: string;
let rpm: string;
let tarball: string;

beforeAll(async () => {
  [[deb, rpm, tarball]] = await Promise.all([
    buildPackages(folder, '--quick', '--node', process.env.BUNDLED_NODE ?? process.execPath),
    run('mmdebstrap', ['--variant=essential', '--include=rpm,passwd,systemd-standalone-sysusers', 'bookworm', bare]),
  ]);
}, PATIENCE_MS);
afterAll(() => run('rm', ['-rf', '--one-file-system', folder]), PATIENCE_MS);

const slowTest = (name: string, programs: string[], body: (lab: Lab) => unknown) =>
  labTest(name, programs, body, PATIENCE_MS);

async function installAndServe(lab: Lab, files: string[], install: string, check: (root: ScratchRoot) => unknown) {
  const { server, client } = lab.pair({ clientHasAddress: false });
  const root = await scratchRoot(lab, server, files, bare);
  root.write('/etc/dhcp/dhcpd.conf', siteConfig('', '192.0.2.100'));
  root.write('/var/lib/dhcpd/dhcpd.leases', '');
  await root.sh(`command -v node && exit 1\n${install}`);
  await root.sh('dhcpd-ts -q -user dhcpd-ts s0');
  expect(await udhcpc(lab, client)).toBe('192.0.2.100');
  expect(await root.sh('dhcpctl-ts leases')).toContain('192.0.2.100');
  await check(root);
}

/** It owns its files in the way that RHEL's does. */
const ISC_SPEC = `Name: dhcp-server
Version: 1
Release: 1
Summary: none
License: none
BuildArch: noarch
%description
%install
mkdir -p %{buildroot}/etc/dhcp %{buildroot}/var/lib/dhcpd
touch %{buildroot}/etc/dhcp/dhcpd.conf %{buildroot}/var/lib/dhcpd/dhcpd.leases
%files
%config(noreplace) /etc/dhcp/dhcpd.conf
%config(noreplace) /var/lib/dhcpd/dhcpd.leases
`;

slowTest("the RPM serves with no Node, and keeps the site's files when ISC's is erased", ['busybox'], async (lab) => {
  await run('rpmbuild', ['-bb', '--define', `_topdir ${lab.folder}`, lab.write('isc.spec', ISC_SPEC)]);
  const files = [rpm, lab.path('RPMS/noarch/dhcp-server-1-1.noarch.rpm')];
  // Debian's rpm knows nothing of the libraries that are installed.
  const install = commandsIn('install.md', 'RHEL and Fedora')[0].replace('rpm ', 'rpm --force-debian --nodeps ');
  await installAndServe(lab, files, `rpm --force-debian -i dhcp-server-*.rpm\n${install}`, async (root) => {
    await root.sh('pid=$(cat /run/dhcpd.pid); kill $pid; while [ -e /proc/$pid/exe ]; do sleep 0.1; done');
    const site = 'cat /etc/dhcp/dhcpd.conf /var/lib/dhcpd/dhcpd.leases';
    const before = await root.sh(site);
    expect(await root.sh('rpm --force-debian -e dhcp-server')).toContain('dhcpd.conf.rpmsave');
    expect(await root.sh(site)).toBe(before);
    await root.sh('rpm --force-debian -e dhcpd-ts; test ! -e /usr/lib/dhcpd-ts');
  });
});

slowTest('the tarball serves with no Node, and runs from any folder', ['busybox'], (lab) =>
  installAndServe(lab, [tarball], commandsIn('install.md', 'Any other system')[0], async (root) => {
    expect(await root.sh('mkdir "a b"; tar -C "a b" -xf *.tar.gz; a?b/*/bin/dhcrelay-ts --version')).toMatch(
      /^dhcrelay-ts /,
    );
    expect(root.read('/usr/local/lib/systemd/system/dhcpd6-ts.service')).toContain(
      'ExecStart=/usr/local/lib/dhcpd-ts/service server6\n',
    );
    const licenses = root.read('/usr/local/share/doc/dhcpd-ts/bundled-licenses.txt');
    expect(licenses).toContain('Copyright Node.js contributors');
    const { dependencies } = JSON.parse(fs.readFileSync(join(ROOT, 'package.json'), 'utf8'));
    for (const name of Object.keys(dependencies)) expect(licenses).toMatch(new RegExp(`= ${name} .*=\n\n\\S`));
  }),
);

const errorsOf = async (linter: string, file: string) => {
  const { stdout } = await run(linter, [file]).catch((failure) => failure);
  return { stdout, errors: stdout.match(/(?<=^|: )E: .*/gm) ?? [] };
};

testNeeding(
  ['lintian', 'rpmlint'],
  'lintian and rpmlint find no error of ours',
  async () => {
    const [lintian, rpmlint] = await Promise.all([errorsOf('lintian', deb), errorsOf('rpmlint', rpm)]);
    expect(lintian).toEqual({ stdout: expect.stringContaining('W: dhcpd-ts'), errors: [] });
    // Whoever publishes the package signs it. rpmlint takes the end of our name for a language. Node's libraries
    // are as their makers linked them.
    const ours = rpmlint.errors.filter((line) => !/without-dependency-information .*\/node\/libraries\//.test(line));
    expect(ours).toEqual(['E: no-signature', 'E: no-dependency-on locales-ts']);
  },
  PATIENCE_MS,
);

if (process.env.OLDER_DEB)
  slowTest('an upgrade keeps the settings and the units, and restarts what ran', ['busybox'], async (lab) => {
    const { server, client } = lab.pair();
    const root = await debianRoot(lab, server, process.env.OLDER_DEB);
    root.write('/etc/dhcp/site.conf', siteConfig('', '192.0.2.100'));
    fs.copyFileSync(deb, root.path('/root/new.deb'));
    const owners = "stat -c '%U:%G %a' /var/lib/dhcp";
    const before = await root.sh(owners);
    await root.sh(`[ -e /usr/bin/node ] || ln -s ${process.execPath} /usr/bin/node
      echo 'DHCPDv4_CONF=/etc/dhcp/site.conf INTERFACESv4=s0' >>/etc/default/dhcpd-ts
      systemctl enable --now dhcpd-ts
      dpkg-divert --local --rename --add /usr/sbin/dhcpd; ln -s /usr/lib/dhcpd-ts/dhcpd /usr/sbin/dhcpd`);
    expect(await udhcpc(lab, client)).toBe('192.0.2.100');
    await root.sh('rm -f /etc/dpkg/dpkg.cfg.d/docker*; dpkg --no-triggers -i new.deb; systemctl is-enabled dhcpd-ts');
    expect(await root.sh('readlink /proc/$(cat /run/dhcpd-ts.pid)/exe')).toBe('/usr/lib/dhcpd-ts/node/bin/node\n');
    expect(await root.sh('dhcpctl-ts leases')).toContain('192.0.2.100');
    expect(await root.sh('dhcpd -6 --version')).toContain('isc-dhcpd');
    await root.sh('dpkg --no-triggers --remove dhcpd-ts; test ! -L /usr/sbin/dhcpd -a -x /usr/sbin/dhcpd');
    expect(await root.sh(owners)).toBe(before);
  });
