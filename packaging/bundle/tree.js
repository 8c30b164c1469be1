// The files of a package, laid out as under /usr.
import fs from 'node:fs';
import { dirname, join } from 'node:path';
import { formatLicenses, npmLicenses } from './licenses.js';
import { bundleNode, flagsFor } from './node-runtime.js';
import { filesUnder, ROOT, readSource, run, write } from './tools.js';

const COMMANDS = { dhcpd: 'sbin', dhcrelay: 'sbin', dhcpctl: 'bin', omshell: 'bin' };

/** It finds its Node through its own path, so that the tarball works wherever it is unpacked. */
const launcher = (command, nodeFlags) => `#!/bin/sh
self=$(readlink -f "$0")
program=\${self%/bin/*}
exec ${['"$program/node/bin/node"', ...nodeFlags].join(' ')} "$program/dist/cli/${command}.js" "$@"
`;

/** Only the launchers start a program: a `#!` line would look for the system's Node. rpmlint refuses an empty file. */
function tidyScripts(program) {
  run('find', [program, '-type', 'f', '-exec', 'chmod', '644', '{}', '+']);
  for (const script of filesUnder(program).filter((path) => /\.[cm]?js$/.test(path))) {
    const text = fs.readFileSync(script, 'utf8');
    if (text === '' || text.startsWith('#!')) write(script, text.replace(/^#!.*/, '') || '\n');
  }
}

/** Builds what all formats have in common, once. */
export function stageSharedFiles(folder, node) {
  const program = join(folder, 'lib/dhcpd-ts');
  run('sh', ['packaging/copy-program.sh', program]);
  for (const forMusl of [`@koromix/koffi-linux-${node.arch}/musl_${node.arch}`, `@libsql/linux-${node.arch}-musl`])
    fs.rmSync(join(program, 'node_modules', forMusl), { recursive: true, force: true });
  tidyScripts(program);
  for (const command of Object.keys(COMMANDS))
    write(join(program, `bin/${command}-ts`), launcher(command, flagsFor(node)), 0o755);
  for (const name of fs.readdirSync(join(ROOT, 'packaging/scripts')))
    write(join(program, name), readSource(`packaging/scripts/${name}`), name.endsWith('.sh') ? 0o644 : 0o755);
  const needs = bundleNode(node, program);

  const documents = join(folder, 'share/doc/dhcpd-ts');
  fs.cpSync(join(ROOT, 'docs'), documents, { recursive: true });
  fs.cpSync(join(ROOT, 'conf'), join(documents, 'examples'), { recursive: true });
  fs.cpSync(join(ROOT, 'monitoring'), join(documents, 'examples/monitoring'), { recursive: true });
  const licenses = [...node.licenses, ...npmLicenses(program)];
  write(join(documents, 'bundled-licenses.txt'), formatLicenses(licenses));
  write(
    join(documents, 'copyright'),
    `${readSource('LICENSE')}\nThe package also holds Node.js and libraries. Their licences are in bundled-licenses.txt.\n`,
  );
  run(process.execPath, ['packaging/reference/write.js', 'share', join(folder, 'share')]);
  run('gzip', ['-9nr', join(folder, 'share/man')]);
  write(join(folder, 'lib/sysusers.d/dhcpd-ts.conf'), 'u dhcpd-ts - "DHCP server"\n');
  run('chmod', ['-R', 'u=rwX,go=rX', folder]);
  return { shared: folder, needs, licenses };
}

/** Gives `folder` the shared files, and the commands. */
export function layOut(shared, folder, { hasSbin = true } = {}) {
  fs.mkdirSync(dirname(folder), { recursive: true });
  run('cp', ['-al', shared, folder]);
  for (const [command, usual] of Object.entries(COMMANDS)) {
    const place = join(folder, hasSbin ? usual : 'bin');
    fs.mkdirSync(place, { recursive: true });
    fs.symlinkSync(`../lib/dhcpd-ts/bin/${command}-ts`, join(place, `${command}-ts`));
  }
}

/** A DHCPv6 unit is its DHCPv4 twin with another role. */
export function writeUnits(folder, prefix = '/usr') {
  for (const program of ['dhcpd', 'dhcrelay']) {
    const unit = readSource(`packaging/systemd/${program}-ts.service`).replaceAll('/usr/lib/', `${prefix}/lib/`);
    write(join(folder, `${program}-ts.service`), unit);
    const twin = unit.replace('Description=DHCP ', 'Description=DHCPv6 ').replace(/service (server|relay)/g, '$&6');
    // For --prefix-routes.
    const more = 'AmbientCapabilities=CAP_NET_ADMIN\nCapabilityBoundingSet=CAP_NET_ADMIN\n';
    write(
      join(folder, `${program}6-ts.service`),
      program === 'dhcrelay' ? twin.replace(/^Ambient/m, `${more}$&`) : twin,
    );
  }
}
