import type { Dhcp6 } from '../../dhcp6/commit-rules.js';
import { decideExpiry, decideRelease } from '../../dhcp6/engine.js';
import { IA_KINDS, isHeld } from '../../dhcp6/leases/lease.js';
import { toBigInt } from '../../dhcp6/leases/ranges.js';
import type { Pool6, PoolRange6 } from '../../policy/model.js';
import { formatPrefix6 } from '../../wire/address6.js';
import { colonHex } from '../../wire/bytes.js';
import type { CountedPool, Inspector } from '../inspector.js';
import { Refusal, readable, sourceOf } from '../text.js';
import { parseSpan, prefixText, rangeText, spanOf } from './addresses.js';
import { showDecision, subjectOf, VOCABULARY } from './decisions.js';
import { explain } from './explain.js';
import { duidOf, fixedOf } from './hosts.js';
import { findLease, macIn, searchLeases, showLease } from './leases.js';

function exactSize(ranges: readonly PoolRange6[]): bigint {
  const distinct = new Map(ranges.map((range) => [range.first + range.last + range.length, range]));
  let size = 0n;
  for (const { first, last, length } of distinct.values())
    size += ((toBigInt(last) - toBigInt(first)) >> BigInt(128 - length)) + 1n;
  return size;
}

/** Addresses and prefixes run out apart from each other, so each type is counted as a pool of its own. */
function countPool(pool: Pool6, table: Dhcp6['table']): CountedPool[] {
  return IA_KINDS.flatMap((type) => {
    const ranges = pool.ranges.filter(({ kind }) => kind === type);
    if (!ranges[0]) return [];
    const use = table.use(ranges);
    const describe = () => ({
      network: readable(pool.network.name),
      subnets: [formatPrefix6(pool.subnet)],
      ranges: ranges.map(rangeText),
      source: sourceOf(pool.position),
      failoverPeer: null,
      type,
      exactSize: String(exactSize(ranges)),
    });
    return { key: ranges[0], use: { ...use, backup: 0, used: use.active + use.abandoned }, describe };
  });
}

export const INSPECTOR6: Inspector<Dhcp6> = {
  ipVersion: 6,
  vocabulary: VOCABULARY,
  parseSpan,
  pools: ({ context, table }) => context.policy.pools6.flatMap((pool) => countPool(pool, table)),
  countSubnets: ({ context }) => context.policy.subnets6.all.length,
  addressOfLink: ({ network }) => network?.subnets6.map(formatPrefix6).join(', ') || 'no subnet6',
  showHost: (host) => ({
    clientId: null,
    duid: colonHex(duidOf(host)) || null,
    fixedAddresses: fixedOf(host).map(prefixText),
  }),
  subjectOfHost: (host) => ({
    mac: host.hardware?.slice(1) ?? macIn(duidOf(host)),
    duid: duidOf(host),
    spans: fixedOf(host).map(spanOf),
  }),
  searchLeases,
  findLease,
  showLease,
  mapAddresses() {
    throw new Refusal('DHCPv6 has no address map. Search the leases by subnet.');
  },
  explain,
  isReleasable: ({ state }) => isHeld(state),
  decideRelease,
  decideExpiry,
  subjectOf,
  showDecision,
};
