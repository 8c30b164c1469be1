import { NEVER } from '../../language/dates.js';
import { storableVariables } from '../../leases/variables.js';
import type { Evaluation } from '../../policy/evaluation.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { formatAddress } from '../../wire/address.js';
import { type Bytes, untilNul } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import type { Candidate, Exchange } from '../exchange.js';
import { withOfferTimes, withPotentialEnd } from '../failover/failover-times.js';
import { billingAccount, type Lease, type LeaseDraft } from '../leases/lease.js';
import { agentOptionsToKeep } from '../reply/agent-options.js';
import { type BootNames, bootNames } from '../reply/reply.js';
import { requestedLeaseTime } from './lease-time.js';
import { isSharedLease } from './partner-leases.js';
import { runHostScopeOrDrop } from './scopes.js';

const OFFER_SECONDS = 120;
/** Two answers this close may be to one request. Failover partners' clocks can be a minute apart. */
const SAME_REQUEST_SECONDS = 120;
/** No partner's clock is this far ahead. A later time in a lease is from before our clock was set back. */
const OTHER_CLOCK_SECONDS = 120;

/** An address that the config lets this client have, with the settings that apply to it. */
export interface Grant {
  readonly exchange: Exchange;
  readonly candidate: Candidate;
  readonly evaluation: Evaluation;
  readonly billing: Bytes;
  readonly names: BootNames;
}

/** Runs the host's statements. Undefined, with the request dropped, if `deny` or `lease limit` forbids the address. */
export function authorize(exchange: Exchange, candidate: Candidate, evaluation: Evaluation): Grant | undefined {
  if (!runHostScopeOrDrop(exchange, candidate, evaluation)) return undefined;
  const billing = candidate.fixedFor ? '' : chooseBillingAccount(exchange, candidate.lease);
  if (billing === undefined) return undefined;
  return { exchange, candidate, evaluation, billing, names: bootNames(evaluation) };
}

/** Empty if no class of the client has a `lease limit`. Undefined, with the request dropped, if all those are full. */
function chooseBillingAccount(exchange: Exchange, lease: Lease): Bytes | undefined {
  let fullClass: Bytes | undefined;
  let open: Bytes | undefined;
  for (const { of, key, leaseLimit } of exchange.client.classes) {
    if (leaseLimit === 0) continue;
    const account = billingAccount(of.name, key);
    if (account === lease.billing) return account;
    if (exchange.leases.billedTo(account) < leaseLimit) open ??= account;
    else fullClass = of.name;
  }
  if (open !== undefined || fullClass === undefined) return open ?? '';
  const remark = `no available billing: lease limit reached in all matching classes (last: '${fullClass}')`;
  exchange.drop('lease-limit', remark);
  return undefined;
}

/** The record that holds the address until the client's REQUEST. It is not stored. */
export function offeredLease(grant: Grant): Lease {
  const { exchange, candidate } = grant;
  const previous = candidate.lease;
  const lease = draftLease(grant, Math.max(previous.ends, exchange.now + OFFER_SECONDS));
  lease.state = previous.state;
  lease.nextState = previous.nextState;
  // An offer alone must not take an address out of its pool for good.
  lease.reserved = previous.reserved;
  lease.unsaved = true;
  if (previous.state !== 'active') lease.agent = lease.billing = '';
  return candidate.pool?.failover ? withOfferTimes(previous, lease) : lease;
}

/** The lease that the client gets. Under failover, `ends` may fall short of `wantedEnd`. */
export function activeLease(grant: Grant, ends: number, wantedEnd = ends): Lease {
  const { exchange, candidate } = grant;
  const lease = draftLease(grant, ends);
  const failoverRules = exchange.failoverRulesIn(candidate.pool);
  return failoverRules ? withPotentialEnd(failoverRules, candidate.lease, lease, wantedEnd) : lease;
}

function draftLease({ exchange, candidate, evaluation, billing }: Grant, ends: number): LeaseDraft {
  const { client, message, now } = exchange;
  const previous = candidate.lease;
  const continues = previous.ends > now;
  const vendorClass = message.options.get(Code.vendorClass);
  if (vendorClass) evaluation.setVariable('vendor-class-identifier', vendorClass);
  const keepsAgent = client.agent !== undefined && evaluation.isOn(Parameter['stash-agent-options'], true);
  const reserves = requestedLeaseTime(exchange) === NEVER && evaluation.isOn(Parameter['infinite-is-reserved']);
  if (reserves) exchange.log(`Infinite-leasetime reservation made on ${formatAddress(previous.address)}.`);
  const uid = evaluation.isOn(Parameter['ignore-client-uids']) ? '' : client.uid;
  // From here on, `host-decl-name` has a value for a new lease too.
  evaluation.host = exchange.host;
  return {
    address: previous.address,
    state: 'active',
    nextState: 'free',
    rewindState: previous.rewindState,
    starts: now,
    ends,
    cltt: now,
    tstp: 0,
    tsfp: 0,
    atsfp: 0,
    hardware: client.hardware,
    uid,
    hostname: untilNul(message.options.get(Code.hostName) ?? ''),
    agent: (keepsAgent ? agentOptionsToKeep(client, evaluation) : undefined) ?? previous.agent,
    billing,
    variables: storableVariables(evaluation.variables),
    onExpiry: evaluation.handlers?.expiry?.text ?? (continues ? previous.onExpiry : ''),
    onRelease: evaluation.handlers?.release?.text ?? (continues ? previous.onRelease : ''),
    bootp: previous.bootp && previous.state === 'active',
    reserved: previous.reserved || reserves,
    unsaved: false,
  };
}

/** Returns the lease with the variables and handlers that `on commit` has set. */
export function runOnCommit(evaluation: Evaluation, lease: Lease): Lease {
  const handler = evaluation.handlers?.commit;
  if (!handler) return lease;
  evaluation.lease = lease;
  handler.run(evaluation);
  const { expiry, release } = evaluation.handlers ?? {};
  const [onExpiry, onRelease] = [expiry?.text ?? lease.onExpiry, release?.text ?? lease.onRelease];
  return { ...lease, variables: storableVariables(evaluation.variables), onExpiry, onRelease };
}

/** Adds the lease to the decision's changes. A fixed address has no record. */
export function recordLease({ exchange, candidate }: Grant, lease: Lease): void {
  if (candidate.fixedFor) return;
  const previous = candidate.lease;
  // Servers with different lease times may both answer a request, and the client may take the longer answer.
  const isShortened = previous.state === 'active' && previous.ends > lease.ends;
  const age = exchange.now - previous.cltt;
  // A lease file follows a step back of the clock, and needs the new end for that. A database is safe only with the later.
  const isRetimed = age < -OTHER_CLOCK_SECONDS && !exchange.isStoreShared;
  const keepsEnd = isShortened && age <= SAME_REQUEST_SECONDS && !isRetimed && isSharedLease(exchange, previous);
  exchange.change('commit', previous, keepsEnd ? { ...lease, ends: previous.ends } : lease);
}
