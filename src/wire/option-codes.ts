/** The options that the protocol itself gives meaning to. */
export const Code = {
  pad: 0,
  subnetMask: 1,
  routers: 3,
  nameServers: 6,
  hostName: 12,
  domainName: 15,
  vendorOptions: 43,
  requestedAddress: 50,
  leaseTime: 51,
  overload: 52,
  messageType: 53,
  serverIdentifier: 54,
  parameterRequestList: 55,
  message: 56,
  maxMessageSize: 57,
  renewalTime: 58,
  rebindingTime: 59,
  vendorClass: 60,
  clientIdentifier: 61,
  userClass: 77,
  fqdn: 81,
  agentInformation: 82,
  lastTransactionTime: 91,
  associatedAddresses: 92,
  subnetSelection: 118,
  end: 255,
} as const;

/** Sub-options of option 82 (RFC 3046, 3527 and 8357). */
export const AgentCode = { circuitId: 1, remoteId: 2, linkSelection: 5, serverIdOverride: 11, relayPort: 19 } as const;

/** The sub-options that dhcp-options(5) splits a Client FQDN option into. */
// biome-ignore format: a table
export const FqdnCode = {
  noClientUpdate: 1, serverUpdate: 2, encoded: 3, rcode1: 4, rcode2: 5, hostname: 6, domainname: 7, fqdn: 8,
} as const;
