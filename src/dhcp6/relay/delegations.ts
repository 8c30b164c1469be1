import {
  type Address6,
  firstAddress6,
  isLinkLocal,
  isMulticast,
  type Prefix6,
  UNSPECIFIED6,
} from '../../wire/address6.js';
import type { Bytes } from '../../wire/bytes.js';
import { decodePacket } from '../packet/decode.js';
import { decodeIa } from '../packet/ia.js';
import { MessageType } from '../packet/message-types.js';
import { Code } from '../packet/option-codes.js';
import { StatusCode, statusOf } from '../packet/status.js';

export interface Delegation {
  readonly prefix: Prefix6;
  /** In seconds. 0 ends the delegation. */
  readonly validLifetime: number;
}

const isRoutable = ({ address, length }: Prefix6): boolean =>
  length <= 128 && address !== UNSPECIFIED6 && !isLinkLocal(address) && !isMulticast(address);

/**
 * What a Reply to `peer`, or a Release from it, says about the prefixes that it holds. Nothing if the client is behind
 * another router: the route is then that router's job. A switch that relays (RFC 6221) keeps the client's address.
 */
export function delegationsIn(data: Bytes, peer: Address6): Delegation[] {
  const packet = decodePacket(data);
  if (typeof packet === 'string' || packet.relays.some(({ peerAddress }) => peerAddress !== peer)) return [];
  const { type, options } = packet.message;
  if (type !== MessageType.reply && type !== MessageType.release) return [];
  const delegations: Delegation[] = [];
  for (const { code, value } of options) {
    const ia = code === Code.iaPd ? decodeIa('pd', value) : undefined;
    if (typeof ia !== 'object') continue;
    const isRefused = [options, ia.options].some((each) => statusOf(each).code !== StatusCode.success);
    for (const { address, length, validLifetime } of ia.leases) {
      const prefix = { address: firstAddress6(address, length), length };
      if (!isRoutable(prefix)) continue;
      if (type === MessageType.release || validLifetime === 0) delegations.push({ prefix, validLifetime: 0 });
      else if (!isRefused) delegations.push({ prefix, validLifetime });
    }
  }
  return delegations;
}
