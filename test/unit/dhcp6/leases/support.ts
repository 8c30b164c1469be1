import { type Lease6, unusedLease6 } from '../../../../src/dhcp6/leases/lease.js';
import { parseAddress6 } from '../../../../src/wire/address6.js';
import { uint32 } from '../../../../src/wire/bytes.js';

export const NOW = 1_800_000_000;
export const ip = (text: string) => parseAddress6(text) as string;
export const ia = (client: number, kind = 'na', iaid = 1) => ({
  kind,
  iaid,
  duid: `\0\x03\0\x01\x02\0${uint32(client)}`,
});
export const range = (kind: string, first: string, last: string, length = 128) => ({
  kind,
  first: ip(first),
  last: ip(last),
  length,
});

export const granted = (holder, prefix, fields = {}): Lease6 => ({
  ...unusedLease6(holder, typeof prefix === 'string' ? { address: ip(prefix), length: 128 } : prefix),
  state: 'active',
  starts: NOW,
  cltt: NOW,
  ends: NOW + 600,
  preferred: 375,
  valid: 600,
  ...fields,
});

export const sorted = (leases: Iterable<Lease6>) => [...leases].sort((a, b) => (a.address < b.address ? -1 : 1));
