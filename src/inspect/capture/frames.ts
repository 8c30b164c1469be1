import type { Bytes } from '../../wire/bytes.js';

// The link layers of https://www.tcpdump.org/linktypes.html that can carry DHCP.

export const EtherType = { ip4: 0x0800, ip6: 0x86dd } as const;
const VLAN_TYPES = [0x8100, 0x88a8, 0x9100];
const VLAN_ID = 0xfff;
const OUTGOING = 4;

/** A captured packet without its link header. */
export interface Frame {
  /** Seconds since 1970, with a fraction. */
  readonly time: number;
  /** Names the interface and the VLAN that it was seen on. */
  readonly segment: string;
  /** Whether the capturing machine is known to have sent it. */
  readonly isOutgoing: boolean;
  /** The sender's hardware address, or empty. */
  readonly sender: Bytes;
  readonly etherType: number;
  readonly packet: Buffer;
}

interface LinkHeader {
  readonly size: number;
  read(data: Buffer): Pick<Frame, 'etherType'> & Partial<Pick<Frame, 'sender' | 'isOutgoing' | 'segment'>>;
}

const addressAt = (data: Buffer, at: number, length: number): Bytes =>
  data.toString('latin1', at, at + Math.min(length, 8));

const withoutEtherType = (size: number): LinkHeader => ({
  size,
  read: (data) => ({ etherType: (data[size] ?? 0) >> 4 === 6 ? EtherType.ip6 : EtherType.ip4 }),
});

const ETHERNET: LinkHeader = {
  size: 14,
  read: (data) => ({ etherType: data.readUInt16BE(12), sender: addressAt(data, 6, 6) }),
};

const LINUX_COOKED: LinkHeader = {
  size: 16,
  read: (data) => ({
    etherType: data.readUInt16BE(14),
    sender: addressAt(data, 6, data.readUInt16BE(4)),
    isOutgoing: data.readUInt16BE(0) === OUTGOING,
  }),
};

const LINUX_COOKED_2: LinkHeader = {
  size: 20,
  read: (data) => ({
    etherType: data.readUInt16BE(0),
    sender: addressAt(data, 12, data.readUInt8(11)),
    isOutgoing: data.readUInt8(10) === OUTGOING,
    segment: `interface ${data.readUInt32BE(4)}`,
  }),
};

/** By link type. Those with four bytes are BSD's loopback. */
const LINK_HEADERS: ReadonlyMap<number, LinkHeader> = new Map([
  [1, ETHERNET],
  [113, LINUX_COOKED],
  [276, LINUX_COOKED_2],
  ...[12, 14, 101, 228, 229].map((type) => [type, withoutEtherType(0)] as const),
  ...[0, 108].map((type) => [type, withoutEtherType(4)] as const),
]);

export const isKnownLinkType = (type: number): boolean => LINK_HEADERS.has(type);

/** VLAN 0 only carries a priority. */
export const withVlan = (segment: string, tag: number): string =>
  tag & VLAN_ID ? `${segment} VLAN ${tag & VLAN_ID}` : segment;

/** Undefined if the link type is unknown, or the header is cut short. */
export function frameOf(
  linkType: number,
  data: Buffer,
  seen: Pick<Frame, 'time' | 'segment' | 'isOutgoing'>,
): Frame | undefined {
  const header = LINK_HEADERS.get(linkType);
  if (!header || data.length < header.size) return undefined;
  let { etherType, sender = '', isOutgoing = seen.isOutgoing, segment = seen.segment } = header.read(data);
  let at = header.size;
  for (; VLAN_TYPES.includes(etherType) && at + 4 <= data.length; at += 4) {
    segment = withVlan(segment, data.readUInt16BE(at));
    etherType = data.readUInt16BE(at + 2);
  }
  return { time: seen.time, segment, isOutgoing, sender, etherType, packet: data.subarray(at) };
}
