import { NO_VARIABLES, storableVariables } from '../../leases/variables.js';
import { Evaluation } from '../../policy/evaluation.js';
import type { PoolRange6 } from '../../policy/model.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { formatAddress6 } from '../../wire/address6.js';
import type { Grant } from '../decision.js';
import { planDns } from '../dns/dns-plan.js';
import type { Exchange } from '../exchange.js';
import { type Ia, isSuperseded, type Lease6, placeholderIa, SUPERSEDED, unusedLease6 } from '../leases/lease.js';
import { HISTORY_PER_IA } from '../leases/lease-table.js';
import { leaseText } from '../log-text.js';
import { isBinding } from './bindings.js';
import type { Candidate, Chooser } from './choose.js';
import { logRival } from './hosts.js';
import { cachedLifetimes, endOf, type Lifetimes } from './lifetimes.js';
import { releaseLease } from './transitions.js';

/** A candidate whose scopes have run. */
export interface Proposal extends Pick<Evaluation, 'variables' | 'handlers'> {
  readonly candidate: Candidate;
  readonly lifetimes: Lifetimes;
}

const KIND_NAMES = { na: 'NA', ta: 'TA', pd: 'PD' } as const;

function logGrant(exchange: Exchange, type: string, { kind, iaid }: Ia, { candidate, lifetimes }: Proposal): void {
  const client = `client with duid ${exchange.duidText} iaid = ${iaid | 0}`;
  const term = candidate.pool ? `valid for ${lifetimes.valid} seconds` : 'static';
  exchange.log(`${type} ${KIND_NAMES[kind]}: address ${leaseText(kind, candidate)} to ${client} ${term}`);
}

function leaseOf({ kind, iaid, duid }: Ia, { candidate, lifetimes }: Proposal, now: number, isOffer: boolean): Lease6 {
  return {
    address: candidate.address,
    length: candidate.length,
    kind,
    iaid,
    duid,
    state: isOffer ? 'free' : 'active',
    starts: now,
    ends: endOf(lifetimes, now),
    cltt: now,
    preferred: lifetimes.preferred,
    valid: lifetimes.valid,
    variables: NO_VARIABLES,
    onExpiry: '',
    onRelease: '',
    unsaved: isOffer,
  };
}

/** An Advertise promises nothing. The table notes the offer, to steer other clients elsewhere for a moment. */
export function advertise(exchange: Exchange, evaluation: Evaluation, ia: Ia, proposals: readonly Proposal[]): Grant[] {
  return proposals.map((proposal) => {
    const { pool, own } = proposal.candidate;
    const lease = leaseOf(ia, proposal, exchange.now, true);
    logGrant(exchange, 'Advertise', ia, proposal);
    if (pool && own?.state !== 'active') exchange.change('offer', own ?? unusedLease6(ia, lease), lease);
    return { lease, pool, isFixed: !pool, isReused: false, evaluation };
  });
}

export function commit(
  exchange: Exchange,
  evaluation: Evaluation,
  ia: Ia,
  proposals: readonly Proposal[],
  earlier: Pick<Chooser, 'stored' | 'bound'>,
): Grant[] {
  const grants = proposals.map((proposal) => {
    logGrant(exchange, 'Reply', ia, proposal);
    return proposal.candidate.pool
      ? commitLease(exchange, evaluation, ia, proposal)
      : commitFixed(exchange, evaluation, ia, proposal);
  });
  for (const lease of earlier.bound)
    if (!grants.some((grant) => grant.lease.address === lease.address)) leaveBehind(exchange, lease, earlier.stored);
  return grants;
}

/** As in ISC dhcpd, the `on commit` of a fixed address or prefix has no variables. */
class EvaluationWithoutVariables extends Evaluation {
  override setVariable(): void {}

  override variable(): undefined {}
}

function commitFixed(exchange: Exchange, evaluation: Evaluation, ia: Ia, proposal: Proposal): Grant {
  const lease = leaseOf(ia, proposal, exchange.now, false);
  const rival = exchange.leases.rivalOf(lease, ia);
  if (rival) logRival(exchange, lease, 'may be in use twice', rival);
  if (proposal.handlers?.commit) {
    const bare = new EvaluationWithoutVariables(exchange, exchange.client);
    bare.lease = lease;
    for (const [slot, setting] of evaluation.settings) bare.settings.set(slot, setting);
    proposal.handlers.commit.run(bare);
    for (const [slot, setting] of bare.settings) evaluation.settings.set(slot, setting);
  }
  const dns = planDns(evaluation, lease, proposal.candidate);
  return { lease, pool: undefined, isFixed: true, isReused: false, evaluation, dns };
}

function commitLease(exchange: Exchange, evaluation: Evaluation, ia: Ia, proposal: Proposal): Grant {
  const { now, leases } = exchange;
  const { own, pool, address } = proposal.candidate;
  const fresh = leaseOf(ia, proposal, now, false);
  evaluation.lease = fresh;
  evaluation.variables = proposal.variables;
  evaluation.handlers = proposal.handlers;
  proposal.handlers?.commit?.run(evaluation);
  const variables = storableVariables(evaluation.variables);
  const onExpiry = evaluation.handlers?.expiry?.text ?? own?.onExpiry ?? '';
  const onRelease = evaluation.handlers?.release?.text ?? own?.onRelease ?? '';
  const dns = planDns(evaluation, fresh, proposal.candidate);
  exchange.promised.push(address);

  const left = own && !dns?.update && cachedLifetimes(evaluation, own, proposal.lifetimes, now);
  if (own && left) {
    const kept = { ...own, cltt: now, variables, onExpiry, onRelease, unsaved: true };
    exchange.change('update', own, kept);
    return { lease: { ...kept, ...left }, pool, isFixed: false, isReused: true, evaluation, dns };
  }
  if (own?.state === 'abandoned') exchange.log(`Reclaiming previously abandoned address ${formatAddress6(address)}`);
  const isPlain = variables.length === 0 && onExpiry === '' && onRelease === '';
  const lease = isPlain ? fresh : { ...fresh, variables, onExpiry, onRelease };
  exchange.change('commit', own ?? leases.get(address) ?? unusedLease6(ia, lease), lease);
  return { lease, pool, isFixed: false, isReused: false, evaluation, dns };
}

function hasRoamed({ policy, network }: Exchange, { address, kind }: Lease6): boolean {
  const isOfThisLink = (range: PoolRange6): boolean => range.kind === kind && range.pool.network === network;
  return policy.globals.isOn(Parameter['release-on-roam']) && !policy.ranges6.find(address, address, isOfThisLink);
}

/** For a lease that the IA's new Reply leaves out. Its client may use it to its end (RFC 8415 section 18.2.10.1). */
function leaveBehind(exchange: Exchange, lease: Lease6, stored: readonly Lease6[]): void {
  const { address, kind, state } = lease;
  const releases = hasRoamed(exchange, lease) && isBinding(exchange, lease);
  if (releases)
    exchange.log(`Client: ${exchange.duidText} roamed to new network, releasing lease: ${leaseText(kind, lease)}`);
  if (state !== 'active') return;
  if (releases) return releaseLease(exchange, lease);
  // An IA is stored whole at each change, so it must stay small.
  const { iaid, duid } = stored.filter(isSuperseded).length < HISTORY_PER_IA ? lease : placeholderIa(kind, address);
  exchange.change('update', lease, {
    ...lease,
    iaid,
    duid,
    variables: [...lease.variables, SUPERSEDED],
    unsaved: false,
  });
}
