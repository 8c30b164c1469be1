import { join } from 'node:path';
import { fillIn, PACKAGE_VERSION, readSource, run, write } from './tools.js';
import { layOut, writeUnits } from './tree.js';

const distinct = (values) => [...new Set(values)].sort();

export function buildRpm({ shared, needs, licenses, node, work, output, isQuick }) {
  const root = join(work, 'root');
  layOut(shared, join(root, 'usr'));
  writeUnits(join(root, 'usr/lib/systemd/system'));
  write(join(root, 'etc/default/dhcpd-ts'), readSource('packaging/default'));
  write(join(root, 'etc/pam.d/dhcpd-ts'), readSource('packaging/rpm/pam'));
  const requirements = [
    ...needs.libraries.map((library) => `${library}()(64bit)`),
    ...needs.symbols.map(({ library, version }) => `${library}(${version})(64bit)`),
  ];
  const spec = fillIn(readSource('packaging/rpm/dhcpd-ts.spec'), {
    VERSION: PACKAGE_VERSION,
    NODE: node.version,
    DATE: new Date().toDateString(),
    LICENSES: distinct(licenses.map(({ id }) => id)).join(' AND '),
    LIBRARIES: distinct(requirements).join(' '),
  });
  write(join(work, 'dhcpd-ts.spec'), spec);

  const name = `dhcpd-ts-${PACKAGE_VERSION}-1.${node.architectures.rpm}.rpm`;
  const macros = {
    _topdir: work,
    _rpmdir: output,
    _rpmfilename: name,
    _binary_payload: isQuick ? 'w1.gzdio' : 'w2.xzdio',
    staged: root,
  };
  const definitions = Object.entries(macros).flatMap((pair) => ['--define', pair.join(' ')]);
  run('rpmbuild', ['-bb', '--quiet', '--target', node.architectures.rpm, ...definitions, join(work, 'dhcpd-ts.spec')]);
  return join(output, name);
}
