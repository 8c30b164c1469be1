import { Evaluation } from '../../policy/evaluation.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { subnetHolds } from '../../policy/subnet-index.js';
import { type Address, formatAddress } from '../../wire/address.js';
import { type Bytes, uint8, uint32 } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import { REASONS } from '../decision.js';
import type { Exchange } from '../exchange.js';
import { isSilent, isWithheld } from '../failover/failover.js';
import { BROADCAST_FLAG, MessageType } from '../packet/message.js';
import { encodeAgentOptions } from '../reply/agent-options.js';
import { replyMessage, replySize, routeToNewClient, serverIdentifier } from '../reply/reply.js';
import { findLease, isHolder } from '../steps/find-lease.js';
import { grant } from '../steps/grant.js';
import { isSharedLease, mayBeOnPartnersSubnet } from '../steps/partner-leases.js';
import { runClassScopes } from '../steps/scopes.js';
import { forgetLease } from '../steps/transitions.js';

/** A unicast renewal bypasses the relay. It is judged by the agent options that came with the lease. */
export function restoreAgentOptions({ message, client, leases, now }: Exchange): void {
  if (!message.ciaddr || message.giaddr || client.agent !== undefined) return;
  const lease = leases.get(message.ciaddr);
  if (lease?.agent && lease.ends >= now && isHolder(client, lease)) client.restoreAgentOptions(lease.agent);
}

/** RFC 2131 section 4.3.2, in the SELECTING, INIT-REBOOT, RENEWING and REBINDING states. */
export function answerRequest(exchange: Exchange): Exchange {
  const { message, network, policy } = exchange;
  const requested = exchange.addressOption(Code.requestedAddress);
  const address = requested ?? message.ciaddr;
  const subnet = policy.subnets.find(address);
  const search = subnet && findLease(exchange, subnet.network);
  const server = exchange.addressOption(Code.serverIdentifier);
  const text = formatAddress(address);
  const requestLine = `DHCPREQUEST for ${text}${server === undefined ? '' : ` (${formatAddress(server)})`} from ${exchange.describeSender(search?.found?.lease)}`;

  const shared = search?.found?.pool?.failover && search.found;
  if (shared && isWithheld(exchange, shared, requestLine)) return exchange;
  if (shared && shared.lease.state === 'reset') {
    exchange.log(`${requestLine}: lease reset by administrator`, 'debug');
    return refuse(exchange, 'unavailable', address, undefined);
  }

  // A renewal may have been routed here from anywhere, so where it arrived says nothing of where its sender is.
  const isFromKnownPlace = message.ciaddr ? message.giaddr !== 0 : requested !== undefined;
  const isOnNetwork =
    subnet?.network === network || network?.subnets.some((candidate) => subnetHolds(candidate, address));
  if (!network || (isFromKnownPlace && !isOnNetwork)) {
    if ((network ?? subnet)?.scope.authoritative) {
      if (mayBeOnPartnersSubnet(exchange, address))
        return exchange.conclude('unknown-network', `${requestLine}: ignored (unknown subnet).`);
      return refuse(exchange, 'wrong-network', address, `${requestLine}: wrong network.`);
    }
    if (!network && !subnet) return exchange.conclude('unknown-network', `${requestLine}: ignored (unknown subnet).`);
    return exchange.conclude('not-authoritative', `${requestLine}: ignored (not authoritative).`);
  }
  if (search?.found) return grant(exchange, search.found, requestLine);
  // A server that is catching up may know the address by a client that has long since left it.
  if (!search?.hasFixedAddress && isSilent(exchange, exchange.failoverRulesAt(address), requestLine)) return exchange;
  const isRefused = search?.mayRefuse || mustLeaveRemovedRange(exchange, address, server);
  if (!isRefused) return exchange.conclude('unknown-lease', `${requestLine}: unknown lease ${text}.`);
  return refuse(exchange, 'unavailable', address, `${requestLine}: lease ${text} unavailable.`);
}

/**
 * A lease whose range has been removed is remembered until it ends, and its holder is told to move. But another server
 * may have the range now: nobody else is refused, and the record ends when its holder chooses that server.
 */
function mustLeaveRemovedRange(exchange: Exchange, address: Address, server: Address | undefined): boolean {
  const lease = exchange.leases.get(address);
  if (lease?.state !== 'active' || exchange.policy.ranges.find(address) || !isHolder(exchange.client, lease))
    return false;
  if (isSharedLease(exchange, lease)) return false;
  if (server === undefined || server === exchange.request.link.address) return true;
  forgetLease(exchange, lease);
  return false;
}

function refuse(
  exchange: Exchange,
  reason: 'wrong-network' | 'unavailable',
  address: Address,
  logLine: Bytes | undefined,
): Exchange {
  const { client, network, policy } = exchange;
  exchange.conclude(reason, logLine);
  const evaluation = new Evaluation(exchange, client);
  // With no lease to go by, the first subnet and the first pool of the client's network stand for all of it.
  const pool = network?.pools[0];
  evaluation.run(network?.subnets[0]?.scope ?? policy.root);
  evaluation.run(pool?.scope, pool?.scope.parent);
  const server = serverIdentifier(exchange, evaluation);
  runClassScopes(evaluation, exchange, undefined);

  const options = new Map<number, Bytes>([
    [Code.messageType, uint8(MessageType.NAK)],
    [Code.serverIdentifier, uint32(server)],
    [Code.message, reason === 'unavailable' ? 'requested address not available' : REASONS[reason]],
  ]);
  if (client.uid && evaluation.isOn(Parameter['echo-client-id'])) options.set(Code.clientIdentifier, client.uid);
  const agent = encodeAgentOptions(client.optionsIn(policy.options.agent), policy.options.agent);
  if (agent) options.set(Code.agentInformation, agent);
  const message = replyMessage(exchange, options);
  message.ciaddr = 0;
  message.flags |= BROADCAST_FLAG;
  exchange.reply = {
    message,
    room: { size: replySize(exchange), overload: false },
    route: routeToNewClient(exchange, message, server),
    logLine: `DHCPNAK on ${formatAddress(address)} to ${exchange.hardwareText} via ${exchange.via}`,
    promised: [],
  };
  return exchange;
}
