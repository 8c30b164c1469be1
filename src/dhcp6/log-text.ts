import { formatAddress6, formatPrefix6, type Prefix6 } from '../wire/address6.js';
import { type Bytes, colonHex, isPrintable } from '../wire/bytes.js';
import type { Request } from './decision.js';
import type { IaKind } from './leases/lease.js';
import { messageTypeName } from './packet/message-types.js';

// Parts of log lines, as ISC dhcpd writes them: other programs read these.

const MAX_HEX_BYTES = 20;
const MAX_TEXT_BYTES = 57;

/** ISC dhcpd prints nothing for a long binary DUID. */
export function duidText(duid: Bytes): Bytes {
  const start = duid.slice(0, MAX_TEXT_BYTES);
  if (duid.charCodeAt(0) !== 0 && isPrintable(start)) return `"${start}"`;
  return duid.length > MAX_HEX_BYTES ? '' : colonHex(duid);
}

export const leaseText = (kind: IaKind, lease: Prefix6): string =>
  kind === 'pd' ? formatPrefix6(lease) : formatAddress6(lease.address);

export const typeText = (type: number): string => messageTypeName(type) ?? `Unknown message type ${type}`;

/** The first line of an exchange. It describes the outermost message. */
export function receivedLine({ packet, sourcePort }: Request, source: string): Bytes {
  const { type, transactionId: id } = packet.message;
  const relay = packet.relays.at(-1);
  const name = messageTypeName(relay?.type ?? type);
  const start = `${name ? `${name} message` : typeText(type)} from ${source} port ${sourcePort}`;
  if (relay)
    return `${start}, link address ${formatAddress6(relay.linkAddress)}, peer address ${formatAddress6(relay.peerAddress)}`;
  // ISC dhcpd reads the three bytes into the top of a little-endian word.
  const swapped = (((id & 255) << 24) | ((id & 0xff00) << 8) | ((id >> 8) & 0xff00)) >>> 0;
  return `${start}, transaction ID 0x${swapped.toString(16).toUpperCase().padStart(6, '0')}`;
}
