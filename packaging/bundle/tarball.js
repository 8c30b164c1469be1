import { join } from 'node:path';
import { PROJECT, run } from './tools.js';
import { layOut, writeUnits } from './tree.js';

/** Its commands run from any folder. Its units expect it in /usr/local. */
export function buildTarball({ shared, node, work, output, isQuick }) {
  const name = `dhcpd-ts-${PROJECT.version}-linux-${node.arch}`;
  layOut(shared, join(work, name), { hasSbin: false });
  writeUnits(join(work, name, 'lib/systemd/system'), '/usr/local');
  const path = join(output, `${name}.tar.gz`);
  const compressor = `--use-compress-program=gzip -n${isQuick ? 1 : 6}`;
  run('tar', ['--owner=0', '--group=0', '--sort=name', compressor, '-C', work, '-cf', path, name]);
  return path;
}
