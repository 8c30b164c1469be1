/** ARP hardware types by the names that dhcpd.conf and dhcpd.leases use. */
const TYPES: ReadonlyMap<string, number> = new Map([
  ['ethernet', 1],
  ['token-ring', 6],
  ['fddi', 8],
  ['infiniband', 32],
]);
const NAMES = new Map([...TYPES].map(([name, type]) => [type, name]));

export const ETHERNET = 1;

export const hardwareTypeName = (type: number): string => NAMES.get(type) ?? `unknown-${type}`;

export function hardwareTypeNamed(name: string): number | undefined {
  const unknown = /^unknown-(\d+)$/.exec(name);
  return unknown ? Number(unknown[1]) & 255 : TYPES.get(name);
}
