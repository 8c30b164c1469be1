import type { Dhcp4 } from '../../dhcp4/commit-rules.js';
import { decideExpiry, decideRelease } from '../../dhcp4/engine.js';
import { isAvailable } from '../../leases/record.js';
import { formatAddress } from '../../wire/address.js';
import { colonHex } from '../../wire/bytes.js';
import type { Inspector } from '../inspector.js';
import { readable } from '../text.js';
import { mapAddresses } from './address-map.js';
import { addressesOf, addressFrom, parseRange } from './addresses.js';
import { addressing } from './addressing.js';
import { senderOf, showDecision, subjectOf, VOCABULARY } from './decisions.js';
import { explain } from './explain.js';
import { factsOfLease } from './lease-facts.js';
import { searchLeases, showLease } from './leases.js';
import { countPool } from './pool-count.js';

export const INSPECTOR4: Inspector<Dhcp4> = {
  ipVersion: 4,
  vocabulary: VOCABULARY,
  parseSpan: parseRange,
  pools: ({ context, table }) =>
    context.policy.pools.filter(({ ranges }) => ranges.length > 0).map((pool) => countPool(pool, table)),
  countSubnets: ({ context }) => context.policy.subnets.all.length,
  addressOfLink: ({ address }) => formatAddress(address),
  macIn: () => '',
  showHost: ({ uid = '', fixed = [] }) => ({
    clientId: colonHex(uid) || null,
    fixedAddresses: fixed.map((entry) => (typeof entry === 'number' ? formatAddress(entry) : readable(entry))),
  }),
  subjectOfHost: (host, { context }) => ({
    mac: host.hardware?.slice(1) ?? '',
    duid: '',
    spans: addressesOf(host, context.environment).map((address) => ({ first: address, last: address })),
  }),
  searchLeases,
  findLease: ({ table }, address) => table.get(addressFrom(address)),
  showLease,
  factsOfLease,
  mapAddresses,
  explain,
  addressing,
  isReleasable: (lease) => !isAvailable(lease),
  decideRelease,
  decideExpiry,
  subjectOf,
  showDecision,
  senderOf,
};
