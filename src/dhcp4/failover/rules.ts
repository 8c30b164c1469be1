import type { Bytes } from '../../wire/bytes.js';
import { isEnded, isUnconfirmed, type Lease } from '../leases/lease.js';
import type { PoolUse } from '../leases/pool-addresses.js';

export type Role = 'primary' | 'secondary';

/** What the state of a failover relationship means for clients. */
export interface FailoverRules {
  readonly role: Role;
  /** Why the relationship's pools are not served, if they are not. */
  readonly silence: string | undefined;
  /** Whether both servers are serving and in touch. */
  readonly isCooperating: boolean;
  /** After this time the partner's addresses may be used. Infinite unless it is known to be down. */
  readonly takeoverAt: number;
  /** How far a lease may reach beyond what the partner knows of it, in seconds. */
  readonly mclt: number;
  /** A bit for each hash bucket that the primary serves. */
  readonly buckets: Bytes;
  readonly loadBalanceMaxSeconds: number;
}

/** A relationship that has not started serves no client. */
export const rulesAtStartup = (role: Role): FailoverRules => ({
  role,
  silence: 'startup',
  isCooperating: false,
  takeoverAt: Number.POSITIVE_INFINITY,
  mclt: 0,
  buckets: '',
  loadBalanceMaxSeconds: 0,
});

/** The state of the addresses that a server may give out. */
export const freeStateOf = (role: Role): 'free' | 'backup' => (role === 'primary' ? 'free' : 'backup');

export const partnerOf = (role: Role): Role => (role === 'primary' ? 'secondary' : 'primary');

export const partnersFreeCount = (use: PoolUse, role: Role): number => use[freeStateOf(partnerOf(role))];

/** Whether this server may give the address to a client that has a claim to it, or to any if nobody has. */
export function mayGive(failoverRules: FailoverRules, lease: Lease, now: number): boolean {
  const { state, rewindState } = lease;
  if (state === 'active') return true;
  // `rewindState` is the last state that the partner can have heard of.
  if (isEnded(state)) return rewindState === 'active' && state !== 'reset';
  const own = freeStateOf(failoverRules.role);
  if (state === own || (lease.reserved && state !== 'abandoned')) return true;
  if (state === 'abandoned' && own === 'free' && (rewindState === 'free' || !isUnconfirmed(lease))) return true;
  const heldUntil = state === 'abandoned' ? Math.max(lease.tstp, lease.tsfp) : lease.tsfp;
  return now > failoverRules.takeoverAt && now > heldUntil + failoverRules.mclt;
}
