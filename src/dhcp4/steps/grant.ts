import { NEVER } from '../../language/dates.js';
import { NO_VARIABLES } from '../../leases/variables.js';
import type { Evaluation } from '../../policy/evaluation.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { formatAddress } from '../../wire/address.js';
import { type Bytes, untilNul } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import { planDns } from '../dns/dns-plan.js';
import type { Exchange } from '../exchange.js';
import { boundedEnd, reassert, sharedDraft } from '../failover/failover-times.js';
import type { Lease } from '../leases/lease.js';
import { MessageType } from '../packet/message.js';
import { agentOptionsToKeep } from '../reply/agent-options.js';
import { leaseReply } from '../reply/lease-reply.js';
import { bootNames } from '../reply/reply.js';
import { chooseAccount } from './billing.js';
import { type Candidate, isHolder } from './find-lease.js';
import { hostWithoutAddress } from './hosts.js';
import { bootpLeaseEnd, dhcpLeaseEnd, requestedLeaseTime } from './lease-time.js';
import { keepingLongerEnd } from './partner-leases.js';
import { evaluateScopes, isTurnedAway, runHostScope } from './scopes.js';
import { releaseLease, variablesOf } from './transitions.js';

const OFFER_SECONDS = 120;
const DEFAULT_CACHE_PERCENT = 25;
const DEFAULT_PING_CLTT_SECONDS = 60;

/** Offers or commits an address, unless the settings in its scope forbid it. `requestLine` is the request's log line. */
export function grant(exchange: Exchange, candidate: Candidate, requestLine: Bytes): Exchange {
  const { client } = exchange;
  const { lease: previous, fixedFor } = candidate;
  const isOffer = client.type === MessageType.DISCOVER;
  const host = fixedFor ?? (client.known ? hostWithoutAddress(exchange.policy, client) : undefined);
  const evaluation = evaluateScopes(exchange, candidate, host);
  // The order of these steps is ISC dhcpd's, and shows: a host's own statements come too late for the first two.
  if (client.type === MessageType.REQUEST && evaluation.isOn(Parameter['one-lease-per-client'])) {
    releaseOtherLeases(exchange, candidate, evaluation);
  }
  if (isOffer && isTooEarly(exchange, evaluation, requestLine)) return exchange;
  runHostScope(evaluation, candidate, host);
  if (isTurnedAway(exchange, evaluation, host, requestLine)) return exchange;
  const billing = fixedFor ? '' : chooseAccount(exchange, previous);
  if (typeof billing !== 'string') {
    const remark = `no available billing: lease limit reached in all matching classes (last: '${billing.of.name}')`;
    return exchange.conclude('lease-limit', `${requestLine}: ${remark}`);
  }

  const names = bootNames(evaluation);
  const wantedEnd =
    client.type === MessageType.BOOTP
      ? bootpLeaseEnd(exchange, evaluation)
      : dhcpLeaseEnd(exchange, candidate, evaluation);
  const failoverRules = exchange.failoverRulesIn(candidate.pool);
  const ends = failoverRules ? boundedEnd(exchange, failoverRules, previous, wantedEnd) : wantedEnd;
  const plain = draftLease(exchange, previous, evaluation, ends, billing);
  const drafted = failoverRules ? sharedDraft(failoverRules, previous, plain, wantedEnd) : plain;
  evaluation.host = host;
  const lease = isOffer ? drafted : runOnCommit(evaluation, drafted);
  const dns = isOffer ? undefined : planDns(exchange, candidate, lease, evaluation);
  exchange.dns = dns;
  const isReusable = !fixedFor && !dns?.update && (!failoverRules || previous.ends <= ends);
  const isReused = isReusable && canReuse(exchange, previous, lease, evaluation);
  const reply = leaseReply(
    exchange,
    candidate,
    isReused ? previous : lease,
    isReused ? previous.ends : ends,
    names,
    evaluation,
  );
  if (!reply) {
    if (isOffer && !fixedFor && exchange.needsNameOf) holdAddress(exchange, previous, lease);
    return exchange;
  }
  if (isReused) refreshCachedLease(exchange, previous, drafted, lease);
  else if (!fixedFor)
    exchange.change(isOffer ? 'offer' : 'commit', previous, keepingLongerEnd(exchange, previous, lease));
  if (isReused && failoverRules && !isOffer && !exchange.message.ciaddr) reassert(exchange, previous);
  exchange.reply = reply;
  if (isOffer && !fixedFor) exchange.pingMs = pingTime(exchange, previous, lease, evaluation);
  return exchange.conclude(
    isOffer ? 'offered' : client.type === MessageType.BOOTP ? 'bootp-answered' : 'acknowledged',
    requestLine,
  );
}

