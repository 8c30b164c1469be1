import type { Environment } from '../../policy/evaluation.js';
import type { Host, Subnet } from '../../policy/model.js';
import type { Address, AddressRange } from '../../wire/address.js';
import {
  formatAddress,
  formatNetwork,
  lastAddressOf,
  maskOfPrefix,
  networkOf,
  parseAddress,
} from '../../wire/address.js';
import { Refusal } from '../text.js';

export const subnetText = ({ address, mask }: Subnet): string => formatNetwork(address, mask);

export const rangeText = ({ first, last }: AddressRange): string =>
  first === last ? formatAddress(first) : `${formatAddress(first)}-${formatAddress(last)}`;

export function addressFrom(text: string): Address {
  const address = parseAddress(text.trim());
  if (address === undefined) throw new Refusal(`${text} is not an IPv4 address.`);
  return address;
}

export const blockOf = (address: Address, mask: Address): AddressRange => ({
  first: networkOf(address, mask),
  last: lastAddressOf(address, mask),
});

/** An address, `FIRST-LAST`, `ADDRESS/PREFIX`, or the first octets such as `10.1.`. */
export function parseRange(text: string): AddressRange | undefined {
  const [first, last] = text.split('-', 3).map((part) => parseAddress(part.trim()));
  if (first !== undefined && last !== undefined) return { first, last };
  const [, dotted = '', prefix] = /^(\d+(?:\.\d+)*)\.?(?:\/(\d+))?$/.exec(text) ?? [];
  const octets = dotted.split('.');
  const address = parseAddress([...octets, '0', '0', '0'].slice(0, Math.max(4, octets.length)).join('.'));
  const length = prefix === undefined ? octets.length * 8 : Number(prefix);
  return address === undefined || length > 32 || !text.includes('.')
    ? undefined
    : blockOf(address, maskOfPrefix(length));
}

export function rangeFrom(text: string): AddressRange {
  const range = parseRange(text.trim());
  if (!range) throw new Refusal(`${text} is not an address, a range or a subnet.`);
  return range;
}

export const addressesOf = ({ fixed = [] }: Host, environment: Environment): Address[] =>
  fixed.flatMap((entry) => (typeof entry === 'number' ? entry : environment.addressesOf(entry)));
