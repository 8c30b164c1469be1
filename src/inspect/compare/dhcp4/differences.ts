import { REASONS } from '../../../dhcp4/decision.js';
import type { Exchange } from '../../../dhcp4/exchange.js';
import { BROADCAST_FLAG, type Message, MessageType, messageTypeName } from '../../../dhcp4/packet/message.js';
import { fixedAddressOn, matchingHosts } from '../../../dhcp4/steps/hosts.js';
import { admits } from '../../../policy/classify.js';
import { Parameter } from '../../../policy/parameter-slots.js';
import { type Address, formatAddress } from '../../../wire/address.js';
import { type Bytes, colonHex, readUint32 } from '../../../wire/bytes.js';
import { AgentCode, Code } from '../../../wire/option-codes.js';
import { CAUSES } from '../../dhcp4/explain.js';
import { outermostCode } from '../../dhcp4/settings.js';
import { whyOpen } from '../../explanation.js';
import { optionText, readable } from '../../text.js';
import { type Difference, isSameDuration, type Origin } from '../model.js';
import {
  at,
  closedPoolOrigin,
  fixedOrigin,
  NO_ANSWER,
  NO_STATEMENT,
  NOT_SENT,
  optionOrigin,
  parameterOrigin,
} from '../origins.js';
import { isActiveFor } from './steering.js';
import { numberIn, typeOf } from './traffic.js';

const TIMERS: readonly number[] = [Code.leaseTime, Code.renewalTime, Code.rebindingTime];
const NETWARE_OPTIONS = 63;
/** ISC dhcpd ends an infinite lease here, in 2038. */
const LAST_32_BIT_TIME = 2 ** 31 - 2;
/** The parameters that make the server supply an option by itself. */
const SUPPLIERS: Readonly<Record<number, (keyof typeof Parameter)[]>> = {
  [Code.routers]: ['use-lease-addr-for-default-route'],
  [Code.hostName]: ['use-host-decl-names', 'get-lease-hostnames'],
  [Code.clientIdentifier]: ['echo-client-id'],
  [Code.fqdn]: ['fqdn-reply', 'ddns-updates', 'ddns-update-style'],
};

const FIELDS: readonly (readonly [subject: string, keyof typeof Parameter, show: (message: Message) => string])[] = [
  ['next-server', 'next-server', ({ siaddr }) => formatAddress(siaddr)],
  ['filename', 'filename', ({ file }) => `"${readable(file)}"`],
  ['server-name', 'server-name', ({ sname }) => `"${readable(sname)}"`],
  ['the broadcast flag', 'always-broadcast', ({ flags }) => (flags & BROADCAST_FLAG ? 'set' : 'clear')],
];

const answerName = (message: Message | undefined): string => (message ? messageTypeName(typeOf(message)) : NO_ANSWER);

const answerText = (message: Message | undefined): string =>
  message?.yiaddr ? `${answerName(message)} of ${formatAddress(message.yiaddr)}` : answerName(message);

/** The address that the running server gave, or else the one that the request is about. */
export const addressAtStake = (request: Message, theirs: Message | undefined): Address =>
  theirs?.yiaddr || (numberIn(request, Code.requestedAddress) ?? request.ciaddr);

