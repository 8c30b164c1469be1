import type { OptionRegistry } from '../language/option-registry.js';
import type { Position } from '../language/source.js';
import type { FailoverDeclaration, KeyDeclaration, PermitTest } from '../language/syntax.js';
import type { Address, AddressRange } from '../wire/address.js';
import type { Address6, Prefix6 } from '../wire/address6.js';
import type { Bytes } from '../wire/bytes.js';
import type { RangeIndex, Span6, SpanIndex6 } from '../wire/range-index.js';
import type { ClassIndex } from './class-index.js';
import type { ClientClass, DataSource, Evaluation, Scope } from './evaluation.js';
import type { HostIndex } from './host-index.js';
import type { Subnet6Index, SubnetIndex } from './subnet-index.js';

export type { ClientClass, Host, Membership, Scope } from './evaluation.js';

/** One link. A subnet declared on its own gets a network of its own. */
export interface Network {
  readonly name: Bytes;
  readonly scope: Scope;
  readonly subnets: Subnet[];
  readonly pools: Pool[];
  readonly subnets6: Subnet6[];
  /** In the order in which they are tried. */
  readonly pools6: Pool6[];
  failover: FailoverPeer | undefined;
}

export interface Subnet {
  readonly address: Address;
  readonly mask: Address;
  readonly network: Network;
  readonly scope: Scope;
  readonly position: Position;
}

export interface PoolRange extends AddressRange {
  readonly pool: Pool;
  readonly subnet: Subnet;
  readonly position: Position;
}

export type Permit = Exclude<PermitTest, { kind: 'members' }> | { kind: 'members'; of: ClientClass };

export interface Pool {
  /** Its place in `Policy.pools`. */
  readonly index: number;
  readonly network: Network;
  readonly scope: Scope;
  readonly ranges: PoolRange[];
  readonly allow: Permit[];
  readonly deny: Permit[];
  failover: FailoverPeer | undefined;
  readonly position: Position;
}

export interface Subnet6 extends Prefix6 {
  readonly network: Network;
  readonly scope: Scope;
  readonly position: Position;
}

/** A `range6`, whose `length` is 128, or a `prefix6`. Ranges may overlap. */
export interface PoolRange6 extends Span6 {
  readonly kind: 'na' | 'ta' | 'pd';
  /** The first address of the last prefix, of which `end` is the last. */
  readonly last: Address6;
  readonly length: number;
  readonly pool: Pool6;
  readonly position: Position;
}

/** A `pool6`, or ranges outside any, which are open to all. Its scope is inside its subnet's. */
export interface Pool6 {
  readonly network: Network;
  readonly subnet: Subnet6;
  readonly scope: Scope;
  readonly ranges: PoolRange6[];
  readonly allow: Permit[];
  readonly deny: Permit[];
  readonly position: Position;
}

export interface FailoverPeer {
  readonly declaration: FailoverDeclaration;
  readonly address: DataSource | undefined;
  readonly peerAddress: DataSource | undefined;
}

interface Zone {
  /** Lower case, with a final dot. */
  readonly name: string;
  /** Each yields one address: four bytes, or sixteen. */
  readonly primaries: readonly DataSource[];
  readonly secondaries: readonly DataSource[];
  readonly key: KeyDeclaration | undefined;
}

/** A config, ready to serve. Once built, only the objects that the lease file declares are added or removed. */
export interface Policy {
  readonly options: OptionRegistry;
  readonly root: Scope;
  readonly networks: Network[];
  readonly subnets: SubnetIndex<Subnet>;
  readonly pools: Pool[];
  ranges: RangeIndex<PoolRange>;
  readonly subnets6: Subnet6Index<Subnet6>;
  readonly pools6: Pool6[];
  ranges6: SpanIndex6<PoolRange6>;
  /** What `server-duid` says: a whole DUID, or else which type to make. */
  readonly serverDuid: { value?: Bytes; type: 'LL' | 'LLT' };
  readonly hosts: HostIndex;
  readonly groups: Map<Bytes, Scope>;
  /** In the order of their declarations, which is the order of matching. */
  readonly classes: Map<Bytes, ClientClass>;
  /** Built when it is first needed, and dropped when a class changes. */
  classIndex?: ClassIndex | undefined;
  /** Networks that an `interface` statement ties to an interface's name. */
  readonly interfaces: Map<string, Network>;
  /** By name in lower case, without a final dot. */
  readonly keys: Map<string, KeyDeclaration>;
  readonly zones: Map<string, Zone>;
  readonly failoverPeers: Map<Bytes, FailoverPeer>;
  /** The names that stand for addresses, each with its first use. */
  readonly hostNames: Map<string, Position>;
  /** The top level, run with no packet and no host names: the settings of the server as a whole, and global variables. */
  globals: Evaluation;
  readonly leaseFormat: { localTime: boolean; hexIds: boolean };
}
