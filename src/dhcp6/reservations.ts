import { isReservation } from '../engine/stored/host-record.js';
import { highestSetting, type KeepingRules } from '../engine/stored/reservations.js';
import { type Fixed6, STORED_SOURCE } from '../policy/host-index.js';
import type { Host, Policy } from '../policy/model.js';
import { Parameter } from '../policy/parameter-slots.js';
import { lastAddress6, type Prefix6 } from '../wire/address6.js';
import type { Dhcp6 } from './commit-rules.js';
import { type Ia, placeholderIa, unusedLease6 } from './leases/lease.js';
import { leaseText } from './log-text.js';
import { duidLl, linkLayerAddressOf } from './packet/duid.js';
import { DEFAULT_VALID_SECONDS } from './steps/lifetimes.js';

export const fixedOf = ({ fixed6 = [], fixedPrefixes6 }: Pick<Host, 'fixed6' | 'fixedPrefixes6'>): Prefix6[] => [
  ...fixed6.map((address) => ({ address, length: 128 })),
  ...fixedPrefixes6,
];

export const kindOf = ({ length }: Pick<Prefix6, 'length'>): 'na' | 'pd' => (length === 128 ? 'na' : 'pd');

const inRanges = (policy: Policy, host: Host): Prefix6[] =>
  fixedOf(host).filter(({ address, length }) =>
    policy.ranges6.find(address, lastAddress6(address, length), ({ kind }) => (kind === 'pd') === length < 128),
  );

/** A fixed address has no record, so the device's IAID is not known. */
function iaOf({ uid, hardware }: Host, fixed: Prefix6): Ia {
  const duid = uid || (hardware && duidLl({ type: hardware.charCodeAt(0), address: hardware.slice(1) }));
  return duid ? { kind: kindOf(fixed), iaid: 0, duid } : placeholderIa(kindOf(fixed), fixed.address);
}

const isOf = ({ duid }: Ia, { uid, hardware }: Host): boolean =>
  duid === uid || (hardware !== undefined && linkLayerAddressOf(duid)?.address === hardware.slice(1));

/** No pool gives a fixed address or prefix, here or in ISC dhcpd, so a reservation needs no record of its own. */
export const KEEPING_RULES: KeepingRules<Dhcp6> = {
  claim({ context: { policy } }, hosts) {
    // A host that no client matches.
    const claimant: Host = {
      name: '',
      scope: policy.root,
      around: policy.root,
      hardware: undefined,
      uid: undefined,
      identifier: undefined,
      fixed: [],
      fixed6: hosts.flatMap(({ fixed6 }) => fixed6),
      fixedPrefixes6: hosts.flatMap(({ fixedPrefixes6 }) => fixedPrefixes6),
      position: { file: { name: STORED_SOURCE, text: '' }, offset: 0 },
    };
    policy.hosts.link(claimant, 'last');
    return () => policy.hosts.unlink(claimant);
  },

  *rivals({ context: { policy } }) {
    for (const host of policy.hosts.byName.values())
      for (const fixed of isReservation(host, policy) ? fixedOf(host) : []) {
        const isRival = (other: Fixed6): boolean =>
          kindOf(other) === kindOf(fixed) && !isReservation(other.host, policy);
        const rival = policy.hosts.fixed6.find(fixed.address, lastAddress6(fixed.address, fixed.length), isRival);
        if (rival) yield [rival.host, leaseText(kindOf(fixed), fixed)];
      }
  },

  isInRange: (policy, host) => inRanges(policy, host).length > 0,

  giveBack: ({ context, table, now }, host, ends) =>
    inRanges(context.policy, host).flatMap((fixed) => {
      const held = table.overlapping({ ...fixed, kind: kindOf(fixed) });
      const isOwn = held?.address === fixed.address && held.length === fixed.length && isOf(held, host);
      if (ends <= now() || (held && (!isOwn || held.ends >= ends))) return [];
      const previous = held ?? unusedLease6(iaOf(host, fixed), fixed);
      const times = { starts: now(), cltt: now(), ends, valid: ends - now(), preferred: 0 };
      return { cause: 'update', previous, lease: { ...previous, ...times, state: 'active', unsaved: false } };
    }),

  longestLease(policy, host) {
    const homes = (host.fixed6 ?? []).flatMap((address) => policy.subnets6.find(address)?.scope ?? []);
    // A host with only a prefix may be on any link.
    const scopes = homes.length > 0 ? homes : [policy.root, ...policy.subnets6.all.map(({ scope }) => scope)];
    const slot = Parameter['default-lease-time'];
    return Math.max(...scopes.map((scope) => highestSetting(policy, [scope, host.scope], slot, DEFAULT_VALID_SECONDS)));
  },

  fixedGrantOf({ host, reason, ias }) {
    if (!host || reason !== 'granted') return undefined;
    const lifetimes = ias.flatMap(({ grants }) => grants.flatMap(({ isFixed, lease }) => (isFixed ? lease.valid : [])));
    return lifetimes.length > 0 ? { host, seconds: Math.max(...lifetimes) } : undefined;
  },
};
