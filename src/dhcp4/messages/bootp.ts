import { Parameter } from '../../policy/parameter-slots.js';
import { formatAddress } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';
import type { Exchange } from '../exchange.js';
import { isLeftToPartner } from '../failover/failover.js';
import { BROADCAST_FLAG, MIN_MESSAGE_SIZE, Offset } from '../packet/message.js';
import { supplyDefaults } from '../reply/lease-reply.js';
import { bootNames, nextServer, replyMessage, replySize, routeToNewClient } from '../reply/reply.js';
import { ReplyOptions } from '../reply/reply-options.js';
import { allocate } from '../steps/allocate.js';
import { type Candidate, findLease } from '../steps/find-lease.js';
import { grant } from '../steps/grant.js';
import { evaluateScopes, isTurnedAway, runHostScope } from '../steps/scopes.js';

/** RFC 951 and 1534. A BOOTP client is in no class. */
export function answerBootp(exchange: Exchange): Exchange {
  const { network } = exchange;
  const requestLine = `BOOTREQUEST from ${exchange.hardwareText} via ${exchange.via}`;
  if (!network) return exchange.conclude('unknown-network', `${requestLine}: network unknown`);
  const candidate = findLease(exchange, network).found ?? allocate(exchange, network);
  if (!candidate)
    return exchange.conclude('no-free-leases', `${requestLine}: BOOTP from dynamic client and no dynamic leases`);
  if (candidate.pool?.failover && isLeftToPartner(exchange, candidate.pool, requestLine)) return exchange;
  return candidate.fixedFor ? answerHost(exchange, candidate, requestLine) : grant(exchange, candidate, requestLine);
}

function answerHost(exchange: Exchange, candidate: Candidate, requestLine: Bytes): Exchange {
  const { message: request } = exchange;
  const { address } = candidate.lease;
  const server = exchange.request.link.address;
  const evaluation = evaluateScopes(exchange, candidate, candidate.fixedFor);
  runHostScope(evaluation, candidate, candidate.fixedFor);
  if (isTurnedAway(exchange, evaluation, candidate.fixedFor, requestLine)) return exchange;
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
  exchange.reply = {
    message,
    room: { size: replySize(exchange), overload: false },
    route: route.kind === 'broadcast' ? { kind: 'framed-broadcast', source: server } : route,
    logLine: `BOOTREPLY for ${formatAddress(address)} to ${candidate.fixedFor?.name} (${exchange.hardwareText}) via ${exchange.via}`,
    promised: [],
  };
  return exchange.conclude('bootp-answered', requestLine);
}
