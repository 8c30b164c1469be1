import { formatLease } from '../../dhcp4/leases/format-lease.js';
import type { Lease } from '../../dhcp4/leases/lease.js';
import { LeaseFileReader } from '../../dhcp4/leases/lease-file-reader.js';
import { OptionRegistry } from '../../language/option-registry.js';
import type { Bytes } from '../../wire/bytes.js';

// A row holds its lease as a record of dhcpd.leases, in a style that depends on no config.

const STANDARD_OPTIONS = new OptionRegistry();
const STYLE = { agentSpace: STANDARD_OPTIONS.agent, hexIds: false };

export const toRecord = (lease: Lease): Bytes => formatLease(lease, STYLE);

const found: Lease[] = [];
const reader = new LeaseFileReader(STANDARD_OPTIONS, 0, {
  lease: (lease) => found.push(lease),
  declaration() {},
  damage() {},
});

/** Undefined if it is damaged. */
export function fromRecord(record: Bytes): Lease | undefined {
  reader.feed(record);
  reader.end();
  return found.splice(0)[0];
}
