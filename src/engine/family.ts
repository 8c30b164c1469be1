import type { Change, LeaseRecord, Table } from '../leases/record.js';
import type { Effect, Environment } from '../policy/evaluation.js';
import type { Network, Policy } from '../policy/model.js';
import type { Bytes } from '../wire/bytes.js';

// What the server knows of a protocol. Each one's own types extend these.

/** What has happened to leases, and the log lines and commands that go with it. */
export interface Events<Lease extends LeaseRecord> {
  readonly changes: readonly Change<Lease>[];
  readonly effects: readonly Effect[];
}

interface AnyReply<Lease extends LeaseRecord> {
  /** Logged when the reply is sent. */
  readonly logLine: Bytes;
  /** The reply must wait until these leases are stored. */
  readonly promised: readonly Lease['address'][];
}

interface AnyDecision<Lease extends LeaseRecord> extends Events<Lease> {
  readonly reason: string;
  readonly reply: AnyReply<Lease> | undefined;
}

/** The types of one protocol. No object has this shape: it lets shared code take a single type parameter. */
export interface Family {
  readonly lease: LeaseRecord;
  readonly table: Table<this['lease']>;
  readonly request: { readonly link: { readonly name: string; readonly network: Network | undefined } };
  readonly decision: AnyDecision<this['lease']>;
  /** Everything that a decision depends on, besides the request and the time. */
  readonly context: { readonly policy: Policy; readonly environment: Environment };
}

/** What a store must know of a protocol's decisions. All but the first matter only where servers share a store. */
export interface CommitRules<F extends Family> {
  isSameHolder(a: F['lease'], b: F['lease']): boolean;
  /** Whether the client has chosen another server, whose lease this one's reply would compete with. */
  isForAnotherServer(decision: F['decision'], request: F['request']): boolean;
  /** Whether the reply reports on a lease and writes nothing. A stale table would go unnoticed, so it is read first. */
  reportsOnLeases(decision: F['decision']): boolean;
  offersDynamicLease(decision: F['decision']): boolean;
  /** How long to let other servers answer first, in turns. `rank` is this server's place among them, from 0. */
  turnsToWait(decision: F['decision'], request: F['request'], rank: number): number;
  /** Whether all servers go by one name. Each then decides every request, and the first to store its answer sends it. */
  readonly sharesIdentity: boolean;
  /** The same for all copies of a request, whichever relay they came through. It is stored, so it must never change. */
  fingerprintOf(request: F['request']): number;
}
