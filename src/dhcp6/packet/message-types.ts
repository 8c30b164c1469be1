export const MessageType = {
  solicit: 1,
  advertise: 2,
  request: 3,
  confirm: 4,
  renew: 5,
  rebind: 6,
  reply: 7,
  release: 8,
  decline: 9,
  reconfigure: 10,
  informationRequest: 11,
  relayForward: 12,
  relayReply: 13,
  leasequery: 14,
  leasequeryReply: 15,
  leasequeryDone: 16,
  leasequeryData: 17,
  reconfigureRequest: 18,
  reconfigureReply: 19,
  dhcpv4Query: 20,
  dhcpv4Response: 21,
} as const;

const NAMES: ReadonlyMap<number, string> = new Map(
  Object.entries(MessageType).map(([key, type]) => [
    type,
    key.charAt(0).toUpperCase() + key.slice(1).replace(/[A-Z]/, '-$&').toLowerCase(),
  ]),
);

/** As ISC logs it, such as `Information-request`. Undefined for a type that has no name. */
export const messageTypeName = (type: number): string | undefined => NAMES.get(type);

export const isRelayType = (type: number): boolean =>
  type === MessageType.relayForward || type === MessageType.relayReply;
