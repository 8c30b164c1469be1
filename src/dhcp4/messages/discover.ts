import { NO_VARIABLES } from '../../leases/variables.js';
import { classify } from '../../policy/classify.js';
import type { Network } from '../../policy/model.js';
import { Parameter } from '../../policy/parameter-slots.js';
import type { Candidate, Exchange } from '../exchange.js';
import { isLeftToPartner, partnerHasLeases } from '../failover/failover.js';
import { limitToMclt } from '../failover/failover-times.js';
import { isSameClient, type Lease } from '../leases/lease.js';
import { MessageType } from '../packet/message.js';
import { leaseReply } from '../reply/lease-reply.js';
import { allocate } from '../steps/allocate.js';
import { findLease } from '../steps/find-lease.js';
import { authorize, type Grant, offeredLease } from '../steps/grant.js';
import { cachedLease, refreshCachedLease } from '../steps/lease-cache.js';
import { dhcpLeaseEnd } from '../steps/lease-time.js';
import { evaluateScopes } from '../steps/scopes.js';

const DEFAULT_PING_CLTT_SECONDS = 60;

/** RFC 2131 section 4.3.1: the address that the client has, has had or asks for, or else a new one. */
export function answerDiscover(exchange: Exchange, network: Network): Exchange {
  classify(exchange);
  const { found } = findLease(exchange, network);
  exchange.requestLine = `DHCPDISCOVER from ${exchange.describeSender(found?.lease)}`;
  const candidate = found ?? allocate(exchange, network);
  if (!candidate && partnerHasLeases(exchange, network))
    return exchange.drop('peer-holds-all', 'peer holds all free leases', 'error');
  if (!candidate) return exchange.drop('no-free-leases', `network ${network.name}: no free leases`, 'error');
  if (isLeftToPartner(exchange, candidate)) return exchange;
  return offer(exchange, withoutStaleVariables(candidate, exchange.now));
}

function offer(exchange: Exchange, candidate: Candidate): Exchange {
  const evaluation = evaluateScopes(exchange, candidate);
  // As in ISC dhcpd, the host's own statements run too late to set `min-secs`.
  const minSecs = evaluation.byte(Parameter['min-secs']) ?? 0;
  const { secs } = exchange.message;
  if (secs < minSecs) {
    const remark = `configured min-secs value (${minSecs}) is greater than secs field (${secs}).  message dropped.`;
    return exchange.drop('too-early', remark);
  }
  const grant = authorize(exchange, candidate, evaluation);
  if (!grant) return exchange;

  const ends = limitToMclt(exchange, candidate, dhcpLeaseEnd(exchange, candidate, evaluation));
  const lease = offeredLease(grant);
  const cached = cachedLease(grant, lease, ends);
  exchange.reply = leaseReply(grant, MessageType.OFFER, cached ?? lease, cached?.ends ?? ends);
  if (!exchange.reply) {
    if (exchange.needsNameOf) holdDuringNameLookup(grant, lease);
    return exchange;
  }
  if (cached) refreshCachedLease(grant, lease, lease.variables);
  else if (!candidate.fixedFor) exchange.change('offer', candidate.lease, lease);
  exchange.pingMs = pingTimeout(grant, lease);
  return exchange.conclude('offered', exchange.requestLine);
}

function withoutStaleVariables(candidate: Candidate, now: number): Candidate {
  const { lease } = candidate;
  return lease.ends < now && lease.variables.length > 0
    ? { ...candidate, lease: { ...lease, variables: NO_VARIABLES } }
    : candidate;
}

/** The request is decided again once the name is known, and only then is the address pinged. */
function holdDuringNameLookup({ exchange, candidate }: Grant, offered: Lease): void {
  const { lease: previous, fixedFor } = candidate;
  if (fixedFor || previous.state === 'active') return;
  const { hardware, uid, starts, ends } = offered;
  const kept = isSameClient(previous, offered)
    ? previous
    : { ...previous, cltt: 0, hostname: '', variables: NO_VARIABLES };
  exchange.change('offer', previous, { ...kept, hardware, uid, starts, ends, unsaved: true });
}

/** RFC 2131 section 3.1: check that a new address is not in use. Undefined if the offer needs no ping. */
function pingTimeout({ exchange, candidate, evaluation }: Grant, offered: Lease): number | undefined {
  const { lease: previous, fixedFor } = candidate;
  if (fixedFor || previous.state === 'active' || !evaluation.isOn(Parameter['ping-check'], true)) return undefined;
  const trustedFor = evaluation.uint32(Parameter['ping-cltt-secs']) ?? DEFAULT_PING_CLTT_SECONDS;
  if (previous.state !== 'abandoned' && isSameClient(previous, offered) && exchange.now - previous.cltt < trustedFor)
    return undefined;
  return evaluation.uint32(Parameter['ping-timeout-ms']) || (evaluation.uint32(Parameter['ping-timeout']) ?? 1) * 1000;
}
