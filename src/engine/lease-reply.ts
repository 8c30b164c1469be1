import { NEVER } from '../language/dates.js';
import type { Lease } from '../leases/lease.js';
import type { Evaluation } from '../policy/evaluation.js';
import type { Subnet } from '../policy/model.js';
import { Parameter } from '../policy/parameter-slots.js';
import { type Address, formatAddress } from '../wire/address.js';
import { type Bytes, uint8, uint32 } from '../wire/bytes.js';
import { CodeMap } from '../wire/code-map.js';
import { BROADCAST_FLAG, type Message, MessageType } from '../wire/message.js';
import { Code } from '../wire/option-codes.js';
import type { Reply, Route } from './decision.js';
import { type Exchange, nameInLog } from './exchange.js';
import type { Candidate } from './find-lease.js';
import { replyMessage, replySize, routeToNewClient, serverIdentifier } from './reply.js';
import { ReplyOptions } from './reply-options.js';

/** An OFFER, an ACK, or the reply to a dynamic BOOTP client. Undefined, with the exchange concluded, if there is none. */
export function leaseReply(
  exchange: Exchange,
  candidate: Candidate,
  lease: Lease,
  ends: number,
  evaluation: Evaluation,
): Reply | undefined {
  const { client, message: request, now } = exchange;
  const isOffer = client.type === MessageType.DISCOVER;
  const isBootp = client.type === MessageType.BOOTP;
  const server = isBootp ? exchange.request.link.address : serverIdentifier(exchange, evaluation);
  const own = defaultOptions(evaluation, candidate.subnet);
  if (!isBootp) {
    own.set(Code.messageType, uint8(isOffer ? MessageType.OFFER : MessageType.ACK));
    own.set(Code.serverIdentifier, uint32(server));
    addTimes(own, evaluation, ends === NEVER ? NEVER : ends - now);
  }
  const selected = request.options.get(Code.subnetSelection);
  if (selected !== undefined) own.set(Code.subnetSelection, selected);
  if (exchange.dns?.fqdnOption !== undefined) own.set(Code.fqdn, exchange.dns.fqdnOption);
  if (client.uid && evaluation.isOn(Parameter['echo-client-id'])) own.set(Code.clientIdentifier, client.uid);
  if (evaluation.isOn(Parameter['use-lease-addr-for-default-route']) && !evaluation.settings.has(Code.routers)) {
    own.set(Code.routers, uint32(lease.address));
  }
  if (!addNameOfAddress(own, exchange, evaluation, lease.address)) return undefined;

  // A fixed address keeps no lease, so `lease-time` is null in its options.
  evaluation.lease = candidate.fixedFor ? { ...lease, ends: 0 } : lease;
  // As in ISC dhcpd, an option's value sees global variables only. Parameters see the lease's too.
  const { variables } = evaluation;
  evaluation.variables = undefined;
  const options = new ReplyOptions(exchange, evaluation, own).assemble();
  evaluation.variables = variables;
  if (!options) return undefined;
  const message = replyMessage(exchange, options, evaluation);
  message.yiaddr = lease.address;
  if (evaluation.isOn(Parameter['always-broadcast'])) message.flags |= BROADCAST_FLAG;
  const kind = isOffer ? 'DHCPOFFER' : isBootp ? 'BOOTREPLY' : 'DHCPACK';
  const name = candidate.fixedFor ? '' : nameInLog(lease);
  return {
    message,
    room: { size: replySize(exchange, evaluation), overload: true },
    route: routeToRenewingClient(exchange, message, candidate.subnet) ?? routeToNewClient(exchange, message, server),
    logLine: `${kind} on ${formatAddress(lease.address)} to ${exchange.hardwareText} ${name}via ${exchange.via}`,
    promised: isOffer || candidate.fixedFor ? [] : [lease.address],
  };
}

/** What the declarations imply where the config sets no option: the mask, and with `use-host-decl-names` the name. */
export function defaultOptions(evaluation: Evaluation, subnet: Subnet): Map<number, Bytes> {
  const { settings, host } = evaluation;
  const own = new CodeMap<Bytes>();
  if (!settings.has(Code.subnetMask)) own.set(Code.subnetMask, uint32(subnet.mask));
  if (host && !settings.has(Code.hostName) && evaluation.isOn(Parameter['use-host-decl-names']))
    own.set(Code.hostName, host.name);
  return own;
}

/** T2 must come before the end of the lease, and T1 before both. One that does not is held back. */
function addTimes(own: Map<number, Bytes>, evaluation: Evaluation, seconds: number): void {
  const rebinding = evaluation.uint32(Code.rebindingTime);
  const renewal = evaluation.uint32(Code.renewalTime);
  own.set(Code.leaseTime, uint32(seconds));
  if (rebinding !== undefined && rebinding >= seconds) own.set(Code.rebindingTime, '');
  if (renewal !== undefined && renewal >= Math.min(seconds, rebinding ?? seconds)) own.set(Code.renewalTime, '');
}

/** `get-lease-hostnames`. False if the name has yet to be looked up. */
function addNameOfAddress(
  own: Map<number, Bytes>,
  exchange: Exchange,
  evaluation: Evaluation,
  address: Address,
): boolean {
  if (
    !evaluation.isOn(Parameter['get-lease-hostnames']) ||
    own.has(Code.hostName) ||
    evaluation.settings.has(Code.hostName)
  )
    return true;
  const name = exchange.environment.nameOf(address);
  if (name === undefined) {
    exchange.needsNameOf = address;
    exchange.conclude('awaiting-name');
  } else if (name === null) exchange.log(`No hostname for ${formatAddress(address)}`, 'error');
  else own.set(Code.hostName, `${name}\0`);
  return name !== undefined;
}

/** Some clients fill in `ciaddr` before they have the address. On the server's own link, they give themselves away. */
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
