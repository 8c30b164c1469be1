import { NEVER } from '../../language/dates.js';
import { variableOf } from '../../leases/variables.js';
import { classify, runClassScopes } from '../../policy/classify.js';
import { Evaluation } from '../../policy/evaluation.js';
import { Parameter } from '../../policy/parameter-slots.js';
import { formatAddress } from '../../wire/address.js';
import { type Bytes, uint8, uint32 } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import { decodeSuboptions } from '../../wire/suboptions.js';
import { type Exchange, uidInLog } from '../exchange.js';
import { type Lease, unusedLease } from '../leases/lease.js';
import { type Message, MessageType, messageTypeName } from '../packet/message.js';
import { encodeAgentOptions } from '../reply/agent-options.js';
import { relayRoute, replyMessage, replySize, serverIdentifier } from '../reply/reply.js';
import { ReplyOptions } from '../reply/reply-options.js';

const MAX_ASSOCIATED = 40;
/** T1 and T2 as fractions of the lease (RFC 2131 section 4.4.5). */
const TIMERS = [
  [Code.renewalTime, 0.5],
  [Code.rebindingTime, 0.875],
  [Code.leaseTime, 1],
] as const;

/** RFC 4388: a relay agent asks who holds an address, or what a client holds. */
export function answerLeaseQuery(exchange: Exchange): Exchange {
  classify(exchange);
  const { message, policy } = exchange;
  const relay = formatAddress(message.giaddr);
  exchange.requestLine = `DHCPLEASEQUERY from ${relay}`;
  if (!message.giaddr)
    return exchange.drop('incomplete', `missing giaddr, ciaddr is ${formatAddress(message.ciaddr)}, no reply sent`);
  const scope = policy.subnets.find(message.giaddr)?.scope ?? policy.root;
  const evaluation = new Evaluation(exchange, exchange.client);
  evaluation.run(scope);
  runClassScopes(evaluation, scope);
  exchange.evaluation = evaluation;
  if (!evaluation.isOn(Parameter.leasequery))
    return exchange.drop('query-denied', 'LEASEQUERY not allowed, query ignored');

  const { subject, lease, others } = runQuery(exchange);
  if (others.length > MAX_ASSOCIATED) {
    exchange.log(`${others.length} IP addresses associated with ${subject}, only ${MAX_ASSOCIATED} sent in reply.`);
  }
  const type = replyType(lease);
  const reply =
    lease && type === MessageType.LEASEACTIVE
      ? describeLease(exchange, lease, others)
      : replyWithoutLease(exchange, type, evaluation);
  if (!reply) return exchange;
  if (lease) reply.ciaddr = lease.address;
  exchange.reply = {
    message: reply,
    room: { size: replySize(exchange), overload: false, unpadded: true },
    route: relayRoute(exchange),
    logLine: `DHCP${messageTypeName(type)} to ${relay} for ${subject} (${others.length} associated IPs)`,
    promised: [],
  };
  return exchange.conclude('query-answered', `${exchange.requestLine} for ${subject}`);
}

interface QueryResult {
  /** What was asked about, for the log. */
  readonly subject: Bytes;
  readonly lease: Lease | undefined;
  /** The client's other leases in force. */
  readonly others: readonly Lease[];
}

/** RFC 4388 section 6.4.1: by address, or else by client identifier, or else by hardware address. */
function runQuery({ message, client, leases, policy, hardwareText }: Exchange): QueryResult {
  const { ciaddr } = message;
  if (ciaddr) {
    const lease = leases.get(ciaddr);
    const isOurs = lease?.state === 'active' || policy.ranges.find(ciaddr) !== undefined;
    const subject = `IP ${formatAddress(ciaddr)}`;
    return { subject, lease: isOurs ? (lease ?? unusedLease(ciaddr)) : undefined, others: [] };
  }
  return client.uid
    ? latestOf(leases.withUid(client.uid), `client-id ${uidInLog(client.uid)}`)
    : latestOf(leases.withHardware(client.hardware), `MAC address ${hardwareText}`);
}

/** The lease in force that its client used last, or else the one that ended last. */
function latestOf(leases: readonly Lease[], subject: Bytes): QueryResult {
  const byEnd = leases.toSorted((a, b) => b.ends - a.ends);
  const active = byEnd.filter(({ state }) => state === 'active');
  const lease = active.toSorted((a, b) => b.cltt - a.cltt)[0] ?? byEnd[0];
  return { subject, lease, others: active.filter((other) => other !== lease) };
}

function replyType(lease: Lease | undefined): number {
  if (!lease) return MessageType.LEASEUNKNOWN;
  return lease.state === 'active' ? MessageType.LEASEACTIVE : MessageType.LEASEUNASSIGNED;
}

function supplyTypeAndServer({ supplied }: Evaluation, type: number, server: number): void {
  supplied.set(Code.messageType, uint8(type));
  supplied.set(Code.serverIdentifier, uint32(server));
}

/** As in ISC dhcpd, the reply holds the options in the relay's scope, whatever the query lists. */
function replyWithoutLease(exchange: Exchange, type: number, evaluation: Evaluation): Message | undefined {
  supplyTypeAndServer(evaluation, type, serverIdentifier(exchange, evaluation));
  const chooser = new ReplyOptions(exchange, evaluation);
  const options = evaluation.settings.has(Code.parameterRequestList) ? chooser.assemble() : chooser.assembleUnasked();
  options?.delete(Code.agentInformation);
  return options && replyMessage(exchange, options);
}

/** RFC 4388 section 6.4.2. The options tell of the lease alone: none comes from the config. */
function describeLease(exchange: Exchange, lease: Lease, others: readonly Lease[]): Message {
  const { now } = exchange;
  const evaluation = new Evaluation(exchange, exchange.client);
  const { supplied } = evaluation;
  supplyTypeAndServer(evaluation, MessageType.LEASEACTIVE, exchange.request.link.address);
  supplied.set(Code.clientIdentifier, lease.uid);
  if (lease.ends === NEVER) supplied.set(Code.leaseTime, uint32(NEVER));
  else {
    for (const [code, fraction] of TIMERS) {
      const remaining = lease.starts + Math.floor((lease.ends - lease.starts) * fraction) - now;
      if (remaining > 0) supplied.set(code, uint32(remaining));
    }
  }
  const vendorClass = variableOf(lease, 'vendor-class-identifier');
  if (typeof vendorClass === 'string') supplied.set(Code.vendorClass, vendorClass);
  if (lease.cltt) supplied.set(Code.lastTransactionTime, uint32(Math.max(0, now - lease.cltt)));
  const associated = others.slice(0, MAX_ASSOCIATED).map(({ address }) => uint32(address));
  supplied.set(Code.associatedAddresses, associated.join(''));

  const options = new ReplyOptions(exchange, evaluation).assembleUnasked();
  const space = exchange.policy.options.agent;
  const agent = encodeAgentOptions(decodeSuboptions(lease.agent, space.framing), space);
  if (agent) options.set(Code.agentInformation, agent);
  return {
    ...replyMessage(exchange, options),
    htype: lease.hardware.charCodeAt(0) || 0,
    chaddr: lease.hardware.slice(1),
  };
}
