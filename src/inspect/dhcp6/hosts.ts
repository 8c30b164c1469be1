import { linkLayerAddressOf } from '../../dhcp6/packet/duid.js';
import { Code } from '../../dhcp6/packet/option-codes.js';
import { qualifiedName } from '../../language/option-registry.js';
import type { Host, Policy } from '../../policy/model.js';

import { type Bytes, uint8 } from '../../wire/bytes.js';

/** Empty if the host is known by other means. */
export function duidOf({ identifier, uid }: Host): Bytes {
  const isDuid = identifier?.relays === 0 && qualifiedName(identifier.option) === 'dhcp6.client-id';
  return isDuid ? identifier.value : (uid ?? '');
}

/** The host declarations that the DUID alone matches, in the order of matching. */
export function hostsWithDuid({ hosts, options }: Policy, duid: Bytes): Host[] {
  const hardware = linkLayerAddressOf(duid);
  return [
    ...hosts.withUid(duid),
    ...hosts.withIdentifier({
      option: ({ space, code }) => (space === options.dhcp6 && code === Code.clientId ? duid : undefined),
    }),
    ...(hardware ? hosts.withHardware(uint8(hardware.type) + hardware.address) : []),
  ];
}

export const hostNameOf = (policy: Policy, duid: Bytes): Bytes =>
  (policy.hosts.byName.size > 0 && hostsWithDuid(policy, duid)[0]?.name) || '';
