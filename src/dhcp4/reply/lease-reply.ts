import { NEVER } from '../../language/dates.js';
import type { Evaluation } from '../../policy/evaluation.js';
import type { Subnet } from '../../policy/model.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { type Address, formatAddress } from '../../wire/address.js';
import { uint8, uint32 } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import type { Reply, Route } from '../decision.js';
import type { Exchange } from '../exchange.js';
import type { Lease } from '../leases/lease.js';
import { BROADCAST_FLAG, type Message, MessageType } from '../packet/message.js';
import type { Grant } from '../steps/grant.js';
import { nextServer, replyMessage, replySize, routeToNewClient, serverIdentifier } from './reply.js';
import { ReplyOptions } from './reply-options.js';

const LOGGED_AS = { [MessageType.OFFER]: 'DHCPOFFER', [MessageType.ACK]: 'DHCPACK', [MessageType.BOOTP]: 'BOOTREPLY' };

/** RFC 2131 table 3. Undefined, with the exchange concluded, if the reply cannot be built yet or at all. */
export function leaseReply(
  { exchange, candidate, evaluation, names }: Grant,
  type: keyof typeof LOGGED_AS,
  lease: Lease,
  ends = lease.ends,
): Reply | undefined {
  const { client, message: request, now } = exchange;
  const { supplied } = evaluation;
  // A fixed address keeps no lease, so from here on it has no `lease-time` and no variables.
  evaluation.lease = candidate.fixedFor ? { ...lease, ends: 0 } : lease;
  const variables = candidate.fixedFor ? undefined : evaluation.variables;

  // The order is ISC dhcpd's, since `config-option` sees what has been supplied so far.
  // An option's value sees global variables only. Parameters see the lease's too.
  if (exchange.dns?.fqdnOption !== undefined) supplied.set(Code.fqdn, exchange.dns.fqdnOption);
  const selected = request.options.get(Code.subnetSelection);
  if (selected !== undefined) supplied.set(Code.subnetSelection, selected);
  evaluation.variables = undefined;
  const server = type === MessageType.BOOTP ? exchange.request.link.address : serverIdentifier(exchange, evaluation);
  evaluation.variables = variables;
  if (type !== MessageType.BOOTP) {
    supplied.set(Code.messageType, uint8(type));
    supplied.set(Code.serverIdentifier, uint32(server));
    supplyTimes(evaluation, ends === NEVER ? NEVER : ends - now);
  }
  const siaddr = nextServer(evaluation);
  supplyDefaults(evaluation, candidate.subnet);
  if (evaluation.isOn(Parameter['echo-client-id']))
    supplied.set(Code.clientIdentifier, client.uid || (evaluation.data(Code.clientIdentifier) ?? ''));
  if (!supplyNameOfAddress(exchange, evaluation, lease.address)) return undefined;
  if (evaluation.isOn(Parameter['use-lease-addr-for-default-route']) && !evaluation.settings.has(Code.routers)) {
    supplied.set(Code.routers, uint32(lease.address));
  }
  evaluation.variables = undefined;
  const options = new ReplyOptions(exchange, evaluation).assemble();
  evaluation.variables = variables;
  if (!options) return undefined;
  const message = replyMessage(exchange, options, names, siaddr);
  message.yiaddr = lease.address;
  if (evaluation.isOn(Parameter['always-broadcast'])) message.flags |= BROADCAST_FLAG;
  const name = candidate.fixedFor ? '' : exchange.nameInLog(lease);
  return {
    message,
    room: { size: replySize(exchange, evaluation), overload: true },
    route: routeToRenewingClient(exchange, message, candidate.subnet) ?? routeToNewClient(exchange, message, server),
    logLine: `${LOGGED_AS[type]} on ${formatAddress(lease.address)} to ${exchange.hardwareText} ${name}via ${exchange.via}`,
    promised: type === MessageType.OFFER || candidate.fixedFor ? [] : [lease.address],
  };
}

/** What the declarations imply where the config sets no option: the mask, and with `use-host-decl-names` the name. */
export function supplyDefaults(evaluation: Evaluation, subnet: Subnet): void {
  const { settings, supplied, host } = evaluation;
  if (!settings.has(Code.subnetMask)) supplied.set(Code.subnetMask, uint32(subnet.mask));
  if (host && !settings.has(Code.hostName) && evaluation.isOn(Parameter['use-host-decl-names']))
    supplied.set(Code.hostName, host.name);
}

/** T2 must come before the end of the lease, and T1 before both. One that does not is held back. */
function supplyTimes(evaluation: Evaluation, seconds: number): void {
  const { supplied } = evaluation;
  supplied.set(Code.leaseTime, uint32(seconds));
  const rebinding = evaluation.uint32(Code.rebindingTime);
  if (rebinding !== undefined && rebinding >= seconds) supplied.set(Code.rebindingTime, '');
  const renewal = evaluation.uint32(Code.renewalTime);
  if (renewal !== undefined && renewal >= Math.min(seconds, rebinding ?? seconds)) supplied.set(Code.renewalTime, '');
}

/** `get-lease-hostnames`. False if the name has yet to be looked up. */
function supplyNameOfAddress(exchange: Exchange, evaluation: Evaluation, address: Address): boolean {
  const { settings, supplied } = evaluation;
  if (!evaluation.isOn(Parameter['get-lease-hostnames']) || supplied.has(Code.hostName) || settings.has(Code.hostName))
    return true;
  const name = exchange.environment.nameOf(address);
  if (name === undefined) {
    exchange.needsNameOf = address;
    exchange.conclude('awaiting-name');
  } else if (name === null) exchange.log(`No hostname for ${formatAddress(address)}`, 'error');
  else supplied.set(Code.hostName, `${name}\0`);
  return name !== undefined;
}

/** Some clients fill in `ciaddr` before they have the address. On the server's own link, option 54 or the flag shows it. */
function routeToRenewingClient(
  { client, message, request }: Exchange,
  reply: Message,
  subnet: Subnet,
): Route | undefined {
  if (client.type !== MessageType.REQUEST || !reply.ciaddr || reply.giaddr) return undefined;
  const seemsUnconfigured = message.options.has(Code.serverIdentifier) || (reply.flags & BROADCAST_FLAG) !== 0;
  return seemsUnconfigured && request.link.network === subnet.network
    ? undefined
    : { kind: 'routed', address: reply.ciaddr };
}
