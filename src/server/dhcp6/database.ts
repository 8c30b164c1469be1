import { Contents6, storedServerDuid } from '../../dhcp6/leases/contents.js';
import { isSameIa, type Lease6, placeholderIa, unusedLease6 } from '../../dhcp6/leases/lease.js';
import type { LeaseTable6 } from '../../dhcp6/leases/lease-table.js';
import { fromRecord6, toRecord6 } from '../../dhcp6/leases/single-record.js';
import { OptionRegistry } from '../../language/option-registry.js';
import { IS_HELD, type Schema } from '../../store/postgres/schema.js';
import { firstAddress6, formatAddress6, formatPrefix6, parseAddress6 } from '../../wire/address6.js';
import { colonHex } from '../../wire/bytes.js';

/** The table's own lease at that address would be found first, so it is taken out for a moment. */
function overlappingOther(table: LeaseTable6, lease: Lease6): Lease6 | undefined {
  const own = table.get(lease.address);
  table.delete(lease.address);
  const other = table.overlapping(lease);
  if (own) table.put(own);
  return other;
}

export const SCHEMA6: Schema<Lease6> = {
  name: 'dhcpd6',
  version: 1,
  columns: [
    {
      name: 'prefix',
      type: 'cidr',
      valueIn: ({ address, length }) => formatPrefix6({ address: firstAddress6(address, length), length }),
    },
    { name: 'kind', type: 'text', valueIn: ({ kind }) => kind },
    { name: 'iaid', type: 'bigint', valueIn: ({ iaid }) => String(iaid) },
    { name: 'duid', type: 'text', valueIn: ({ duid }) => colonHex(duid) },
  ],
  // The constraint is checked at the end of a statement, which may end one lease and give out a part of it.
  // A statement does not see what was committed while it waited for its turn, but a volatile function does.
  additions: `
    ALTER TABLE dhcpd6_leases ADD CONSTRAINT dhcpd6_leases_no_overlap
      EXCLUDE USING spgist (prefix WITH &&) WHERE (kind = 'pd' AND ${IS_HELD}) DEFERRABLE;
    CREATE OR REPLACE FUNCTION dhcpd6_clients_written(after bigint, up_to bigint) RETURNS SETOF text VOLATILE LANGUAGE sql
      AS 'SELECT duid FROM dhcpd6_leases WHERE revision > after AND revision <= up_to'`,
  // Servers that hear the same request may choose different addresses. Only the first of them gets to store any.
  condition: `new.request IS NULL
    OR new.duid NOT IN (SELECT dhcpd6_clients_written(seen, replaces) FROM turn WHERE replaces > seen)`,
  createContents: () => new Contents6(),
  prefixTable: ({ table }: Contents6) => ({
    overlapping: (lease) => overlappingOther(table, lease),
    ofSameClient: ({ duid }) => table.ofDuid(duid),
    delete: (address) => table.delete(address),
    onForget: (listener) => (table.onForget = listener),
  }),
  serverDuid: ({ declarations }) => storedServerDuid(declarations),
  formatAddress: formatAddress6,
  parseAddress: parseAddress6,
  unusedLease: (address) => unusedLease6(placeholderIa('na', address), { address, length: 128 }),
  toRecord: toRecord6,
  fromRecord: fromRecord6,
  isSameClient: isSameIa,
  describe: (lease) =>
    `${lease.kind === 'pd' ? formatPrefix6(lease) : formatAddress6(lease.address)} for ${colonHex(lease.duid)}`,
  toImport: (lease) => ({ ...lease, unsaved: false }),
  toExport: (contents) => contents.snapshot({ options: new OptionRegistry(), style: { hexIds: false } }),
};