/** `exchange` is our decision, and `ours` its reply as the client would read it. */
export function findDifferences(
  exchange: Exchange,
  theirs: Message | undefined,
  ours: Message | undefined,
  ignoresTimers: boolean,
): Difference[] {
  if (!theirs && !ours) return [];
  const isSameType = answerName(theirs) === answerName(ours);
  if (!theirs || !ours || !isSameType || theirs.yiaddr !== ours.yiaddr) {
    return [
      {
        kind: isSameType ? 'address' : 'answer',
        subject: isSameType ? 'another address' : `${answerName(ours)} in place of ${answerName(theirs)}`,
        theirs: answerText(theirs),
        ours: answerText(ours),
        deliberate: deliberateOutcome(exchange, theirs, ours),
        origin: () => outcomeOrigin(exchange, theirs, ours),
      },
    ];
  }
  const found: Difference[] = [];
  for (const [subject, parameter, show] of FIELDS) {
    if (show(theirs) === show(ours)) continue;
    const origin = (): Origin => parameterOrigin(exchange.evaluation, parameter);
    found.push({ kind: 'detail', subject, theirs: show(theirs), ours: show(ours), origin });
  }
  for (const code of new Set([...theirs.options.keys(), ...ours.options.keys()])) {
    const [their, our] = [theirs.options.get(code), ours.options.get(code)];
    if (their === our || (ignoresTimers && TIMERS.includes(code)) || isFree(exchange, code, their, our)) continue;
    const option = exchange.policy.options.dhcp.byCode.get(code);
    const show = (value: Bytes | undefined): string => (value === undefined ? NOT_SENT : optionText(option, value));
    found.push({
      kind: 'detail',
      subject: code === Code.leaseTime ? 'lease time' : `option ${option?.name ?? code}`,
      theirs: show(their),
      ours: show(our),
      deliberate: deliberateOption(exchange, code, their, our),
      origin: () => originOfOption(exchange, ours, code, their),
    });
  }
  // The lease time decides whether T1 and T2 are sent.
  const isHeldBack = ({ subject, theirs: their, ours: our }: Difference): boolean =>
    /^option dhcp-re(newal|binding)-time$/.test(subject) && [their, our].includes(NOT_SENT);
  return found.some(({ subject }) => subject === 'lease time') ? found.filter((each) => !isHeldBack(each)) : found;
}

/** What makes no difference to a client. */
function isFree({ reason, now }: Exchange, code: number, their: Bytes | undefined, our: Bytes | undefined): boolean {
  if (code === Code.message) return true;
  const isClock =
    code === Code.leaseTime || (reason === 'query-answered' && [...TIMERS, Code.lastTransactionTime].includes(code));
  if (!isClock || their?.length !== 4 || our?.length !== 4) return false;
  const [theirSeconds, ourSeconds] = [readUint32(their), readUint32(our)];
  return isSameDuration(theirSeconds, ourSeconds) || Math.min(theirSeconds, ourSeconds) + now >= LAST_32_BIT_TIME - 2;
}

function deliberateOutcome(
  exchange: Exchange,
  theirs: Message | undefined,
  ours: Message | undefined,
): string | undefined {
  const { client, message, leases, policy, reason } = exchange;
  const address = addressAtStake(message, theirs);
  const lease = leases.get(address);
  if (client.type === MessageType.DISCOVER && theirs && typeOf(theirs) === MessageType.NAK)
    return 'A DISCOVER before the date of an `allow after` permit gets no NAK.';
  if (lease?.state === 'active' && !policy.ranges.find(address) && !theirs?.yiaddr) {
    if (reason === 'unavailable') return 'An active lease outside every range is refused to its holder at renewal';
    if (reason === 'query-answered') return 'a lease in force outside every range as active';
  }
  if (lease?.reserved && theirs?.yiaddr && lease.hardware !== client.hardware)
    return 'A reserved lease goes to no other client';
  if (ours && theirs?.yiaddr && isActiveFor(lease, client) && isActiveFor(leases.get(ours.yiaddr), client))
    return 'A client with several leases or offers on one network gets the one in force that ends last';
  return undefined;
}

function deliberateOption(
  exchange: Exchange,
  code: number,
  their: Bytes | undefined,
  our: Bytes | undefined,
): string | undefined {
  if (code === NETWARE_OPTIONS && their === undefined) return 'Option 63 is sent when `nwip` options are set.';
  if (
    exchange.reason === 'informed' &&
    code === AgentCode.linkSelection &&
    our === undefined &&
    their === exchange.selectedSubnet
  )
    return "The reply to an INFORM does not repeat the relay's link selection as option 5.";
  return undefined;
}

