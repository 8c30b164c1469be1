import { expect, test } from 'vitest';
import { unusedLease6 } from '../../../../src/dhcp6/leases/lease.js';
import { LeaseTable6 } from '../../../../src/dhcp6/leases/lease-table.js';
import { finish } from '../../../../src/language/work.js';
import { ADDRESS_CHANGES } from '../../../../src/server/dhcp6/address-changes.js';
import { parseAddress6 } from '../../../../src/wire/address6.js';
import { policyOf } from '../../../support/simulator.js';

const PREFIXES = 'prefix6 3fff:1:: 3fff:1:0:ff00:: /56;';
const policy = (ranges: string) => policyOf(`subnet6 3fff::/64 { ${ranges} }`, 6);

test.for([
  ['split', `range6 3fff::1 3fff::ff; range6 3fff::100 3fff::200; ${PREFIXES}`, 0, 0],
  ['widened', `range6 3fff::/64; ${PREFIXES}`, 0, 0],
  ['given a gap', `range6 3fff::1 3fff::ff; range6 3fff::101 3fff::200; ${PREFIXES}`, 1, 1],
  ['made temporary', `range6 3fff::/64 temporary; ${PREFIXES}`, 1, 1],
  ['given another prefix length', 'range6 3fff::/64; prefix6 3fff:1:: 3fff:1:0:fff0:: /60;', 1, 1],
] as const)('what a reload removes when a range is %s', ([, edited, ranges, leases]) => {
  const table = new LeaseTable6();
  for (const [kind, address, length, ends] of [
    ['na', '3fff::100', 128, 2000],
    ['na', '3fff::5', 128, 999],
    ['pd', '3fff:1::', 56, 2000],
  ] as const) {
    const lease = unusedLease6({ kind, iaid: 1, duid: 'duid' }, { address: parseAddress6(address), length });
    table.put({ ...lease, state: 'active', ends });
  }
  const before = policy(`range6 3fff::1 3fff::200; ${PREFIXES}`);
  const removed = finish(ADDRESS_CHANGES.removed(before, policy(edited), table, 1000));
  expect(removed).toEqual({ subnets: 0, ranges, leases, leasesInForce: 2 });
});