/** Keeps the address for the client while its name is looked up. All else, the ping too, is left to the second try. */
function holdAddress(exchange: Exchange, previous: Lease, offer: Lease): void {
  if (previous.state === 'active') return;
  const { hardware, uid, starts, ends } = offer;
  const kept = isSameClient(previous, offer)
    ? previous
    : { ...previous, cltt: 0, hostname: '', variables: NO_VARIABLES };
  exchange.change('offer', previous, { ...kept, hardware, uid, starts, ends, unsaved: true });
}

/** A lease that is confirmed from the cache still takes the config's handlers and its new variables, unwritten. */
function refreshCachedLease(
  exchange: Exchange,
  previous: Lease,
  { onExpiry, onRelease }: Lease,
  { variables }: Lease,
): void {
  const hasSameHandlers = onExpiry === previous.onExpiry && onRelease === previous.onRelease;
  if (hasSameHandlers && String(variables) === String(previous.variables)) return;
  exchange.change('update', previous, { ...previous, variables, onExpiry, onRelease, unsaved: true });
}

function isTooEarly(exchange: Exchange, evaluation: Evaluation, requestLine: Bytes): boolean {
  const least = evaluation.byte(Parameter['min-secs']) ?? 0;
  const { secs } = exchange.message;
  if (secs >= least) return false;
  const remark = `configured min-secs value (${least}) is greater than secs field (${secs}).  message dropped.`;
  exchange.conclude('too-early', `${requestLine}: ${remark}`);
  return true;
}

function releaseOtherLeases(exchange: Exchange, { lease, fixedFor }: Candidate, evaluation: Evaluation): void {
  const { address, uid, hardware } = lease;
  const { host } = evaluation;
  const { leases, client } = exchange;
  // A free lease still names its last holder, whose other leases are not this client's to end.
  if (!fixedFor && !isHolder(client, lease)) return;
  const deniesDuplicates = host && !host.uid && !evaluation.isOn(Parameter.duplicates, true);
  const others = [
    ...leases.withUid(uid, address),
    ...(uid === '' || deniesDuplicates ? leases.withHardware(hardware, address) : []),
  ];
  for (const other of others) if (other.state === 'active') releaseLease(exchange, other, client);
}

