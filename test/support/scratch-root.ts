import { execFile } from 'node:child_process';
import fs from 'node:fs';
import { basename, join } from 'node:path';
import { promisify } from 'node:util';
import { type Host, type Lab, Program, ROOT } from './lab.js';

/** What `scratchRoot` needs. */
export const ROOT_TOOLS = ['dpkg-deb', 'nsenter', 'setpriv', 'socat', 'ps', 'dhcpd', 'dhcrelay'];

export const run = promisify(execFile);

/** Returns the packages' paths. */
export async function buildPackages(folder: string, ...args: string[]) {
  const { stdout } = await run(process.execPath, [join(ROOT, 'packaging/build.js'), '--output', folder, ...args]);
  return stdout.trim().split('\n');
}

/** The shell blocks under a heading of a page in docs/. */
export function commandsIn(page: string, heading: string) {
  const sections = fs.readFileSync(join(ROOT, 'docs', page), 'utf8').split(/^##+ /m);
  const section = sections.find((text) => text.startsWith(`${heading}\n`));
  if (!section) throw new Error(`${page} has no heading "${heading}"`);
  return [...section.matchAll(/^```sh\n(.*?)^```/gms)].map(([, script]) => script);
}

const MOUNTS = `
mount -t tmpfs changes "$1"
mkdir "$1/upper" "$1/work" "$1/root"
mount -t overlay scratch -o "lowerdir=$2,upperdir=$1/upper,workdir=$1/work" "$1/root"
mount -t proc proc "$1/root/proc"
mount --rbind /dev "$1/root/dev"
mount -t tmpfs -o mode=755 run "$1/root/run"
echo mounted
exec sleep 3600`;

/** A system with `files` in its /root: by default, this machine's. Every change stays in memory, and ends with the test. */
export async function scratchRoot(lab: Lab, host: Host, files: string[], system = '/') {
  const folder = fs.mkdtempSync(lab.path('root-'));
  const holder = new Program(['unshare', '--mount', 'sh', '-ec', MOUNTS, 'sh', folder, system], `${folder}.log`);
  lab.defer(() => holder.stop('SIGKILL'));
  await holder.waitFor('mounted');
  const enter = ['nsenter', '--mount', '--target', String(holder.pid), 'chroot', `${folder}/root`];
  const environment = ['env', '-i', 'PATH=/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin'];
  const root = {
    /** For the test's own reading and writing. An absolute symlink on the way would lead out of the root. */
    path: (name: string) => `/proc/${holder.pid}/root${folder}/root${name}`,
    write(name: string, content: string, mode = 0o644) {
      fs.mkdirSync(join(root.path(name), '..'), { recursive: true });
      fs.writeFileSync(root.path(name), content, { mode });
    },
    read: (name: string) => fs.readFileSync(root.path(name), 'latin1'),
    start: (script: string) => host.start([...enter, ...environment, 'sh', '-ec', `cd /root\n${script}`]),
    /** Returns the output, and throws if the script fails. */
    async sh(script: string) {
      const program = root.start(script);
      if ((await program.exited) !== 0) throw new Error(`${script}\nfailed:\n${program.output}`);
      return program.output;
    },
  };
  for (const file of files) fs.copyFileSync(file, root.path(`/root/${basename(file)}`));
  return root;
}

export type ScratchRoot = Awaited<ReturnType<typeof scratchRoot>>;

/** This machine's system with the Debian package, a stand-in for systemd, and ISC's services disabled. */
export async function debianRoot(lab: Lab, host: Host, debianPackage: string) {
  const root = await scratchRoot(lab, host, [debianPackage, join(ROOT, 'test/support/systemctl')]);
  await root.sh(`rm -rf /var/lib/dhcp/* /etc/dhcp/dhcpd.conf /usr/sbin/policy-rc.d
    install systemctl /usr/local/bin
    systemctl disable isc-dhcp-server isc-dhcp-relay
    dpkg --ignore-depends=nodejs --no-triggers --path-include='*' --install ${basename(debianPackage)}
    mkdir -p /run/systemd/system`);
  return root;
}
