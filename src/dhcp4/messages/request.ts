import type { LogLevel } from '../../language/syntax.js';
import { classify, runClassScopes } from '../../policy/classify.js';
import { Evaluation } from '../../policy/evaluation.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { subnetHolds } from '../../policy/subnet-index.js';
import { type Address, formatAddress } from '../../wire/address.js';
import { type Bytes, uint8, uint32 } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import { planDns } from '../dns/dns-plan.js';
import type { Candidate, Exchange } from '../exchange.js';
import { failoverDropsRequest, isNotResponding } from '../failover/failover.js';
import { limitToMclt } from '../failover/failover-times.js';
import { BROADCAST_FLAG, MessageType } from '../packet/message.js';
import { encodeAgentOptions } from '../reply/agent-options.js';
import { leaseReply } from '../reply/lease-reply.js';
import { plainReply, replyMessage, routeToNewClient, serverIdentifier } from '../reply/reply.js';
import { findLease, isHolder } from '../steps/find-lease.js';
import { activeLease, authorize, recordLease, runOnCommit } from '../steps/grant.js';
import { cachedLease, confirmCachedLease } from '../steps/lease-cache.js';
import { dhcpLeaseEnd } from '../steps/lease-time.js';
import { isSharedLease, mayBeOnPartnersSubnet } from '../steps/partner-leases.js';
import { evaluateScopes, runSubnetScopes } from '../steps/scopes.js';
import { forgetLease, releaseLease } from '../steps/transitions.js';

/** What the client is told, in option 56. */
const NAK_MESSAGES = {
  'wrong-network': 'the address asked for belongs to another network',
  unavailable: 'requested address not available',
};

/** RFC 2131 section 4.3.2, in the SELECTING, INIT-REBOOT, RENEWING and REBINDING states. */
export function answerRequest(exchange: Exchange): Exchange {
  restoreAgentOptions(exchange);
  classify(exchange);
  const { message, network, policy } = exchange;
  const requested = exchange.addressOption(Code.requestedAddress);
  const address = requested ?? message.ciaddr;
  const subnet = policy.subnets.find(address);
  const search = subnet && findLease(exchange, subnet.network);
  const found = search?.found;
  const server = exchange.addressOption(Code.serverIdentifier);
  const text = formatAddress(address);
  exchange.requestLine = `DHCPREQUEST for ${text}${server === undefined ? '' : ` (${formatAddress(server)})`} from ${exchange.describeSender(found?.lease)}`;

  if (found?.pool?.failover) {
    if (failoverDropsRequest(exchange, found)) return exchange;
    if (found.lease.state === 'reset')
      return nak(exchange, 'unavailable', address, 'lease reset by administrator', 'debug');
  }

  // A renewal may have been routed here from anywhere, so where it arrived says nothing of where its sender is.
  const isFromKnownPlace = message.ciaddr ? message.giaddr !== 0 : requested !== undefined;
  const isOnNetwork =
    subnet?.network === network || network?.subnets.some((candidate) => subnetHolds(candidate, address));
  if (!network || (isFromKnownPlace && !isOnNetwork)) {
    const scope = (network ?? subnet)?.scope;
    if (scope && !scope.authoritative) return exchange.drop('not-authoritative', 'ignored (not authoritative).');
    if (!scope || mayBeOnPartnersSubnet(exchange, address))
      return exchange.drop('unknown-network', 'ignored (unknown subnet).');
    return nak(exchange, 'wrong-network', address, 'wrong network.');
  }

  if (found) return ack(exchange, found);
  // A server that is catching up may know the address by a client that has long since left it.
  if (!search?.hasFixedAddress && isNotResponding(exchange, exchange.failoverRulesAt(address))) return exchange;
  if (search?.mayRefuse || settleRemovedRange(exchange, address, server))
    return nak(exchange, 'unavailable', address, `lease ${text} unavailable.`);
  return exchange.drop('unknown-lease', `unknown lease ${text}.`);
}

function ack(exchange: Exchange, candidate: Candidate): Exchange {
  const evaluation = evaluateScopes(exchange, candidate);
  // As in ISC dhcpd, the host's own statements run too late to set `one-lease-per-client`.
  if (evaluation.isOn(Parameter['one-lease-per-client'])) releaseOtherLeases(exchange, candidate, evaluation);
  const grant = authorize(exchange, candidate, evaluation);
  if (!grant) return exchange;

  const wantedEnd = dhcpLeaseEnd(exchange, candidate, evaluation);
  const draft = activeLease(grant, limitToMclt(exchange, candidate, wantedEnd), wantedEnd);
  const lease = runOnCommit(evaluation, draft);
  exchange.dns = planDns(exchange, candidate, lease, evaluation);
  const cached = cachedLease(grant, lease, lease.ends);
  exchange.reply = leaseReply(grant, MessageType.ACK, cached ?? lease);
  if (!exchange.reply) return exchange;
  if (cached) confirmCachedLease(grant, draft, lease.variables);
  else recordLease(grant, lease);
  return exchange.conclude('acknowledged', exchange.requestLine);
}

/** A unicast renewal bypasses the relay. It is judged by the agent options that came with the lease. */
function restoreAgentOptions({ message, client, leases, now }: Exchange): void {
  if (!message.ciaddr || message.giaddr || client.agent !== undefined) return;
  const lease = leases.get(message.ciaddr);
  if (lease?.agent && lease.ends >= now && isHolder(client, lease)) client.restoreAgentOptions(lease.agent);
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

/**
 * Whether to NAK the holder of a lease whose range has been removed. Another server may have the range now, so nobody
 * else is refused, and the lease is forgotten when its holder chooses that server.
 */
function settleRemovedRange(exchange: Exchange, address: Address, server: Address | undefined): boolean {
  const lease = exchange.leases.get(address);
  if (lease?.state !== 'active' || exchange.policy.ranges.find(address) || !isHolder(exchange.client, lease))
    return false;
  if (isSharedLease(exchange, lease)) return false;
  if (server === undefined || server === exchange.request.link.address) return true;
  forgetLease(exchange, lease);
  return false;
}

function nak(
  exchange: Exchange,
  reason: keyof typeof NAK_MESSAGES,
  address: Address,
  logText: Bytes,
  level?: LogLevel,
): Exchange {
  const { client, network, policy } = exchange;
  exchange.conclude(reason, `${exchange.requestLine}: ${logText}`, level);
  const evaluation = new Evaluation(exchange, client);
  // With no lease to go by, the first subnet and the first pool of the client's network stand for all of it.
  runSubnetScopes(evaluation, network?.subnets[0]?.scope ?? policy.root, network?.pools[0]);
  const server = serverIdentifier(exchange, evaluation);
  runClassScopes(evaluation, undefined);

  const options = new Map<number, Bytes>([
    [Code.messageType, uint8(MessageType.NAK)],
    [Code.serverIdentifier, uint32(server)],
    [Code.message, NAK_MESSAGES[reason]],
  ]);
  if (client.uid && evaluation.isOn(Parameter['echo-client-id'])) options.set(Code.clientIdentifier, client.uid);
  const agent = encodeAgentOptions(client.optionsIn(policy.options.agent), policy.options.agent);
  if (agent) options.set(Code.agentInformation, agent);
  const message = replyMessage(exchange, options);
  message.ciaddr = 0;
  message.flags |= BROADCAST_FLAG;
  const logLine = `DHCPNAK on ${formatAddress(address)} to ${exchange.hardwareText} via ${exchange.via}`;
  exchange.reply = plainReply(exchange, message, routeToNewClient(exchange, message, server), logLine);
  return exchange;
}
