import type { DnsPlan } from '../engine/dns/records.js';
import type { LogLevel } from '../language/syntax.js';
import type { Change } from '../leases/record.js';
import type { Effect, Environment, Evaluation, EvaluationContext } from '../policy/evaluation.js';
import type { Network, Policy, Pool } from '../policy/model.js';
import type { Address } from '../wire/address.js';
import type { Bytes } from '../wire/bytes.js';
import { type FailoverRules, rulesAtStartup } from './failover/rules.js';
import type { Lease } from './leases/lease.js';
import type { LeaseReader } from './leases/lease-table.js';
import type { Room } from './packet/encode.js';
import type { Message } from './packet/message.js';

/** Everything that a decision depends on, besides the request and the time. */
export interface Context {
  readonly policy: Policy;
  readonly leases: LeaseReader;
  readonly environment: Environment;
  readonly onAssign?: EvaluationContext['onAssign'];
  /** By the relationship's name. */
  readonly failover?: ReadonlyMap<Bytes, FailoverRules>;
  /** Whether other servers write to the same lease store. */
  readonly isStoreShared?: boolean;
}

/** An interface that the server listens on. */
export interface Link {
  readonly name: string;
  /** Its first address, which is the server identifier unless the config gives one. */
  readonly address: Address;
  readonly network: Network | undefined;
}

export interface Request {
  readonly message: Message;
  readonly raw: Bytes;
  readonly link: Link;
  readonly source: Address;
  readonly sourcePort: number;
}

/** Where a reply goes (RFC 2131 section 4.1). */
export type Route =
  /** `port` is set if the relay asked for its own source port (RFC 8357). */
  | { readonly kind: 'relay'; readonly address: Address; readonly port: number | undefined }
  /** A client that can answer ARP. */
  | { readonly kind: 'routed'; readonly address: Address }
  /** A frame to `chaddr` and `yiaddr`, or to all, on the link that the request came from. */
  | { readonly kind: 'unicast' | 'broadcast'; readonly source: Address }
  /** A frame to `chaddr` that holds an IP broadcast, as ISC dhcpd sends to a declared BOOTP host. */
  | { readonly kind: 'framed-broadcast'; readonly source: Address };

export interface Reply {
  readonly message: Message;
  readonly room: Room;
  readonly route: Route;
  /** Logged when the reply is sent. */
  readonly logLine: Bytes;
  /** The dynamic address in `yiaddr`, if the reply must wait until its lease is stored. */
  readonly promised: readonly Address[];
}

export const REASONS = {
  offered: 'an address was offered',
  acknowledged: 'a lease was granted',
  informed: 'a configured client got its options',
  'bootp-answered': 'a BOOTP client got its address',
  'query-answered': 'a relay asked about a lease, and was told',
  'query-denied': 'leasequery is not allowed here',
  released: 'the client gave its address back',
  declined: 'the client found its address in use',
  expired: 'a lease ran out',
  'in-use': 'the address answered a ping',
  'wrong-network': 'the address asked for belongs to another network',
  unavailable: 'the address asked for cannot be given to this client',
  'unknown-network': 'no subnet is declared for the network that the request came from',
  'not-authoritative': 'the server is not authoritative for this network',
  'unknown-lease': 'the address asked for is in no range and no host declaration',
  'no-free-leases': 'no pool that admits this client has a free address',
  'peer-holds-all': 'the failover partner holds all the free addresses',
  'load-balanced': 'load balancing gives this client to the failover partner',
  'owned-by-peer': 'the address is for the failover partner to give',
  'in-transition': 'the lease has ended, and the failover partner has yet to agree',
  'not-our-server-id': 'the client has chosen another server',
  'not-responding': 'the failover state does not allow this server to answer',
  'unknown-client': 'unknown clients are denied here',
  'bootp-denied': 'BOOTP is denied here',
  'booting-denied': 'booting is denied for this client',
  'declines-denied': 'declines are denied here',
  'lease-limit': 'every class of this client has reached its lease limit',
  'too-early': 'the client has not yet been trying for min-secs',
  'unknown-site-space': 'site-option-space names no option space',
  'awaiting-name': 'the name of the address is being looked up',
  incomplete: 'the request lacks the address that it is about',
  'not-a-request': 'the message is not one that a server answers',
} as const;

export type Reason = keyof typeof REASONS;

export type LeaseChange = Change<Lease>;

/** What should happen. Making it happen is up to the caller. */
export type Decision = Pick<
  DecisionBuilder,
  'reason' | 'changes' | 'effects' | 'reply' | 'pingMs' | 'needsNameOf' | 'evaluation' | 'dns'
>;

/** A decision while it is being made. */
export class DecisionBuilder implements EvaluationContext {
  reason: Reason = 'not-a-request';
  readonly changes: LeaseChange[] = [];
  readonly effects: Effect[] = [];
  reply: Reply | undefined = undefined;
  /** Ping `yiaddr` first, and send the reply only after this many milliseconds of silence. */
  pingMs: number | undefined = undefined;
  /** Look up the name of this address, then ask again. */
  needsNameOf: Address | undefined = undefined;
  /** The settings that the reply was made from. */
  evaluation: Evaluation | undefined = undefined;
  /** What the lease means for DNS, once it is stored. */
  dns: DnsPlan | undefined = undefined;
  readonly policy: Policy;
  readonly leases: LeaseReader;
  readonly environment: Environment;
  readonly onAssign: EvaluationContext['onAssign'];
  readonly isStoreShared: boolean;
  private readonly rulesByPeer: Context['failover'];

  constructor(
    context: Context,
    readonly now: number,
  ) {
    this.policy = context.policy;
    this.leases = context.leases;
    this.environment = context.environment;
    this.onAssign = context.onAssign;
    this.isStoreShared = context.isStoreShared ?? false;
    this.rulesByPeer = context.failover;
  }

  /** Undefined unless the pool is under failover. */
  failoverRulesIn(pool: Pool | undefined): FailoverRules | undefined {
    const peer = pool?.failover?.declaration;
    return peer && (this.rulesByPeer?.get(peer.name) ?? rulesAtStartup(peer.role));
  }

  failoverRulesAt(address: Address): FailoverRules | undefined {
    return this.policy.failoverPeers.size > 0
      ? this.failoverRulesIn(this.policy.ranges.find(address)?.pool)
      : undefined;
  }

  log(text: Bytes, level: LogLevel = 'info'): void {
    this.effects.push({ kind: 'log', level, text });
  }

  change(cause: LeaseChange['cause'], previous: Lease, lease: Lease): void {
    this.changes.push({ cause, previous, lease });
  }

  hasChanged(address: Address): boolean {
    return this.changes.some(({ lease }) => lease.address === address);
  }

  conclude(reason: Reason, logLine?: Bytes, level?: LogLevel): this {
    this.reason = reason;
    if (logLine !== undefined) this.log(logLine, level);
    return this;
  }
}
