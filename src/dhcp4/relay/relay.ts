import type { Bytes } from '../../wire/bytes.js';
import { BOOTREPLY, BOOTREQUEST, CHADDR_SIZE, Offset } from '../packet/message.js';
import { drop, malformed, type RelayLink, type RelayRules, type Topology, type Verdict } from './model.js';
import { relayReply } from './reply.js';
import { relayRequest } from './request.js';

/** Decides what becomes of a packet that came in on `arrival`. Never throws. */
export function relay<Link extends RelayLink>(
  rules: RelayRules,
  topology: Topology<Link>,
  arrival: RelayLink,
  packet: Bytes,
): Verdict<Link> {
  if (packet.length < Offset.cookie) return drop('malformed');
  if (packet.charCodeAt(Offset.hlen) > CHADDR_SIZE) return malformed('packet with invalid hlen', arrival);
  const op = packet.charCodeAt(Offset.op);
  if (op === BOOTREQUEST) return relayRequest(rules, topology, arrival, packet);
  return op === BOOTREPLY ? relayReply(rules, topology, arrival, packet) : drop('malformed');
}
