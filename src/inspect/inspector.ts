import type { Events, Family } from '../engine/family.js';
import type { IpVersion } from '../language/option-registry.js';
import type { Work } from '../language/work.js';
import type { Host, Network } from '../policy/model.js';
import type { Address } from '../wire/address.js';
import type { Bytes } from '../wire/bytes.js';
import type { AddressingIn } from './reservations/model.js';
import type { Facts, Span } from './search/facts.js';
import type { Makers } from './search/makers.js';
import type * as shapes from './shapes.js';

/** What questions are answered from: a running daemon, or its files. */
export interface View<F extends Family> {
  readonly context: F['context'];
  readonly table: F['table'];
  now(): number;
  links(): readonly F['request']['link'][];
  readonly makers?: Makers;
}

export type { Span };

export const overlap = (a: Span, b: Span): boolean => a.first <= b.last && b.first <= a.last;

/** Who a decision or a host declaration is about, in the form that searches test. What is not known is empty. */
export interface Subject {
  readonly mac: Bytes;
  readonly duid: Bytes;
  readonly spans: readonly Span[];
}

/** A pool, or under DHCPv6 those of its ranges that are of one type. */
export interface CountedPool {
  /** The config's object that stands for it, until the next reload. */
  readonly key: object;
  readonly use: Readonly<Record<'size' | 'active' | 'abandoned' | 'backup' | 'used', number>>;
  describe(): Pick<shapes.Pool, 'network' | 'subnets' | 'ranges' | 'source' | 'failoverPeer' | 'type' | 'exactSize'>;
}

/** The names of a protocol's messages, and of what becomes of them. */
export interface Vocabulary {
  typeName(type: number): string;
  /** The usual types, which the metrics have from the start, so that a first message shows as a rise. */
  readonly requests: readonly string[];
  readonly replies: readonly string[];
  readonly reasons: Readonly<Record<string, string>>;
  /** Outcomes in which a packet got an answer or needed none, or that are about no packet. The others are drops. */
  readonly handled: ReadonlySet<string>;
  /** The message types or outcomes that the chart of rates counts as these. */
  readonly acknowledged: readonly string[];
  readonly refused: readonly string[];
}

export interface Sender extends Pick<Facts, 'clientId' | 'circuitId' | 'remoteId' | 'vendorClass'> {
  readonly network: Network | undefined;
  /** The part of a question for `explain` that describes this client. */
  readonly question: shapes.Question;
}

export type LookUpName = (address: Address) => Promise<Bytes | null>;

/** What the API, dhcpctl-ts and the console need to know of DHCPv4 or DHCPv6. Bad input throws a `Refusal`. */
export interface Inspector<F extends Family> {
  readonly ipVersion: IpVersion;
  readonly vocabulary: Vocabulary;
  /** An address, a range or a subnet, as people write them. */
  parseSpan(text: string): Span | undefined;
  pools(view: View<F>): CountedPool[];
  countSubnets(view: View<F>): number;
  /** The address that status shows for an interface. */
  addressOfLink(link: F['request']['link']): string;
  /** The hardware address inside a DUID, or else nothing. */
  macIn(duid: Bytes): Bytes;
  showHost(host: Host): Pick<shapes.Host, 'clientId' | 'duid' | 'fixedAddresses'>;
  subjectOfHost(host: Host, view: View<F>): Subject;
  searchLeases(view: View<F>, search: shapes.LeaseSearch): Work<shapes.Page<shapes.Lease>>;
  findLease(view: View<F>, address: string): F['lease'] | undefined;
  showLease(view: View<F>, lease: F['lease']): shapes.Lease;
  factsOfLease(view: View<F>, lease: F['lease']): Facts;
  mapAddresses(view: View<F>, subnet: string): Work<shapes.AddressMap>;
  /** Runs the engine as the daemon does, and carries out nothing of what it decides. */
  explain(view: View<F>, question: shapes.Question, lookUpName: LookUpName): Promise<shapes.Explanation>;
  readonly addressing: AddressingIn<F>;
  isReleasable(lease: F['lease']): boolean;
  decideRelease(context: F['context'], lease: F['lease'], now: number): F['decision'];
  decideExpiry(context: F['context'], lease: F['lease'], now: number): Events<F['lease']>;
  /** On the packet path. */
  subjectOf(decision: F['decision'], request: F['request'] | undefined): Subject;
  showDecision(
    decision: F['decision'],
    request: F['request'] | undefined,
  ): Pick<shapes.Event, 'request' | 'reply' | 'address' | 'hostname' | 'via'>;
  /** What the request says of its client and of where it is. */
  senderOf(decision: F['decision'], request: F['request']): Sender;
}
