import type { Family } from '../../engine/family.js';
import { formatHost, isPlainName, recordOf } from '../../engine/stored/host-record.js';
import { formatBytes } from '../../engine/stored/records.js';
import type { Work } from '../../language/work.js';
import type { Host, Policy } from '../../policy/model.js';
import { colonHex, utf8Text } from '../../wire/bytes.js';
import { field } from '../csv.js';
import type { Inspector, View } from '../inspector.js';
import { findHosts } from '../inventory.js';
import { mapInSteps } from '../paging.js';
import { mayHoldSecret } from '../secrets.js';
import type * as shapes from '../shapes.js';
import type { Role } from '../terms.js';
import { readable, sourceOf } from '../text.js';
import { plainName } from './spelling.js';

const HEADERS = { 4: 'name,mac,address,clientId,source', 6: 'name,duid,mac,address,prefix,source' };

export function* hostsAsCsv<F extends Family>(
  inspector: Inspector<F>,
  view: View<F>,
  filter: shapes.HostSearch,
): Work<string> {
  const header = HEADERS[inspector.ipVersion];
  const rows = yield* mapInSteps(yield* findHosts(inspector, view, filter), (host) => {
    const { fixedAddresses, ...ids } = inspector.showHost(host);
    const cells: Record<string, string | null | undefined> = {
      name: readable(host.name),
      mac: colonHex(host.hardware ?? '', 1),
      ...ids,
      address: fixedAddresses.filter((each) => !each.includes('/')).join(' '),
      prefix: fixedAddresses.filter((each) => each.includes('/')).join(' '),
      source: sourceOf(host.position),
    };
    return `${header.split(',').map((column) => field(cells[column]))}\r\n`;
  });
  return `${header}\r\n${rows.join('')}`;
}

/** As people write a host in dhcpd.conf. What it inherits from a group is not copied. */
function declarationOf(host: Host, policy: Policy, role: Role): string {
  const { isWhole, uid, statements, ...record } = recordOf(host, policy);
  const identifier =
    policy.options.ipVersion === 6
      ? `host-identifier option dhcp6.client-id ${colonHex(uid)};`
      : `option dhcp-client-identifier ${formatBytes(uid)};`;
  const isPlain = uid !== '' && !host.identifier;
  // OMAPI takes names that a config cannot have.
  const name = isPlainName(host.name) ? host.name : plainName(utf8Text(host.name), colonHex(host.name));
  const shown = statements.map((text) =>
    role === 'viewer' && mayHoldSecret(text) ? '# A statement is hidden from viewers.' : text,
  );
  const { text } = formatHost({
    ...record,
    name,
    isDynamic: false,
    uid: isPlain ? '' : uid,
    statements: [...(isPlain ? [identifier] : []), ...shown, ...(isWhole ? [] : ['# Its include is left out.'])],
  });
  return utf8Text(text).replace(/^ +/gm, '  ');
}

export function* hostsAsConfig<F extends Family>(
  inspector: Inspector<F>,
  view: View<F>,
  filter: shapes.HostSearch,
  role: Role,
): Work<string> {
  const { policy } = view.context;
  return (yield* mapInSteps(yield* findHosts(inspector, view, filter), (host) =>
    declarationOf(host, policy, role),
  )).join('');
}
