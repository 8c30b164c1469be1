import { linkLayerAddressOf } from '../../dhcp6/packet/duid.js';
import { Code } from '../../dhcp6/packet/option-codes.js';
import { qualifiedName } from '../../language/option-registry.js';
import type { Host, Policy } from '../../policy/model.js';
import type { Prefix6 } from '../../wire/address6.js';
import { type Bytes, uint8 } from '../../wire/bytes.js';

/** Empty if the host is known by other means. */
export function duidOf({ identifier, uid }: Host): Bytes {
  const isDuid = identifier?.relays === 0 && qualifiedName(identifier.option) === 'dhcp6.client-id';
  return isDuid ? identifier.value : (uid ?? '');
}

export const fixedOf = ({ fixed6 = [], fixedPrefixes6 }: Host): Prefix6[] => [
  ...fixed6.map((address) => ({ address, length: 128 })),
  ...fixedPrefixes6,
];

/** The name of a host declaration that the DUID alone matches. */
export function hostNameOf({ hosts, options }: Policy, duid: Bytes): Bytes {
  if (hosts.byName.size === 0) return '';
  const hardware = linkLayerAddressOf(duid);
  const host =
    hosts.withUid(duid)[0] ??
    hosts.withIdentifier({
      option: ({ space, code }) => (space === options.dhcp6 && code === Code.clientId ? duid : undefined),
    })[0] ??
    (hardware && hosts.withHardware(uint8(hardware.type) + hardware.address)[0]);
  return host?.name ?? '';
}
