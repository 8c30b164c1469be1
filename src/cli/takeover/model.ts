/** The daemons, by the names that the units' script has for them. */
export const ROLES = {
  server: { unit: 'dhcpd-ts.service', title: 'DHCPv4 server', ipVersion: 4 },
  server6: { unit: 'dhcpd6-ts.service', title: 'DHCPv6 server', ipVersion: 6 },
  relay: { unit: 'dhcrelay-ts.service', title: 'DHCPv4 relay agent', ipVersion: 4 },
  relay6: { unit: 'dhcrelay6-ts.service', title: 'DHCPv6 relay agent', ipVersion: 6 },
} as const;
export type Role = keyof typeof ROLES;

export const isServer = (role: Role): boolean => role === 'server' || role === 'server6';

export interface ServerFacts {
  readonly config: string;
  readonly leaseFile: string;
  /** What ISC listened on, as far as the kernel tells. */
  readonly interfaces: readonly string[];
  readonly port: number;
  /** The config's `local-address`. */
  readonly localAddress?: string | undefined;
  /** Whether the unit must be told of the lease file, and be allowed to write beside it. */
  readonly hasUnusualLeaseFile: boolean;
}

/** One of ISC's daemons, and how ours is to take its place. */
export interface Daemon {
  readonly role: Role;
  readonly iscProgram: string;
  readonly iscArguments: readonly string[];
  /** Set if ISC's settings files would not give our unit the same arguments. */
  readonly argumentsToSave?: readonly string[] | undefined;
  readonly server?: ServerFacts | undefined;
}

/** A unit of ISC's. Debian's init script runs both servers. */
export interface Service {
  readonly unit: string;
  readonly wasEnabled: boolean;
  readonly daemons: readonly Daemon[];
  /** Whether a takeover has run to its end, and no undo has begun. */
  readonly isTaken: boolean;
}

export const daemonsOf = (services: readonly Service[]): Daemon[] => services.flatMap(({ daemons }) => daemons);
export const ourUnitsOf = (services: readonly Service[]): string[] =>
  daemonsOf(services).map(({ role }) => ROLES[role].unit);
export const iscUnitsOf = (services: readonly Service[]): string[] => services.map(({ unit }) => unit);
export const listed = (names: readonly string[]): string =>
  new Intl.ListFormat('en-GB').format(names.map((name) => name.replace(/\.service$/, '')));