function draftLease(exchange: Exchange, previous: Lease, evaluation: Evaluation, ends: number, billing: Bytes): Lease {
  const { client, message, now } = exchange;
  const isOffer = client.type === MessageType.DISCOVER;
  const isHeld = !isOffer || previous.state === 'active';
  const continues = previous.ends > now;
  const vendorClass = message.options.get(Code.vendorClass);
  if (vendorClass) evaluation.setVariable('vendor-class-identifier', vendorClass);
  const keepsAgent = client.agent !== undefined && evaluation.isOn(Parameter['stash-agent-options'], true);
  const reserves = requestedLeaseTime(exchange) === NEVER && evaluation.isOn(Parameter['infinite-is-reserved']);
  if (reserves) exchange.log(`Infinite-leasetime reservation made on ${formatAddress(previous.address)}.`);
  return {
    address: previous.address,
    state: isOffer ? previous.state : 'active',
    nextState: isOffer ? previous.nextState : 'free',
    rewindState: previous.rewindState,
    starts: now,
    ends: isOffer ? Math.max(previous.ends, now + OFFER_SECONDS) : ends,
    cltt: now,
    tstp: 0,
    tsfp: 0,
    atsfp: 0,
    hardware: client.hardware,
    uid: evaluation.isOn(Parameter['ignore-client-uids']) ? '' : client.uid,
    hostname: untilNul(message.options.get(Code.hostName) ?? ''),
    agent: isHeld ? ((keepsAgent ? agentOptionsToKeep(client, evaluation) : undefined) ?? previous.agent) : '',
    billing: isHeld ? billing : '',
    variables: variablesOf(evaluation),
    onExpiry: evaluation.handlers?.expiry?.text ?? (continues ? previous.onExpiry : ''),
    onRelease: evaluation.handlers?.release?.text ?? (continues ? previous.onRelease : ''),
    bootp: client.type === MessageType.BOOTP || (previous.bootp && previous.state === 'active'),
    // An offer alone must not take an address out of its pool for good.
    reserved: previous.reserved || (reserves && !isOffer),
    unsaved: isOffer,
  };
}

function runOnCommit(evaluation: Evaluation, lease: Lease): Lease {
  const handler = evaluation.handlers?.commit;
  if (!handler) return lease;
  evaluation.lease = lease;
  handler.run(evaluation);
  const { expiry, release } = evaluation.handlers ?? {};
  const [onExpiry, onRelease] = [expiry?.text ?? lease.onExpiry, release?.text ?? lease.onRelease];
  return { ...lease, variables: variablesOf(evaluation), onExpiry, onRelease };
}

const isSameClient = (previous: Lease, lease: Lease): boolean =>
  previous.uid === lease.uid && previous.hardware === lease.hardware;

/** `dhcp-cache-threshold`: a young lease is confirmed as it stands, with nothing written. */
function canReuse(exchange: Exchange, previous: Lease, lease: Lease, evaluation: Evaluation): boolean {
  if (previous.state !== 'active' || previous.unsaved || !isSameClient(previous, lease)) return false;
  const isRenamed = lease.hostname !== '' && lease.hostname !== previous.hostname;
  if (isRenamed || lease.billing !== previous.billing || lease.reserved !== previous.reserved) return false;
  // A BOOTP client is not told when its lease ends, so it cannot make do with a shorter one.
  if (exchange.client.type === MessageType.BOOTP && (!previous.bootp || previous.ends < lease.ends)) return false;
  const configured = evaluation.byte(Parameter['dhcp-cache-threshold']);
  const percent = configured !== undefined && configured < 100 ? configured : DEFAULT_CACHE_PERCENT;
  const age = exchange.now - previous.starts;
  if (
    percent === 0 ||
    age < 0 ||
    previous.ends <= exchange.now ||
    age * 100 > (previous.ends - previous.starts) * percent
  )
    return false;
  const remark = `reply with unaltered, existing lease for ${formatAddress(lease.address)}`;
  exchange.log(`reuse_lease: lease age ${age} (secs) under ${percent}% threshold, ${remark}`, 'debug');
  return true;
}

function pingTime({ now }: Exchange, previous: Lease, lease: Lease, evaluation: Evaluation): number | undefined {
  if (previous.state === 'active' || !evaluation.isOn(Parameter['ping-check'], true)) return undefined;
  const trustedFor = evaluation.uint32(Parameter['ping-cltt-secs']) ?? DEFAULT_PING_CLTT_SECONDS;
  if (previous.state !== 'abandoned' && isSameClient(previous, lease) && now - previous.cltt < trustedFor)
    return undefined;
  return evaluation.uint32(Parameter['ping-timeout-ms']) || (evaluation.uint32(Parameter['ping-timeout']) ?? 1) * 1000;
}
