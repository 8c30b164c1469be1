import { type Bytes, readUint16, uint16, uint32 } from '../../wire/bytes.js';

// DHCP unique identifiers: RFC 8415 section 11.

export const DuidType = { linkLayerAndTime: 1, enterprise: 2, linkLayer: 3, uuid: 4 } as const;

/** With its type. ISC accepts longer ones. */
export const MAX_DUID_LENGTH = 130;

/** 1 January 2000, in seconds since 1970. */
export const DUID_EPOCH = 946_684_800;

export interface LinkLayerAddress {
  /** An ARP hardware type. */
  readonly type: number;
  readonly address: Bytes;
}

const duidType = (duid: Bytes): number | undefined => (duid.length < 2 ? undefined : readUint16(duid));

/** `time` counts seconds from `DUID_EPOCH`. */
export const duidLlt = ({ type, address }: LinkLayerAddress, time: number): Bytes =>
  uint16(DuidType.linkLayerAndTime) + uint16(type) + uint32(time) + address;

export const duidEn = (enterprise: number, identifier: Bytes): Bytes =>
  uint16(DuidType.enterprise) + uint32(enterprise) + identifier;

export const duidLl = (hardware: LinkLayerAddress): Bytes =>
  uint16(DuidType.linkLayer) + encodeLinkLayerAddress(hardware);

/** The address inside a DUID-LL or a DUID-LLT. It may be that of any interface that the client has had. */
export function linkLayerAddressOf(duid: Bytes): LinkLayerAddress | undefined {
  const type = duidType(duid);
  if (type === DuidType.linkLayer) return decodeLinkLayerAddress(duid.slice(2));
  if (type !== DuidType.linkLayerAndTime || duid.length <= 8) return undefined;
  return { type: readUint16(duid, 2), address: duid.slice(8) };
}

/** The value of a Client Link-Layer Address option (RFC 6939). */
export const encodeLinkLayerAddress = ({ type, address }: LinkLayerAddress): Bytes => uint16(type) + address;

export const decodeLinkLayerAddress = (value: Bytes): LinkLayerAddress | undefined =>
  value.length > 2 ? { type: readUint16(value), address: value.slice(2) } : undefined;
