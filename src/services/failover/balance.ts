import { DecisionBuilder } from '../../dhcp4/decision.js';
import { isOwnClient } from '../../dhcp4/failover/load-balance.js';
import { freeStateOf, partnersFreeCount } from '../../dhcp4/failover/rules.js';
import type { Lease } from '../../dhcp4/leases/lease.js';
import type { Work } from '../../language/work.js';
import type { Pool } from '../../policy/model.js';
import type { Address } from '../../wire/address.js';
import type { RelationshipContext } from './relationship-context.js';
import { handOver } from './updates/lease-updates.js';

// How the available addresses of a pool are shared out: "The Failover pool balance statements" in dhcpd.conf(5).

/** Each backup address costs a record on both servers, so the secondary holds at most this many of a pool. */
const MAX_BACKUP = 65_536;
/** The addresses that have waited longest are searched for the partner's former clients. */
const AFFINITY_SEARCH = 4096;
const TRANSFERS_PER_STEP = 256;

interface Balance {
  /** "Leases to send": how many the partner is short of. */
  readonly surplus: number;
  /** `max-lease-ownership` in leases: the imbalance that is allowed for the sake of returning clients. */
  readonly hold: number;
  /** `max-lease-misbalance` in leases: the imbalance that starts a rebalancing. */
  readonly threshold: number;
  readonly figures: string;
}

function balanceOf({ local: { table }, config }: RelationshipContext, pool: Pool): Balance {
  const { size, free, backup } = table.use(pool);
  const counted = Math.min(free + backup, 2 * MAX_BACKUP);
  const short = Math.trunc((Math.min(free, Math.max(counted - backup, backup)) - backup) / 2);
  const surplus = config.role === 'primary' ? short : -short;
  return {
    surplus,
    hold: Math.round((counted * config.ownershipPercent) / 100),
    threshold: Math.round((counted * config.misbalancePercent) / 100),
    get figures() {
      const id = (pool.index + 1).toString(16);
      return `pool ${id} ${pool.network.name}  total ${size}  free ${free}  backup ${backup}  lts ${surplus}`;
    },
  };
}

const wasPartnersClient = ({ failoverRules }: RelationshipContext, lease: Lease): boolean =>
  (lease.uid !== '' || lease.hardware.length > 1) && !isOwnClient(failoverRules, lease);

/** A primary passes on an address that has just become free, if its last client would come back to the secondary. */
export function offerToPartner(relationship: RelationshipContext, builder: DecisionBuilder, lease: Lease): boolean {
  const { role, isCooperating } = relationship.failoverRules;
  if (role !== 'primary' || !isCooperating || lease.reserved || lease.bootp || !wasPartnersClient(relationship, lease))
    return false;
  const pool = relationship.local.table.isWithheld(lease.address) ? undefined : relationship.poolOf(lease.address);
  const balance = pool && balanceOf(relationship, pool);
  if (!balance || balance.surplus <= -balance.hold) return false;
  handOver(builder, lease, role);
  return true;
}

export const isMisbalanced = (relationship: RelationshipContext, pool: Pool): boolean => {
  const { surplus, threshold } = balanceOf(relationship, pool);
  return surplus > threshold || surplus < -Math.max(2 * threshold, 1);
};

/** Whether the secondary is running out of backup addresses in a huge pool. That cannot wait for `min-balance`. */
export function needsRefill({ local: { table }, config: { role } }: RelationshipContext, pool: Pool): boolean {
  const use = table.use(pool);
  return role === 'primary' && use.free > 2 * MAX_BACKUP && partnersFreeCount(use, role) < MAX_BACKUP / 2;
}

export interface Balancing {
  readonly relationship: RelationshipContext;
  /** Whether to ask the partner for addresses, if this server is short. */
  readonly mayAsk: boolean;
  now(): number;
  given(address: Address): void;
}

/** Hands over addresses a few at a time. Returns whether the partner should be asked to do the same. */
export function* balancePool({ relationship, mayAsk, now, given }: Balancing, pool: Pool): Work<boolean> {
  const { local, config } = relationship;
  const { table } = local;
  const own = freeStateOf(config.role);
  const { surplus, hold, threshold, figures } = balanceOf(relationship, pool);
  const asks = mayAsk && surplus < -Math.max(2 * threshold, 1);
  local.log('info', `balancing ${figures}  max-own (+/-)${hold}${asks ? '  (requesting peer rebalance!)' : ''}`);

  let toGive = surplus;
  // An address that is on offer to a client is not given away.
  const isIdle = (lease: Lease | undefined): lease is Lease => lease?.state === own && lease.ends <= now();
  const give = (lease: Lease): boolean => {
    const builder = new DecisionBuilder(local.context, now());
    handOver(builder, lease, config.role);
    local.apply(builder);
    given(lease.address);
    return --toGive % TRANSFERS_PER_STEP === 0;
  };

  const wanted: Address[] = [];
  for (let position = 0; position < AFFINITY_SEARCH && toGive - wanted.length > -hold; position++) {
    const lease = table.longestWaiting(pool, own, position);
    if (!lease) break;
    if (wasPartnersClient(relationship, lease)) wanted.push(lease.address);
  }
  for (const address of wanted) {
    const lease = table.get(address);
    if (isIdle(lease) && !lease.reserved && give(lease)) yield;
  }
  for (;;) {
    const lease = own === 'free' ? table.longestFree(pool) : table.longestWaiting(pool, own);
    if (!isIdle(lease) || toGive <= (lease.ends === 0 ? 0 : hold)) break;
    if (give(lease)) yield;
  }

  const after = balanceOf(relationship, pool);
  const isOff = after.surplus > threshold;
  local.log(isOff ? 'error' : 'info', `${isOff ? 'IMBALANCED' : 'balanced'} ${after.figures}  max-misbal ${threshold}`);
  return asks;
}
