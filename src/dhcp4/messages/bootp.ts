import type { Host } from '../../policy/model.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { formatAddress } from '../../wire/address.js';
import type { Route } from '../decision.js';
import { planDns } from '../dns/dns-plan.js';
import type { Candidate, Exchange } from '../exchange.js';
import { isLeftToPartner } from '../failover/failover.js';
import { BROADCAST_FLAG, MessageType, MIN_MESSAGE_SIZE, Offset } from '../packet/message.js';
import { leaseReply, supplyDefaults } from '../reply/lease-reply.js';
import { bootNames, nextServer, plainReply, replyMessage, routeToNewClient } from '../reply/reply.js';
import { ReplyOptions } from '../reply/reply-options.js';
import { allocate } from '../steps/allocate.js';
import { findLease } from '../steps/find-lease.js';
import { activeLease, authorize, recordLease, runOnCommit } from '../steps/grant.js';
import { cachedLease, confirmCachedLease } from '../steps/lease-cache.js';
import { bootpLeaseEnd } from '../steps/lease-time.js';
import { evaluateScopes, runHostScopeOrDrop } from '../steps/scopes.js';

/** RFC 951 and 1534. A BOOTP client is in no class. */
export function answerBootp(exchange: Exchange): Exchange {
  const { network } = exchange;
  exchange.requestLine = `BOOTREQUEST from ${exchange.hardwareText} via ${exchange.via}`;
  if (!network) return exchange.drop('unknown-network', 'network unknown');
  const candidate = findLease(exchange, network).found ?? allocate(exchange, network);
  if (!candidate) return exchange.drop('no-free-leases', 'BOOTP from dynamic client and no dynamic leases');
  if (isLeftToPartner(exchange, candidate)) return exchange;
  return candidate.fixedFor ? replyToHost(exchange, candidate, candidate.fixedFor) : replyFromPool(exchange, candidate);
}

/** RFC 1534 section 2. The client is not told when its lease ends, so neither the MCLT nor the cache may shorten it. */
function replyFromPool(exchange: Exchange, candidate: Candidate): Exchange {
  const evaluation = evaluateScopes(exchange, candidate);
  const grant = authorize(exchange, candidate, evaluation);
  if (!grant) return exchange;

  const draft = { ...activeLease(grant, bootpLeaseEnd(exchange, evaluation)), bootp: true };
  const lease = runOnCommit(evaluation, draft);
  exchange.dns = planDns(exchange, candidate, lease, evaluation);
  const lastsAsLong = candidate.lease.bootp && candidate.lease.ends >= lease.ends;
  const cached = lastsAsLong ? cachedLease(grant, lease, lease.ends) : undefined;
  exchange.reply = leaseReply(grant, MessageType.BOOTP, cached ?? lease);
  if (!exchange.reply) return exchange;
  if (cached) confirmCachedLease(grant, draft, lease.variables);
  else recordLease(grant, lease);
  return exchange.conclude('bootp-answered', exchange.requestLine);
}

/** RFC 951 section 7.3: the fixed address and the boot file of a declared host. Nothing is stored. */
function replyToHost(exchange: Exchange, candidate: Candidate, host: Host): Exchange {
  const { message: request } = exchange;
  const { address } = candidate.lease;
  const server = exchange.request.link.address;
  const evaluation = evaluateScopes(exchange, candidate);
  if (!runHostScopeOrDrop(exchange, candidate, evaluation)) return exchange;
  supplyDefaults(evaluation, candidate.subnet);
  const options = new ReplyOptions(exchange, evaluation).assembleUnasked();

  const message = replyMessage(exchange, options, bootNames(evaluation), nextServer(evaluation));
  message.yiaddr = address;
  if (evaluation.data(Parameter['next-server']) === undefined) message.siaddr = server;
  message.file = evaluation.data(Parameter.filename) ?? request.file;
  if (evaluation.isOn(Parameter['always-broadcast'])) message.flags |= BROADCAST_FLAG;
  if (!evaluation.isOn(Parameter['always-reply-rfc1048']))
    message.vendor = request.vendor?.slice(0, MIN_MESSAGE_SIZE - Offset.cookie);
  evaluation.handlers?.commit?.run(evaluation);
  const route = routeToNewClient(exchange, message, server);
  const framed: Route = route.kind === 'broadcast' ? { kind: 'framed-broadcast', source: server } : route;
  const logLine = `BOOTREPLY for ${formatAddress(address)} to ${host.name} (${exchange.hardwareText}) via ${exchange.via}`;
  exchange.reply = plainReply(exchange, message, framed, logLine);
  return exchange.conclude('bootp-answered', exchange.requestLine);
}
