import { type Decision, REASONS, type Request } from '../../dhcp4/decision.js';
import { Exchange } from '../../dhcp4/exchange.js';
import { type Message, messageTypeName } from '../../dhcp4/packet/message.js';
import { type Address, formatAddress } from '../../wire/address.js';
import { readUint32, untilNul } from '../../wire/bytes.js';
import { AgentCode, Code } from '../../wire/option-codes.js';
import type { Sender, Subject, Vocabulary } from '../inspector.js';
import { exactOptions, exactText } from '../option-set.js';
import { readable } from '../text.js';
import { agentOption } from './lease-facts.js';
import { ARCHITECTURE } from './question.js';

export const VOCABULARY: Vocabulary = {
  typeName: messageTypeName,
  requests: ['DISCOVER', 'REQUEST', 'DECLINE', 'RELEASE', 'INFORM', 'BOOTP'],
  replies: ['OFFER', 'ACK', 'NAK'],
  reasons: REASONS,
  handled: new Set([
    ...['offered', 'acknowledged', 'informed', 'bootp-answered', 'query-answered', 'wrong-network', 'unavailable'],
    ...['released', 'declined', 'expired', 'in-use', 'awaiting-name'],
  ]),
  acknowledged: ['ACK'],
  refused: ['NAK'],
};

const typeName = ({ options }: Message): string => messageTypeName(options.get(Code.messageType)?.charCodeAt(0) || 0);

function addressIn({ reply, changes }: Decision, request: Request | undefined): Address {
  const requested = request?.message.options.get(Code.requestedAddress);
  const named = requested?.length === 4 ? readUint32(requested) : request?.message.ciaddr;
  return reply?.message.yiaddr || named || (changes[0]?.lease.address ?? 0);
}

export function subjectOf(decision: Decision, request: Request | undefined): Subject {
  const address = addressIn(decision, request);
  const mac = request?.message.chaddr ?? decision.changes[0]?.previous.hardware.slice(1) ?? '';
  return { mac, duid: '', spans: [{ first: address, last: address }] };
}

export function showDecision(decision: Decision, request: Request | undefined) {
  const address = addressIn(decision, request);
  const name = request?.message.options.get(Code.hostName) ?? decision.changes[0]?.previous.hostname ?? '';
  return {
    request: request ? typeName(request.message) : null,
    reply: decision.reply ? typeName(decision.reply.message) : null,
    address: address ? formatAddress(address) : null,
    hostname: readable(untilNul(name)) || null,
    via: request ? (request.message.giaddr ? formatAddress(request.message.giaddr) : request.link.name) : null,
  };
}

export function senderOf(decision: Decision, { message }: Request): Sender {
  const { options, giaddr, ciaddr } = message;
  const agent = options.get(Code.agentInformation) ?? '';
  const [circuitId, remoteId] = [agentOption(agent, AgentCode.circuitId), agentOption(agent, AgentCode.remoteId)];
  const [clientId, vendorClass] = [options.get(Code.clientIdentifier), options.get(Code.vendorClass)];
  const exchange = decision instanceof Exchange ? decision : undefined;
  // A renewal comes straight from the client, wherever it is.
  const own = ciaddr && !giaddr ? exchange?.policy.subnets.find(ciaddr)?.network : undefined;
  const question = {
    hardwareType: message.htype,
    clientId: exactText(clientId),
    vendorClass: exactText(vendorClass),
    circuitId: exactText(circuitId),
    remoteId: exactText(remoteId),
    options: exactOptions([Code.hostName, Code.userClass, ARCHITECTURE], (code) => options.get(code)),
  };
  return { clientId, vendorClass, circuitId, remoteId, network: own ?? exchange?.network, question };
}
