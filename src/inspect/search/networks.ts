import type { LeaseKey } from '../../leases/record.js';
import type { Network, Policy } from '../../policy/model.js';
import { formatAddress, formatNetwork, lastAddressOf } from '../../wire/address.js';
import { formatAddress6, formatPrefix6, lastAddress6 } from '../../wire/address6.js';
import { type Bytes, utf8Bytes } from '../../wire/bytes.js';
import { overlap, type Span } from '../inspector.js';
import { containing } from '../text.js';

/** A delegated prefix is on the network whose pool has it, and may lie outside that network's subnets. */
export function networkAt({ subnets, subnets6, ranges6 }: Policy, address: LeaseKey | undefined): Network | undefined {
  if (typeof address !== 'string') return address === undefined ? undefined : subnets.find(address)?.network;
  return ranges6.find(address, address, ({ kind }) => kind === 'pd')?.pool.network ?? subnets6.find(address)?.network;
}

const spansOf = ({ subnets, subnets6 }: Network): Span[] => [
  ...subnets.map(({ address, mask }) => ({ first: address, last: lastAddressOf(address, mask) })),
  ...subnets6.map(({ address, length }) => ({ first: address, last: lastAddress6(address, length) })),
];

export const subnetsOf = ({ subnets, subnets6 }: Network): string[] => [
  ...subnets.map(({ address, mask }) => formatNetwork(address, mask)),
  ...subnets6.map(formatPrefix6),
];

/** An address that a relay on the network could have. */
export function relayAddressOn({ subnets: [subnet], subnets6: [subnet6] }: Network): string | undefined {
  if (subnet) return formatAddress(Math.min(subnet.address + 1, lastAddressOf(subnet.address, subnet.mask)));
  return subnet6 && formatAddress6(subnet6.address);
}

/** A subnet that is in no shared network has its own prefix for a name. */
export const isChosenName = (name: Bytes): boolean => !/^[\da-f.:]+\/\d+$/.test(name);

/** The names that a filter means: by an address or a subnet, by the whole name, or else by a part of it. */
export function networksNamed({ networks }: Policy, text: string, span: Span | undefined): ReadonlySet<Bytes> {
  const [whole, part] = [utf8Bytes(text).toLowerCase(), containing(text)];
  let found = networks.filter(({ name }) => name.toLowerCase() === whole);
  if (found.length === 0)
    found = networks.filter((each) => (span ? spansOf(each).some((own) => overlap(own, span)) : part.test(each.name)));
  return new Set(found.map(({ name }) => name));
}
