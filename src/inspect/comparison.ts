// What `dhcpctl-ts diff` reports, for either protocol.

/** In place of an address: whichever is free in a pool. */
export const DYNAMIC = 'dynamic';
/** How many networks are tried for a host that has no fixed address to say where it is. */
export const NETWORKS_TO_TRY = 8;

export interface OptionChange {
  readonly name: string;
  /** Null where it is not sent. */
  readonly before: string | null;
  readonly after: string | null;
}

export interface Change {
  readonly kind: 'loses' | 'moves' | 'gains' | 'options';
  readonly mac: string | null;
  /** DHCPv6, where each type of IA is compared on its own. */
  readonly duid?: string | null;
  readonly type?: 'na' | 'ta' | 'pd';
  readonly name: string | null;
  /** An address, `dynamic` for whichever is free in a pool, or null for no answer. */
  readonly before: string | null;
  readonly after: string | null;
  /** Why the new config gives no answer. */
  readonly why: string | null;
  readonly options: readonly OptionChange[];
}

export interface Comparison {
  readonly hosts: number;
  readonly leaseHolders: number;
  readonly changes: readonly Change[];
}

export function kindOf(before: string | null, after: string | null): Change['kind'] {
  if (before === after) return 'options';
  return after === null ? 'loses' : before === null ? 'gains' : 'moves';
}
