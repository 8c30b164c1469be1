// Words that the server, dhcpctl-ts and the console share. The browser loads this file, so it imports nothing.

export const LEASE_STATES = [
  'free',
  'active',
  'expired',
  'released',
  'abandoned',
  'reset',
  'backup',
  'offered',
] as const;

export const IA_TYPES = ['na', 'ta', 'pd'] as const;

export const CLIENT_MESSAGES = [
  'solicit',
  'request',
  'renew',
  'rebind',
  'confirm',
  'release',
  'decline',
  'information-request',
] as const;

/** Up to a billion, the number. Above, a power of two, since the digits would tell a reader nothing. */
export function amountText(amount: number, digits: (amount: number) => string = String): string {
  if (amount < 1e9) return digits(amount);
  const power = Math.log2(amount);
  return Math.abs(power - Math.round(power)) < 0.01 ? `2^${Math.round(power)}` : `2^${power.toFixed(1)}`;
}

/** DHCPv6 refuses with an answer, where DHCPv4 stays silent. */
export const REFUSALS = ['wrong-network', 'no-binding', 'no-free-leases', 'table-full', 'use-multicast'];

export const isSuccess = ({ answered, reason }: { answered: boolean; reason: string }): boolean =>
  answered && !REFUSALS.includes(reason);

export const lifetimeText = (seconds: number): string => (seconds === 0xffffffff ? 'for ever' : `${seconds} s`);

/** An operator may do anything, and a viewer only read. */
export const ROLES = ['operator', 'viewer'] as const;
export type Role = (typeof ROLES)[number];

/** The fields that a search can match, in words for people. */
export const MATCH_LABELS = {
  address: 'address',
  mac: 'MAC',
  duid: 'DUID',
  clientId: 'client ID',
  name: 'name',
  dnsName: 'DNS name',
  port: 'switch port',
  switch: 'switch',
  relay: 'relay',
  vendorClass: 'vendor class',
  variable: 'variable',
  network: 'network',
  maker: 'maker',
  message: 'message',
} as const;
export type MatchField = keyof typeof MATCH_LABELS;

// biome-ignore format: a list
export const LEASE_SORTS = [
  'address', 'state', 'mac', 'duid', 'name', 'starts', 'ends', 'lastSeen',
  'port', 'switch', 'vendorClass', 'network', 'maker',
] as const;
export const HOST_SORTS = ['name', 'mac', 'duid', 'address', 'network', 'maker', 'source'] as const;
export const POOL_SORTS = ['percent', 'network', 'address', 'size', 'used', 'active', 'abandoned', 'free'] as const;

/** A minus sign reverses the order. */
export const bothWays = <Column extends string>(columns: readonly Column[]): (Column | `-${Column}`)[] => [
  ...columns,
  ...columns.map((column) => `-${column}` as const),
];

/** What became of a packet: a NAK and its like are refusals, and a drop gets no answer. */
export const OUTCOMES = ['answered', 'refused', 'dropped'] as const;

export const MAX_IMPORT_BYTES = 8 << 20;
