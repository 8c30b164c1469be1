import { Contents4 } from '../../dhcp4/leases/contents.js';
import { formatLease } from '../../dhcp4/leases/format-lease.js';
import { type Lease, unusedLease } from '../../dhcp4/leases/lease.js';
import { LeaseFileReader } from '../../dhcp4/leases/lease-file-reader.js';
import { OptionRegistry } from '../../language/option-registry.js';
import type { Schema } from '../../store/postgres/schema.js';
import { formatAddress, parseAddress } from '../../wire/address.js';
import { colonHex } from '../../wire/bytes.js';

const STANDARD_OPTIONS = new OptionRegistry();
const STYLE = { agentSpace: STANDARD_OPTIONS.agent, hexIds: false };
const found: Lease[] = [];
const reader = new LeaseFileReader(STANDARD_OPTIONS, 0, {
  lease: (lease) => found.push(lease),
  declaration() {},
  damage() {},
});

export const SCHEMA4: Schema<Lease> = {
  name: 'dhcpd',
  version: 1,
  columns: [{ name: 'hardware', type: 'text', valueIn: ({ hardware }) => colonHex(hardware, 1) || 'NULL' }],
  createContents: () => new Contents4(),
  formatAddress,
  parseAddress,
  unusedLease,
  toRecord: (lease) => formatLease(lease, STYLE),
  fromRecord(record) {
    reader.feed(record);
    reader.end();
    return found.splice(0)[0];
  },
  isSameClient: (a, b) => (a.uid && b.uid ? a.uid === b.uid : a.hardware === b.hardware),
  describe: ({ address, hardware }) => `${formatAddress(address)} for ${colonHex(hardware, 1)}`,
  // Without failover, nobody would ever give out an address that was set aside for the secondary.
  toImport: (lease) =>
    lease.state === 'backup' ? { ...lease, state: 'free', nextState: 'free', rewindState: 'free' } : lease,
  *toExport({ table }) {
    for (const lease of table.all()) yield formatLease(lease, STYLE);
  },
};
