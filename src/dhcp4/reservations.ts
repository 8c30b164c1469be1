import { isReservation } from '../engine/stored/host-record.js';
import { highestSetting, type KeepingRules, type Site } from '../engine/stored/reservations.js';
import { NEVER } from '../language/dates.js';
import { isAvailable } from '../leases/record.js';
import { DEFAULT_MAX_LEASE_TIME } from '../policy/lint/parameters.js';
import type { Host, Policy } from '../policy/model.js';
import { Parameter } from '../policy/parameter-slots.js';
import { type Address, formatAddress } from '../wire/address.js';
import { readUint32 } from '../wire/bytes.js';
import { Code } from '../wire/option-codes.js';
import type { Dhcp4 } from './commit-rules.js';
import type { LeaseChange } from './decision.js';
import { type Lease, unusedLease } from './leases/lease.js';

type Client = Partial<Pick<Host, 'hardware' | 'uid' | 'fixed'>>;

const addressesOf = ({ fixed = [] }: Client): Address[] => fixed.filter((each) => typeof each === 'number');

const inRanges = (policy: Policy, host: Client): Address[] =>
  addressesOf(host).filter((address) => policy.ranges.find(address));

const leasesOf = ({ context, table }: Site<Dhcp4>, host: Client): Lease[] =>
  inRanges(context.policy, host).map((address) => table.get(address) ?? unusedLease(address));

const isOf = (lease: Lease, { hardware, uid }: Client): boolean =>
  Boolean((hardware && lease.hardware === hardware) || (uid && lease.uid === uid));

const update = (previous: Lease, lease: Lease): LeaseChange => ({
  cause: 'update',
  previous,
  lease: { ...lease, unsaved: false },
});

/** Returns what undoes it. */
export function withhold(table: Dhcp4['table'], hosts: readonly Client[]): () => void {
  const addresses = hosts.flatMap(addressesOf);
  for (const address of addresses) table.withhold(address, 1);
  return () => {
    for (const address of addresses) table.withhold(address, -1);
  };
}

/** ISC dhcpd allocates a fixed address in a range like any other, unless its lease is `reserved`. */
function marked(lease: Lease, host: Host, policy: Policy): Lease {
  if (lease.state === 'active') return { ...lease, reserved: true };
  const client = { hardware: host.hardware ?? '', uid: host.uid ?? '', reserved: true };
  // Under failover, the state is the two servers' to change together.
  if (!policy.ranges.find(lease.address)?.pool.failover) return { ...unusedLease(lease.address), ...client };
  return { ...lease, ...client, ends: lease.unsaved && isAvailable(lease) ? 0 : lease.ends };
}

function heldUntil(lease: Lease, host: Host, ends: number, { context, now }: Site<Dhcp4>): Lease {
  const isActive = lease.state === 'active';
  if (ends <= now() || (isActive && (lease.ends >= ends || !isOf(lease, host)))) return lease;
  const isShared = context.policy.ranges.find(lease.address)?.pool.failover !== undefined;
  return {
    ...(isActive ? lease : { ...unusedLease(lease.address), hardware: host.hardware ?? '', uid: host.uid ?? '' }),
    state: 'active',
    starts: now(),
    cltt: now(),
    ends,
    ...(isShared ? { nextState: 'expired', rewindState: 'active', tstp: Math.max(ends, lease.tstp), atsfp: 0 } : {}),
  };
}

export const KEEPING_RULES: KeepingRules<Dhcp4> = {
  withhold: ({ table }, host) => withhold(table, [host]),
  claim: ({ table }, hosts) => withhold(table, hosts),
  *rivals({ context: { policy }, table }) {
    for (const host of policy.hosts.byName.values())
      for (const address of addressesOf(host))
        if (table.isWithheld(address) && !isReservation(host, policy)) yield [host, formatAddress(address)];
  },
  isInRange: (policy, host) => inRanges(policy, host).length > 0,

  mark: (site, host) =>
    leasesOf(site, host)
      .filter((lease) => (isOf(lease, host) ? !lease.reserved : lease.state !== 'active'))
      .map((lease) => update(lease, marked(lease, host, site.context.policy))),

  isMarked: (site, host) => leasesOf(site, host).some((lease) => lease.reserved && isOf(lease, host)),

  giveBack: (site, host, ends) =>
    leasesOf(site, host).flatMap((lease) => {
      const held = heldUntil(lease, host, ends, site);
      return held !== lease || lease.reserved ? update(lease, { ...held, reserved: false }) : [];
    }),

  longestLease(policy, host) {
    const scopes = [...addressesOf(host).flatMap((each) => policy.subnets.find(each)?.scope ?? []), host.scope];
    return Math.max(
      highestSetting(policy, scopes, Parameter['max-lease-time'], DEFAULT_MAX_LEASE_TIME),
      highestSetting(policy, scopes, Parameter['min-lease-time'], 0),
    );
  },

  fixedGrantOf({ evaluation, reply, reason }) {
    const host = evaluation?.isStatic ? evaluation.host : undefined;
    if (!host || !reply || (reason !== 'acknowledged' && reason !== 'bootp-answered')) return undefined;
    const time = reply.message.options.get(Code.leaseTime);
    return { host, seconds: time ? readUint32(time) : NEVER };
  },
};
