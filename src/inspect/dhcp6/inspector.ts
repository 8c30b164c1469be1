import type { Dhcp6 } from '../../dhcp6/commit-rules.js';
import { decideExpiry, decideRelease } from '../../dhcp6/engine.js';
import { isHeld } from '../../dhcp6/leases/lease.js';
import { fixedOf } from '../../dhcp6/reservations.js';
import { formatPrefix6 } from '../../wire/address6.js';
import { colonHex } from '../../wire/bytes.js';
import type { Inspector } from '../inspector.js';
import { Refusal } from '../text.js';
import { parseSpan, prefixText, spanOf } from './addresses.js';
import { addressing } from './addressing.js';
import { senderOf, showDecision, subjectOf, VOCABULARY } from './decisions.js';
import { explain } from './explain.js';
import { duidOf } from './hosts.js';
import { macIn } from './lease-facts.js';
import { factsOfLease, findLease, searchLeases, showLease } from './leases.js';
import { countPool } from './pool-count.js';

export const INSPECTOR6: Inspector<Dhcp6> = {
  ipVersion: 6,
  vocabulary: VOCABULARY,
  parseSpan,
  pools: ({ context, table }) => context.policy.pools6.flatMap((pool) => countPool(pool, table)),
  countSubnets: ({ context }) => context.policy.subnets6.all.length,
  addressOfLink: ({ network }) => network?.subnets6.map(formatPrefix6).join(', ') || 'no subnet6',
  macIn,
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
  factsOfLease,
  mapAddresses() {
    throw new Refusal('DHCPv6 has no address map. Search the leases by subnet.');
  },
  explain,
  addressing,
  isReleasable: ({ state }) => isHeld(state),
  decideRelease,
  decideExpiry,
  subjectOf,
  showDecision,
  senderOf,
};
