import { decodeMessage } from '../dhcp4/packet/decode.js';
import { encodeMessage, MAX_MESSAGE_SIZE } from '../dhcp4/packet/encode.js';
import { BOOTREQUEST, CHADDR_SIZE, FILE_SIZE, SNAME_SIZE } from '../dhcp4/packet/message.js';
import { formatAddress, parseAddress } from '../wire/address.js';
import { type Bytes, colonHex, parseColonHex, utf8Bytes, utf8Text } from '../wire/bytes.js';
import { ETHERNET } from '../wire/hardware.js';
import { Code } from '../wire/option-codes.js';
import { fromBytes, refuse, toBytes, wholeNumber } from './values.js';

/** A DHCP or BOOTP message, with the field names of RFC 2131. */
export interface Packet {
  /** 1 for a request, 2 for a reply. */
  op: number;
  htype: number;
  hops: number;
  xid: number;
  secs: number;
  flags: number;
  ciaddr: string;
  yiaddr: string;
  siaddr: string;
  giaddr: string;
  /** Such as `02:00:5e:10:00:01`. Its length is the `hlen` field. */
  chaddr: string;
  sname: string;
  file: string;
  /** Values by code, in wire order. Long values are joined, and overloaded fields are unpacked. */
  options: Map<number, Uint8Array>;
}

/** Throws if the bytes are no message. */
export function decodePacket(data: Uint8Array): Packet {
  const message = decodeMessage(toBytes(data));
  if (typeof message === 'string') throw new Error(`Not a DHCP or BOOTP message: ${message}.`);
  const { vendor: _, ...fields } = message;
  return {
    ...fields,
    ciaddr: formatAddress(fields.ciaddr),
    yiaddr: formatAddress(fields.yiaddr),
    siaddr: formatAddress(fields.siaddr),
    giaddr: formatAddress(fields.giaddr),
    chaddr: colonHex(fields.chaddr),
    sname: utf8Text(fields.sname),
    file: utf8Text(fields.file),
    options: new Map([...fields.options].map(([code, value]) => [code, fromBytes(value)])),
  };
}

/** Fields that are left out are zero or empty, but `op` and `htype` are 1. Throws if a value does not fit. */
export function encodePacket(packet: Partial<Packet>): Uint8Array {
  const number = (field: 'op' | 'htype' | 'hops' | 'xid' | 'secs' | 'flags', bits: number, fallback = 0): number =>
    wholeNumber(field, packet[field] ?? fallback, bits);
  const address = (field: 'ciaddr' | 'yiaddr' | 'siaddr' | 'giaddr'): number =>
    parseAddress(packet[field] ?? '0.0.0.0') ?? refuse(field, packet[field], 'an IPv4 address');
  const text = (field: 'sname' | 'file', size: number): Bytes => {
    const bytes = utf8Bytes(packet[field] ?? '');
    return bytes.length <= size ? bytes : refuse(field, packet[field], `at most ${size} bytes`);
  };
  const chaddr = packet.chaddr ? parseColonHex(packet.chaddr) : '';
  if (chaddr === undefined || chaddr.length > CHADDR_SIZE)
    refuse('chaddr', packet.chaddr, `up to ${CHADDR_SIZE} hexadecimal octets with colons between them`);
  const options = new Map<number, Bytes>();
  for (const [code, value] of packet.options ?? []) {
    if (!Number.isInteger(code) || code <= Code.pad || code >= Code.end || code === Code.overload)
      refuse('An option code', code, 'from 1 to 254, and not 52');
    options.set(code, toBytes(value));
  }

  const message = {
    op: number('op', 8, BOOTREQUEST),
    htype: number('htype', 8, ETHERNET),
    hops: number('hops', 8),
    xid: number('xid', 32),
    secs: number('secs', 16),
    flags: number('flags', 16),
    ciaddr: address('ciaddr'),
    yiaddr: address('yiaddr'),
    siaddr: address('siaddr'),
    giaddr: address('giaddr'),
    chaddr,
    sname: text('sname', SNAME_SIZE),
    file: text('file', FILE_SIZE),
    options,
  };
  const buffer = new Uint8Array(MAX_MESSAGE_SIZE);
  const encoded = buffer.slice(0, encodeMessage(message, buffer));
  // The server's encoder leaves out what does not fit, which a caller must not miss.
  if (decodePacket(encoded).options.size < options.size)
    throw new RangeError(`The options do not fit into a message of ${MAX_MESSAGE_SIZE} bytes.`);
  return encoded;
}
