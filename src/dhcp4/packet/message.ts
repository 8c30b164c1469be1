import type { Address } from '../../wire/address.js';
import type { Bytes } from '../../wire/bytes.js';

export const BOOTREQUEST = 1;
export const BOOTREPLY = 2;
export const BROADCAST_FLAG = 0x8000;
export const SERVER_PORT = 67;
export const CLIENT_PORT = 68;

/** Values of option 53 (RFC 2132 section 9.6, RFC 4388). A BOOTP message has none. */
export const MessageType = {
  BOOTP: 0,
  DISCOVER: 1,
  OFFER: 2,
  REQUEST: 3,
  DECLINE: 4,
  ACK: 5,
  NAK: 6,
  RELEASE: 7,
  INFORM: 8,
  LEASEQUERY: 10,
  LEASEUNASSIGNED: 11,
  LEASEUNKNOWN: 12,
  LEASEACTIVE: 13,
} as const;

const TYPE_NAMES = new Map<number, string>(Object.entries(MessageType).map(([name, type]) => [type, name]));

export const messageTypeName = (type: number): string => TYPE_NAMES.get(type) ?? 'OTHER';

/** Where each field starts (RFC 2131 figure 1). */
export const Offset = {
  op: 0,
  htype: 1,
  hlen: 2,
  hops: 3,
  xid: 4,
  secs: 8,
  flags: 10,
  ciaddr: 12,
  yiaddr: 16,
  siaddr: 20,
  giaddr: 24,
  chaddr: 28,
  sname: 44,
  file: 108,
  cookie: 236,
  options: 240,
} as const;

export const CHADDR_SIZE = 16;
export const SNAME_SIZE = 64;
export const FILE_SIZE = 128;
export const MAGIC_COOKIE = 0x63825363;
/** Relays and BOOTP clients drop anything shorter (RFC 1542 section 2.1). */
export const MIN_MESSAGE_SIZE = 300;
/** Bits of option 52. */
export const Overload = { file: 1, sname: 2 } as const;

/** A DHCP or BOOTP message, with the field names of RFC 2131. */
export interface Message {
  op: number;
  htype: number;
  hops: number;
  xid: number;
  secs: number;
  flags: number;
  ciaddr: Address;
  yiaddr: Address;
  siaddr: Address;
  giaddr: Address;
  /** Its length is the `hlen` field. */
  chaddr: Bytes;
  sname: Bytes;
  file: Bytes;
  /** Values by code, in wire order, with repeated options joined (RFC 3396). */
  options: Map<number, Bytes>;
  /** The vendor area of a BOOTP message that has no magic cookie, and so no options. */
  vendor?: Bytes | undefined;
}
