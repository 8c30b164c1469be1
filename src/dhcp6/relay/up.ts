import { formatAddress6, UNSPECIFIED6 } from '../../wire/address6.js';
import { type Bytes, uint16 } from '../../wire/bytes.js';
import { decodeMessage, decodeRelayLayer } from '../packet/decode.js';
import { encodeLinkLayerAddress, type LinkLayerAddress } from '../packet/duid.js';
import { encodeRelayLayer } from '../packet/encode.js';
import { MessageType, messageTypeName } from '../packet/message-types.js';
import { Code } from '../packet/option-codes.js';
import { findOption, type Option } from '../packet/options.js';
import type { LowerLinks } from './lower-links.js';
import { type Drop, drop, dropType, type LowerLink, type Received, type RelayRules } from './model.js';

export interface Upward {
  readonly kind: 'up';
  /** The Relay-forward for every server. */
  readonly data: Bytes;
  readonly logLine: Bytes;
}

export interface Arrival {
  /** Undefined on an interface that is not a lower one. */
  readonly link: LowerLink | undefined;
  readonly interfaceName: Bytes;
  /** The frame's source, if the server is to be told. */
  readonly hardware: LinkLayerAddress | undefined;
}

const GOING_UP: ReadonlySet<number> = new Set([
  MessageType.solicit,
  MessageType.request,
  MessageType.confirm,
  MessageType.renew,
  MessageType.rebind,
  MessageType.release,
  MessageType.decline,
  MessageType.informationRequest,
  MessageType.relayForward,
  MessageType.leasequery,
  MessageType.dhcpv4Query,
]);

/** Wraps a message from a client or another relay agent in a Relay-forward (RFC 8415 section 19.1). */
export function relayUp(rules: RelayRules, links: LowerLinks, arrival: Arrival, received: Received): Upward | Drop {
  const { data, source, sourcePort } = received;
  const type = data.charCodeAt(0);
  const from = `from ${formatAddress6(source)} port ${sourcePort}`;
  const decoded = type === MessageType.relayForward ? decodeRelayLayer(data) : decodeMessage(data);
  if (typeof decoded === 'string') return drop('malformed', `Dropping a packet ${from}: ${decoded}.`);
  const earlier = 'layer' in decoded ? decoded.layer : undefined;
  if (!arrival.link && !earlier)
    return drop('unknown-link', `Can't process packet from interface '${arrival.interfaceName}'.`);
  if (!GOING_UP.has(type)) return dropType(type, `${from} going up`);
  if (earlier && earlier.hopCount >= rules.maxHops)
    return drop('too-many-hops', `Hop count exceeded, dropping Relay-forward ${from}.`);
  const wayBack = arrival.link ?? links.only;
  if (!wayBack)
    return drop('unknown-link', `Dropping Relay-forward ${from}: ${arrival.interfaceName} is not named with -l.`);
  if (!earlier && wayBack.linkAddress === undefined)
    return drop(
      'no-link-address',
      `Dropping ${messageTypeName(type)} ${from}: ${wayBack.name} has no global IPv6 address.`,
    );

  const options: Option[] = [];
  if (rules.addsInterfaceId) options.push({ code: Code.interfaceId, value: wayBack.interfaceId });
  if (rules.subscriberId !== undefined) options.push({ code: Code.subscriberId, value: rules.subscriberId });
  if (arrival.hardware && !earlier)
    options.push({ code: Code.clientLinkLayerAddress, value: encodeLinkLayerAddress(arrival.hardware) });
  const downstreamPort = earlier && findOption(earlier.options, Code.relaySourcePort) !== undefined ? sourcePort : 0;
  if (rules.usesRelayPort || downstreamPort)
    options.push({ code: Code.relaySourcePort, value: uint16(downstreamPort) });
  const layer = {
    type: MessageType.relayForward,
    hopCount: earlier ? earlier.hopCount + 1 : 0,
    linkAddress: arrival.link?.linkAddress ?? UNSPECIFIED6,
    peerAddress: source,
    options,
  };
  return {
    kind: 'up',
    data: encodeRelayLayer(layer, data),
    logLine: `Relaying ${messageTypeName(type)} ${from} going up.`,
  };
}
