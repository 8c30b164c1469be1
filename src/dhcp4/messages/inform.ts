import { classify, runClassScopes } from '../../policy/classify.js';
import { Evaluation } from '../../policy/evaluation.js';
import type { Host, Subnet } from '../../policy/model.js';
import { type Address, formatAddress } from '../../wire/address.js';
import { readUint32, uint8, uint32 } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import type { Route } from '../decision.js';
import type { Exchange } from '../exchange.js';
import { BROADCAST_FLAG, MessageType } from '../packet/message.js';
import { supplyDefaults } from '../reply/lease-reply.js';
import { bootNames, nextServer, plainReply, relayRoute, replyMessage, serverIdentifier } from '../reply/reply.js';
import { ReplyOptions } from '../reply/reply-options.js';
import { fixedAddressesOf } from '../steps/hosts.js';
import { runSubnetScopes } from '../steps/scopes.js';

/** RFC 2131 section 4.3.5: options, with no address and no times. */
export function answerInform(exchange: Exchange): Exchange {
  classify(exchange);
  const { message, selectedSubnet, policy } = exchange;
  // Many clients leave `ciaddr` empty.
  const address = message.ciaddr || exchange.request.source;
  exchange.requestLine = `DHCPINFORM from ${formatAddress(address)} via ${exchange.via}`;
  if (!address) return exchange.drop('incomplete', 'ignored (null source address).');
  if (selectedSubnet !== undefined && selectedSubnet.length !== 4)
    return exchange.drop('incomplete', 'ignored (invalid subnet selection option).');
  const isViaRelay = !message.ciaddr && message.giaddr !== 0;
  const linkAddress = selectedSubnet ? readUint32(selectedSubnet) : isViaRelay ? message.giaddr : address;
  const subnet = policy.subnets.find(linkAddress);
  if (!subnet) {
    const unselected = isViaRelay ? 'relay' : message.ciaddr ? 'client' : 'source';
    const kind = selectedSubnet ? (isViaRelay ? 'relay link select' : 'selected') : unselected;
    return exchange.drop('unknown-network', `unknown subnet for ${kind} address ${formatAddress(linkAddress)}`);
  }
  if (!subnet.scope.authoritative)
    return exchange.drop('not-authoritative', `not authoritative for subnet ${formatAddress(subnet.address)}`);

  const evaluation = evaluateInformScopes(exchange, subnet, address);
  const names = bootNames(evaluation);
  supplyOptions(exchange, evaluation, subnet);
  const options = new ReplyOptions(exchange, evaluation).assemble();
  if (!options) return exchange;
  const reply = replyMessage(exchange, options, names, nextServer(evaluation));
  if (isViaRelay) reply.flags |= BROADCAST_FLAG;
  const hardware = message.htype && message.chaddr ? exchange.hardwareText : '<no client hardware address>';
  const logLine = `DHCPACK to ${formatAddress(address)} (${hardware}) via ${isViaRelay ? exchange.via : exchange.request.link.name}`;
  const route: Route = isViaRelay ? relayRoute(exchange) : { kind: 'routed', address };
  exchange.reply = plainReply(exchange, reply, route, logLine);
  return exchange.conclude('informed', exchange.requestLine);
}

function evaluateInformScopes(exchange: Exchange, subnet: Subnet, address: Address): Evaluation {
  const evaluation = new Evaluation(exchange, exchange.client);
  const pool = exchange.message.ciaddr ? exchange.policy.ranges.find(address)?.pool : undefined;
  runSubnetScopes(evaluation, subnet.scope, pool);
  runClassScopes(evaluation, subnet.scope);
  evaluation.run(hostAt(exchange, address)?.scope, subnet.scope);
  exchange.evaluation = evaluation;
  return evaluation;
}

/** The matching host with this fixed address, or else one with none. */
function hostAt(exchange: Exchange, address: Address): Host | undefined {
  const { policy, client } = exchange;
  const hosts = policy.hosts.withRelated([
    ...policy.hosts.withUid(client.uid),
    ...policy.hosts.withHardware(client.hardware),
  ]);
  return hosts.find((host) => fixedAddressesOf(host, exchange).includes(address)) ?? hosts.find(({ fixed }) => !fixed);
}

function supplyOptions(exchange: Exchange, evaluation: Evaluation, subnet: Subnet): void {
  const { supplied } = evaluation;
  supplied.set(Code.messageType, uint8(MessageType.ACK));
  supplied.set(Code.serverIdentifier, uint32(serverIdentifier(exchange, evaluation)));
  supplyDefaults(evaluation, subnet);
  for (const code of [Code.leaseTime, Code.renewalTime, Code.rebindingTime]) supplied.set(code, '');
  const selected = exchange.message.options.get(Code.subnetSelection);
  if (selected && selected === exchange.selectedSubnet) supplied.set(Code.subnetSelection, selected);
}
