import { type Bytes, readUint32 } from './bytes.js';

/** An IPv4 address as an unsigned 32-bit number. 0 stands for none. */
export type Address = number;

export const BROADCAST: Address = 0xffffffff;
export const LOOPBACK: Address = 0x7f000001;

/** From `first` to `last`, both included. */
export interface AddressRange {
  readonly first: Address;
  readonly last: Address;
}

const OCTETS = Array.from({ length: 256 }, (_, octet) => String(octet));
const DOTTED_OCTETS = OCTETS.map((octet) => `${octet}.`);

export const formatAddress = (address: Address): string =>
  `${DOTTED_OCTETS[address >>> 24]}${DOTTED_OCTETS[(address >>> 16) & 255]}${DOTTED_OCTETS[(address >>> 8) & 255]}${OCTETS[address & 255]}`;

export function parseAddress(text: string): Address | undefined {
  const octets = /^(\d{1,3})\.(\d{1,3})\.(\d{1,3})\.(\d{1,3})$/.exec(text)?.slice(1).map(Number);
  if (!octets || octets.some((octet) => octet > 255)) return undefined;
  return octets.reduce((address, octet) => address * 256 + octet);
}

export const networkOf = (address: Address, mask: Address): Address => (address & mask) >>> 0;

export const lastAddressOf = (address: Address, mask: Address): Address => (address | ~mask) >>> 0;

const prefixLength = (mask: Address): number => Math.clz32(~mask);

export const maskOfPrefix = (length: number): Address => (length === 0 ? 0 : (-1 << (32 - length)) >>> 0);

export const formatNetwork = (address: Address, mask: Address): string =>
  `${formatAddress(address)}/${prefixLength(mask)}`;

export function readAddresses(data: Bytes): Address[] {
  const addresses: Address[] = [];
  for (let at = 0; at + 4 <= data.length; at += 4) addresses.push(readUint32(data, at));
  return addresses;
}