/** Why we do not give what the running server gave, or why we answer where it does not. */
function outcomeOrigin(exchange: Exchange, theirs: Message | undefined, ours: Message | undefined): Origin {
  const { reason, evaluation, policy, network, client, leases, message } = exchange;
  const refusal = evaluation?.settings.get(CAUSES[reason] ?? -1);
  if (refusal) return at(refusal, REASONS[reason]);
  if (reason === 'lease-limit') return at(client.classes.find(({ leaseLimit }) => leaseLimit > 0)?.of, REASONS[reason]);
  const subnet = network?.subnets[0];
  const isAboutNetwork = ['wrong-network', 'not-authoritative', 'unknown-network'].includes(reason);
  if (isAboutNetwork || client.type === MessageType.INFORM || client.type === MessageType.LEASEQUERY)
    return at(subnet, `${REASONS[reason]}${reason === 'wrong-network' ? ', and the server is authoritative' : ''}`);
  const fixed = network && fixedAddressOn(network, matchingHosts(exchange), exchange);
  if (fixed) return fixedOrigin(fixed.host);

  const address = theirs?.yiaddr || ours?.yiaddr || addressAtStake(message, theirs);
  const range = policy.ranges.find(address);
  const ourRange = policy.ranges.find(ours?.yiaddr ?? 0);
  if (!range) {
    const home = policy.subnets.find(address);
    const [host] = matchingHosts(exchange);
    const nearest = home?.network.pools
      .filter((pool) => admits(pool, exchange))
      .flatMap(({ ranges }) => ranges)
      .sort((a, b) => Math.abs(a.first - address) - Math.abs(b.first - address))[0];
    return address
      ? at(
          host ?? nearest ?? home ?? subnet,
          `${formatAddress(address)} is in no range, and is not this client's fixed address`,
        )
      : at(subnet, REASONS[reason]);
  }
  if (range.subnet.network !== network) return at(range.subnet, REASONS['wrong-network']);
  if (!admits(range.pool, exchange)) return closedPoolOrigin(range.pool, exchange);
  const lease = leases.get(address);
  if (lease && (lease.state === 'active' || lease.reserved) && !isActiveFor(lease, client))
    return at(
      range,
      `the leases have ${formatAddress(address)} for another client, ${colonHex(lease.uid || lease.hardware.slice(1))}`,
    );
  if (!ourRange) return at(range, REASONS[reason]);
  if (!theirs && ourRange.pool.failover)
    return at(ourRange.pool.failover.declaration, 'load balancing gives the client to this server');
  if (!theirs && exchange.host)
    return at(exchange.host, `the client is host ${readable(exchange.host.name)}, and nothing denies it an address`);
  return isActiveFor(leases.get(ours?.yiaddr ?? 0), client)
    ? at(ourRange, 'the client holds this address')
    : at(ourRange.pool, `the pool has a free address, and ${whyOpen(ourRange.pool, exchange)}`);
}

function originOfOption(exchange: Exchange, ours: Message, code: number, their: Bytes | undefined): Origin {
  const { evaluation, policy } = exchange;
  if (exchange.reason === 'query-answered') return at(undefined, 'from the lease');
  if (!evaluation) return NO_STATEMENT;
  if (code === Code.leaseTime) return leaseTimeOrigin(exchange, ours, readUint32(their ?? ''));
  const own = evaluation.settings.get(code);
  const origin = own
    ? at(own)
    : optionOrigin(
        evaluation,
        ({ option }) => option.space !== policy.options.server && outermostCode(option, exchange, evaluation) === code,
        their,
      );
  const list = evaluation.settings.get(Code.parameterRequestList);
  if (origin) return list && !ours.options.has(code) ? at(list, 'it is not in this list') : origin;
  if (code === Code.subnetMask) return at(policy.subnets.find(ours.yiaddr || ours.ciaddr), 'from the subnet');
  if (code === Code.serverIdentifier)
    return at(undefined, "the address of the server's interface, which --server sets");
  const supplier = parameterOrigin(evaluation, ...(SUPPLIERS[code] ?? []));
  return supplier.position ? supplier : NO_STATEMENT;
}

function leaseTimeOrigin({ evaluation, leases, now, message }: Exchange, ours: Message, theirSeconds: number): Origin {
  const seconds = numberIn(ours, Code.leaseTime);
  const stored = leases.get(ours.yiaddr);
  if (
    stored &&
    isSameDuration(stored.ends, now + theirSeconds) &&
    isSameDuration(stored.ends - stored.starts, seconds ?? 0)
  )
    return parameterOrigin(evaluation, 'dhcp-cache-threshold');
  const limit = (['default-lease-time', 'max-lease-time', 'min-lease-time'] as const).find(
    (name) => evaluation?.uint32(Parameter[name]) === seconds,
  );
  if (limit) return parameterOrigin(evaluation, limit);
  if (stored?.ends === now + (seconds ?? 0))
    return parameterOrigin(evaluation, 'dhcp-cache-threshold', 'default-lease-time');
  if (numberIn(message, Code.leaseTime) === seconds)
    return parameterOrigin(evaluation, 'max-lease-time', 'min-lease-time');
  return parameterOrigin(evaluation, 'default-lease-time', 'max-lease-time');
}
