import type { DnsPlan } from '../engine/dns/records.js';
import type { Change } from '../leases/record.js';
import type { Effect, Environment, Evaluation, EvaluationContext } from '../policy/evaluation.js';
import type { Host, Membership, Network, Policy, Pool6 } from '../policy/model.js';
import type { Address6 } from '../wire/address6.js';
import type { Bytes } from '../wire/bytes.js';
import type { Lease6 } from './leases/lease.js';
import type { LeaseReader6 } from './leases/lease-table.js';
import type { Ia } from './packet/ia.js';
import type { Packet } from './packet/message.js';

/** Everything that a decision depends on, besides the request and the time. */
export interface Context {
  readonly policy: Policy;
  readonly leases: LeaseReader6;
  readonly environment: Environment;
  /** Already stored. `option dhcp6.server-id` overrides it. */
  readonly serverDuid: Bytes;
  /** The addresses of the server's interfaces, which no client is given. */
  readonly ownAddresses?: ReadonlySet<Address6>;
  /** Where clients and relays listen, if not on 546 and 547. */
  readonly ports?: { readonly client: number; readonly server: number };
  readonly onAssign?: EvaluationContext['onAssign'];
}

/** An interface that the server listens on. */
export interface Link {
  readonly name: string;
  readonly network: Network | undefined;
}

export interface Request {
  readonly packet: Packet;
  readonly raw: Bytes;
  readonly link: Link;
  readonly source: Address6;
  readonly sourcePort: number;
  /** Whether the datagram was sent to one of the server's own addresses, and not to a group. */
  readonly isUnicast: boolean;
}

export interface Reply {
  readonly packet: Packet;
  /** The packet, encoded. It fits a datagram. */
  readonly raw: Bytes;
  /** It is sent there through the interface that the request came in by. */
  readonly destination: { readonly address: Address6; readonly port: number };
  /** Logged when the reply is sent. */
  readonly logLine: Bytes;
  /** The reply must wait until the leases of these addresses and prefixes are stored. */
  readonly promised: readonly Address6[];
}

export const REASONS = {
  advertised: 'an address or a prefix was advertised',
  granted: 'a lease was granted or extended',
  informed: 'a client that asked for no address got its options',
  confirmed: 'the addresses of the client belong to its link',
  'query-answered': 'a relay asked about a lease, and was told',
  'query-denied': 'leasequery is not allowed here',
  released: 'the client gave its addresses or prefixes back',
  declined: 'the client found an address in use',
  expired: 'a lease ran out',
  'wrong-network': 'the address asked for belongs to another link',
  'no-binding': 'the client has no lease of what it asked about',
  'no-free-leases': 'no pool that admits this client has a free address or prefix',
  'table-full': 'the server holds as many leases as it can',
  'unknown-network': 'no subnet6 is declared for the link that the request came from',
  'use-multicast': 'the client sent by unicast what it must send by multicast',
  'not-our-server-id': 'the client has chosen another server',
  invalid: 'the message lacks an option that it must have, or has one that is malformed or forbidden',
  'too-large': 'the request has too many IAs, or its reply would not fit a datagram',
  'not-a-request': 'the message is not one that a server answers',
} as const;

export type Reason = keyof typeof REASONS;

/** The reasons of decisions that give a client what it asked for. */
export const SUCCESSES: ReadonlySet<Reason> = new Set([
  'advertised',
  'granted',
  'informed',
  'confirmed',
  'query-answered',
]);

export type LeaseChange = Change<Lease6>;

/** An address or a prefix that the reply gives to an IA. */
export interface Grant {
  /** With the lifetimes that are sent. That of a fixed address is in no table. */
  readonly lease: Lease6;
  /** Undefined for a host's fixed address or prefix. */
  readonly pool: Pool6 | undefined;
  readonly isFixed: boolean;
  /** Whether the lease is so young that it is confirmed as it stands, and not written. */
  readonly isReused: boolean;
  /** The settings that it was granted under. */
  readonly evaluation: Evaluation;
  /** Set in a Reply, unless DNS is to be left alone. */
  readonly dns?: DnsPlan | undefined;
}

export interface PassedOverPool {
  readonly pool: Pool6;
  readonly why: 'not-admitted' | 'other-length' | 'full';
}

/** What became of one IA of the request. */
export interface IaOutcome {
  readonly asked: Ia;
  /** As it is sent, with any status and any addresses whose lifetimes are zero. */
  readonly answer: Ia;
  readonly grants: readonly Grant[];
  /** The pools that were asked in vain for a new address or prefix. */
  readonly passedOver: readonly PassedOverPool[];
}

/** What should happen. Making it happen is up to the caller. */
export interface Decision {
  reason: Reason;
  readonly changes: LeaseChange[];
  readonly effects: Effect[];
  reply: Reply | undefined;
  /** The settings that the reply's options were made from. */
  evaluation: Evaluation | undefined;
  /** The link that the client is on. */
  network: Network | undefined;
  host: Host | undefined;
  classes: readonly Membership[];
  readonly ias: IaOutcome[];
  /** Whether the request was addressed to this server by its DUID. */
  namesServer: boolean;
}
