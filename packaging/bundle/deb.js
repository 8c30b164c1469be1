import fs from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { compareVersions, debianPackageOf } from './node-runtime.js';
import { fillIn, PACKAGE_VERSION, readSource, run, write } from './tools.js';
import { layOut, writeUnits } from './tree.js';

/** The first GCC whose libstdc++ has each symbol version. */
const GCC_BY_GLIBCXX = { 26: 9, 27: 9, 28: 9, 29: 11, 30: 12, 31: 13, 32: 13, 33: 14, 34: 15 };

const FILES = {
  // Changing this one makes dpkg question each site that has edited it, at the upgrade.
  'etc/default/dhcpd-ts': 'default',
  'etc/pam.d/dhcpd-ts': 'pam/dhcpd-ts',
  'etc/dpkg/dpkg.cfg.d/dhcpd-ts': 'debian/dpkg.cfg',
  'lib/systemd/system/isc-dhcp-server.service.d/dhcpd-ts.conf': 'debian/isc-dhcp-server.conf',
  'usr/share/lintian/overrides/dhcpd-ts': 'debian/lintian-overrides',
};

function dependencies({ libraries, symbols }) {
  const newest = (prefix) =>
    symbols
      .flatMap(({ version }) => new RegExp(`^${prefix}([\\d.]+)$`).exec(version)?.[1] ?? [])
      .sort(compareVersions)
      .at(-1);
  const oldest = { libc6: newest('GLIBC_'), 'libstdc++6': GCC_BY_GLIBCXX[newest('GLIBCXX_3.4.')] };
  const names = [...new Set(libraries.map(debianPackageOf))].sort();
  return names.map((name) => (oldest[name] ? `${name} (>= ${oldest[name]})` : name)).join(', ');
}

export function buildDeb({ shared, needs, node, work, output, isQuick }) {
  layOut(shared, join(work, 'usr'));
  writeUnits(join(work, 'lib/systemd/system'));
  fs.mkdirSync(join(work, 'var/lib/dhcp'), { recursive: true });
  for (const [path, source] of Object.entries(FILES)) write(join(work, path), readSource(`packaging/${source}`));
  const values = {
    VERSION: PACKAGE_VERSION,
    NODE: node.version,
    DATE: new Date().toUTCString().replace('GMT', '+0000'),
    ARCHITECTURE: node.architectures.deb,
    LIBRARIES: dependencies(needs),
    SIZE: Number.parseInt(run('du', ['-sk', work]), 10),
  };
  const filled = (name) => fillIn(readSource(`packaging/debian/${name}`), values);
  write(join(work, 'usr/share/doc/dhcpd-ts/changelog.gz'), gzipSync(filled('changelog'), { level: 9 }));

  write(join(work, 'DEBIAN/control'), filled('control'));
  for (const name of ['preinst', 'postinst', 'prerm', 'postrm']) write(join(work, 'DEBIAN', name), filled(name), 0o755);
  write(join(work, 'DEBIAN/conffiles'), run('find', ['etc', '-type', 'f', '-printf', '/%p\\n'], { cwd: work }));
  const sums = run('find', ['lib', 'usr', '-type', 'f', '-exec', 'md5sum', '{}', '+'], { cwd: work });
  write(join(work, 'DEBIAN/md5sums'), sums);

  const path = join(output, `dhcpd-ts_${PACKAGE_VERSION}_${node.architectures.deb}.deb`);
  run('dpkg-deb', ['--root-owner-group', ...(isQuick ? ['-Zgzip', '-z1'] : ['-Zxz', '-z2']), '--build', work, path]);
  return path;
}
