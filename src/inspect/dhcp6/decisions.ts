import { type Decision, REASONS, type Request, SUCCESSES } from '../../dhcp6/decision.js';
import { decodeLinkLayerAddress, MAX_DUID_LENGTH } from '../../dhcp6/packet/duid.js';
import { decodeFqdn } from '../../dhcp6/packet/fqdn.js';
import { decodeIas } from '../../dhcp6/packet/ia.js';
import { messageTypeName } from '../../dhcp6/packet/message-types.js';
import { Code } from '../../dhcp6/packet/option-codes.js';
import { findOption } from '../../dhcp6/packet/options.js';
import { formatAddress6, isLinkLocal, type Prefix6, UNSPECIFIED6 } from '../../wire/address6.js';
import { readUint16 } from '../../wire/bytes.js';
import { FqdnCode } from '../../wire/option-codes.js';
import type { Sender, Subject, Vocabulary } from '../inspector.js';
import { exactOptions, exactText } from '../option-set.js';
import { REFUSALS } from '../terms.js';
import { readable } from '../text.js';
import { prefixText, spanOf } from './addresses.js';
import { macIn } from './lease-facts.js';
import { ARCHITECTURE } from './question.js';

/** An event is kept in memory, and a client may name hundreds of addresses. */
const MAX_ADDRESSES = 8;

/** Unknown types share a name, so that a client cannot add series to the metrics. */
export const typeName = (type: number): string => messageTypeName(type) ?? 'unknown';

export const VOCABULARY: Vocabulary = {
  typeName,
  requests: ['Solicit', 'Request', 'Confirm', 'Renew', 'Rebind', 'Release', 'Decline', 'Information-request'],
  replies: ['Advertise', 'Reply'],
  reasons: REASONS,
  handled: new Set([...SUCCESSES, ...REFUSALS, 'released', 'declined', 'expired']),
  acknowledged: ['granted', 'informed', 'confirmed'],
  refused: REFUSALS,
};

/** What was granted, or else what has changed, or else what the client named. */
function addressesIn({ ias, changes }: Decision, request: Request | undefined): Prefix6[] {
  let found: Prefix6[] = ias.flatMap(({ grants }) => grants.map(({ lease }) => lease));
  if (found.length === 0) found = changes.map(({ lease }) => lease);
  const asked = found.length === 0 && request ? decodeIas(request.packet.message.options) : '';
  if (typeof asked !== 'string')
    found = asked
      .flatMap(({ leases }) => leases)
      .filter(({ address, length }) => address !== UNSPECIFIED6 && length <= 128);
  return found.slice(0, MAX_ADDRESSES);
}

export function subjectOf(decision: Decision, request: Request | undefined): Subject {
  const sent = request ? findOption(request.packet.message.options, Code.clientId) : decision.changes[0]?.previous.duid;
  const duid = sent?.slice(0, MAX_DUID_LENGTH) ?? '';
  const relayed = findOption(request?.packet.relays[0]?.options ?? [], Code.clientLinkLayerAddress) ?? '';
  const mac = decodeLinkLayerAddress(relayed.slice(0, MAX_DUID_LENGTH))?.address ?? macIn(duid);
  return { mac, duid, spans: addressesIn(decision, request).map(spanOf) };
}

/** The link address that places the client, or else the server's interface. */
export function viaOf({ packet, link }: Request): string {
  const relay = packet.relays.find(({ linkAddress }) => linkAddress !== UNSPECIFIED6 && !isLinkLocal(linkAddress));
  return relay ? formatAddress6(relay.linkAddress) : link.name;
}

export function showDecision(decision: Decision, request: Request | undefined) {
  const fqdn = decodeFqdn(findOption(request?.packet.message.options ?? [], Code.clientFqdn) ?? '');
  return {
    request: request ? typeName(request.packet.message.type) : null,
    reply: decision.reply ? typeName(decision.reply.packet.message.type) : null,
    address: addressesIn(decision, request).map(prefixText).join(', ') || null,
    hostname: readable(fqdn.get(FqdnCode.fqdn) ?? decision.host?.name ?? '') || null,
    via: request ? viaOf(request) : null,
  };
}

export function senderOf({ network }: Decision, { packet }: Request): Sender {
  const sent = (code: number) => findOption(packet.message.options, code);
  const relayed = (code: number) => packet.relays.map(({ options }) => findOption(options, code)).find(Boolean);
  const [circuitId, remoteId, vendorClass] = [
    relayed(Code.interfaceId),
    relayed(Code.remoteId),
    sent(Code.vendorClass),
  ];
  const question = {
    interfaceId: exactText(circuitId),
    remoteId: exactText(remoteId),
    options: exactOptions([Code.vendorClass, Code.userClass, Code.clientFqdn, ARCHITECTURE], sent),
  };
  // Both start with an enterprise number, and each string of a vendor class with its length.
  return {
    circuitId,
    remoteId: remoteId?.slice(4),
    vendorClass: vendorClass?.slice(6, 6 + readUint16(vendorClass, 4)),
    network,
    question,
  };
}
