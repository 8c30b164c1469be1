import type { Address } from '../../wire/address.js';
import { type Bytes, colonHex, readUint32, uint32 } from '../../wire/bytes.js';
import { Code } from '../../wire/option-codes.js';
import { MAGIC_COOKIE, MIN_MESSAGE_SIZE, Offset } from '../packet/message.js';

// A relay edits bytes and never decodes and encodes: all that it does not own must arrive as it was sent.

export const OPTION_HEADER = 2;

/** The options field of a DHCP message, split at the agent's options. */
export interface OptionsField {
  /** The message up to its end mark, without trailing padding. */
  readonly whole: Bytes;
  /** The same without option 82. */
  readonly stripped: Bytes;
  /** The padding between the last option and the end mark. */
  readonly padding: Bytes;
  /** The value of each instance of option 82. */
  readonly agentValues: readonly Bytes[];
}

/** As in ISC's dhcrelay, option 82 counts only behind the message type. */
export function readOptionsField(packet: Bytes): OptionsField | 'bootp' | 'malformed' {
  if (packet.length < Offset.options || readUint32(packet, Offset.cookie) !== MAGIC_COOKIE) return 'bootp';
  const agentValues: Bytes[] = [];
  let [stripped, keptFrom, isDhcp] = ['', 0, false];
  let [at, lastOptionEnd]: [number, number] = [Offset.options, Offset.options];
  while (at < packet.length && packet.charCodeAt(at) !== Code.end) {
    const code = packet.charCodeAt(at);
    if (code === Code.pad) {
      at++;
      continue;
    }
    const next = at + OPTION_HEADER + (packet.charCodeAt(at + 1) || 0);
    if (next > packet.length) return 'malformed';
    if (code === Code.messageType) isDhcp = true;
    else if (code === Code.agentInformation && isDhcp) {
      agentValues.push(packet.slice(at + OPTION_HEADER, next));
      stripped += packet.slice(keptFrom, at);
      keptFrom = next;
    }
    at = next;
    lastOptionEnd = next;
  }
  if (!isDhcp) return 'bootp';
  return {
    whole: packet.slice(0, lastOptionEnd),
    stripped: stripped + packet.slice(keptFrom, lastOptionEnd),
    padding: packet.slice(lastOptionEnd, at),
    agentValues,
  };
}

export const overwrite = (packet: Bytes, at: number, data: Bytes): Bytes =>
  packet.slice(0, at) + data + packet.slice(at + data.length);

export const withGiaddr = (packet: Bytes, giaddr: Address): Bytes => overwrite(packet, Offset.giaddr, uint32(giaddr));

/** Other relays and BOOTP clients drop anything shorter. */
export const padded = (packet: Bytes): Bytes => packet.padEnd(MIN_MESSAGE_SIZE, '\0');

export const hardwareAddressOf = (packet: Bytes): Bytes =>
  packet.slice(Offset.chaddr, Offset.chaddr + packet.charCodeAt(Offset.hlen));

export const clientOf = (packet: Bytes): string => colonHex(hardwareAddressOf(packet));
