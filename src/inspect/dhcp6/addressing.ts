import type { Dhcp6 } from '../../dhcp6/commit-rules.js';
import { hasReservedInterfaceId } from '../../dhcp6/leases/choose-free.js';
import { type Lease6, placeholderIa } from '../../dhcp6/leases/lease.js';
import { duidLl, linkLayerAddressOf } from '../../dhcp6/packet/duid.js';
import { fixedOf, kindOf } from '../../dhcp6/reservations.js';
import { variableOf } from '../../leases/variables.js';
import { firstAddress6, isInPrefix, isLinkLocal, isMulticast, type Prefix6 } from '../../wire/address6.js';
import { type Bytes, uint8 } from '../../wire/bytes.js';
import { type AddressingIn, type Fixed, type Holder, isPrefix } from '../reservations/model.js';
import { Refusal } from '../text.js';
import { prefixFrom, prefixText, spanOf } from './addresses.js';
import { duidOf, hostsWithDuid } from './hosts.js';

const SHORTEST_PREFIX = 16;

const fixedAt = (prefix: Prefix6): Fixed => ({
  ...spanOf(prefix),
  length: prefix.length < 128 ? prefix.length : undefined,
  text: prefixText(prefix),
});

const prefixOf = ({ first, length = 128 }: Fixed): Prefix6 => ({ address: String(first), length });

function hardwareIn(duid: Bytes): Bytes {
  const hardware = linkLayerAddressOf(duid);
  return hardware ? uint8(hardware.type) + hardware.address : '';
}

function holderOf(lease: Lease6 | undefined): Holder[] {
  if (lease?.state !== 'active') return [];
  const name = variableOf(lease, 'ddns-fwd-name');
  const [hostname = ''] = typeof name === 'string' ? name.split('.') : [];
  const { duid, ends } = lease;
  return [
    {
      fixed: fixedAt(lease),
      how: 'leased',
      ends,
      hardware: hardwareIn(duid),
      uid: duid,
      hostname,
      isInDns: name !== undefined,
    },
  ];
}

export const addressing: AddressingIn<Dhcp6> = ({ context: { policy, ownAddresses }, table, now }) => ({
  parse(text) {
    const prefix = prefixFrom(text);
    const start = { ...prefix, address: firstAddress6(prefix.address, prefix.length) };
    if (start.address === prefix.address) return fixedAt(prefix);
    throw new Refusal(`${text} has bits set beyond its length. Write an address alone, or ${prefixText(start)}.`);
  },
  fixedOf: (host) => fixedOf(host).map(fixedAt),
  networkOf: (fixed) => (isPrefix(fixed) ? undefined : policy.subnets6.find(String(fixed.first))?.network),
  whyUnfit(fixed) {
    const prefix = prefixOf(fixed);
    const { address, length } = prefix;
    if ([...(ownAddresses ?? [])].some((own) => isInPrefix(own, prefix)))
      return `${isPrefix(fixed) ? 'holds' : 'is'} this server's own address`;
    if (isPrefix(fixed))
      return length < SHORTEST_PREFIX || isLinkLocal(address) || isMulticast(address)
        ? 'cannot be delegated'
        : undefined;
    if (!policy.subnets6.find(address)) return 'is in no declared subnet6';
    return hasReservedInterfaceId(address) ? "is an anycast address of its subnet's routers" : undefined;
  },
  *indexHosts() {
    yield;
    return (fixed) => policy.hosts.fixedOverlapping(prefixOf(fixed))?.host;
  },
  hostsOf: ({ hardware, uid }) => [...(uid ? hostsWithDuid(policy, uid) : []), ...policy.hosts.withHardware(hardware)],
  deviceOf: (host) => ({ hardware: host.hardware ?? '', uid: duidOf(host) }),
  holdersOf(fixed) {
    const prefix = prefixOf(fixed);
    const kind = kindOf(prefix);
    const lease = table.overlapping({ ...prefix, kind });
    const held = lease ? [...holderOf(lease), ...holderOf(table.rivalOf(prefix, { ...lease, kind }))] : [];
    if (held.length > 0 || !table.isOfferedToAnother(prefix.address, placeholderIa(kind, prefix.address), now()))
      return held;
    return [{ fixed, how: 'on offer', ends: 0, hardware: '', uid: '', hostname: '' }];
  },
  leasesOf: ({ hardware, uid }) =>
    table
      .ofDuid(uid || duidLl({ type: hardware.charCodeAt(0), address: hardware.slice(1) }))
      .flatMap((lease) => (lease.kind === 'ta' ? [] : holderOf(lease))),
  toRecord: (fixed) => ({
    fixed6: fixed.filter((each) => !isPrefix(each)).map(({ first }) => String(first)),
    fixedPrefixes6: fixed.filter(isPrefix).map(prefixOf),
  }),
});
