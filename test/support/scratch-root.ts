import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { join } from 'node:path';
import { promisify } from 'node:util';
import { type Host, type Lab, Program, ROOT } from './lab.js';

/** What `scratchRoot` needs. */
export const ROOT_TOOLS = ['dpkg-deb', 'nsenter', 'setpriv', 'socat', 'ps', 'dhcpd', 'dhcrelay'];

export const run = promisify(execFile);

/** Returns the package's path. */
export const buildPackage = async (folder: string) =>
  (await run('sh', [join(ROOT, 'packaging/debian/build.sh'), folder])).stdout.trim();

const MOUNTS = `
mount -t tmpfs changes "$1"
mkdir "$1/upper" "$1/work" "$1/root"
mount -t overlay scratch -o "lowerdir=/,upperdir=$1/upper,workdir=$1/work" "$1/root"
mount -t proc proc "$1/root/proc"
mount --rbind /dev "$1/root/dev"
mount -t tmpfs -o mode=755 run "$1/root/run"
echo mounted
exec sleep 3600`;

/** This machine's system with the Debian package installed in it. Every change stays in memory, and ends with the test. */
export async function scratchRoot(lab: Lab, host: Host, debianPackage: string) {
  const folder = fs.mkdtempSync(lab.path('root-'));
  const holder = new Program(['unshare', '--mount', 'sh', '-ec', MOUNTS, 'sh', folder], `${folder}.log`);
  lab.defer(() => holder.stop('SIGKILL'));
  await holder.waitFor('mounted');
  const enter = ['nsenter', '--mount', '--target', String(holder.pid), 'chroot', `${folder}/root`];
  const environment = ['env', '-i', 'PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin'];
  const root = {
    /** For the test's own reading and writing. An absolute symlink on the way would lead out of the root. */
    path: (name: string) => `/proc/${holder.pid}/root${folder}/root${name}`,
    write: (name: string, content: string) => fs.writeFileSync(root.path(name), content),
    read: (name: string) => fs.readFileSync(root.path(name), 'latin1'),
    start: (script: string) => host.start([...enter, ...environment, 'sh', '-ec', script]),
    /** Returns the output, and throws if the script fails. */
    async sh(script: string) {
      const program = root.start(script);
      if ((await program.exited) !== 0) throw new Error(`${script}\nfailed:\n${program.output}`);
      return program.output;
    },
  };
  fs.copyFileSync(debianPackage, root.path('/run/package.deb'));
  fs.copyFileSync(join(ROOT, 'test/support/systemctl'), root.path('/run/systemctl'));
  // Node need not have come from a Debian package here.
  await root.sh(`[ -e /usr/bin/node ] || ln -s ${process.execPath} /usr/bin/node
    rm -rf /var/lib/dhcp/* /etc/dhcp/dhcpd.conf
    dpkg --ignore-depends=nodejs --no-triggers --path-include='*' --install /run/package.deb
    install /run/systemctl /usr/local/bin`);
  return root;
}
