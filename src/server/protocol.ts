import type { CommitRules, Family } from '../engine/family.js';
import type { DatagramHandlerOf, DatagramOf } from '../linux/net/batched-socket.js';
import type { Bytes } from '../wire/bytes.js';

/** What the pipeline asks of DHCPv4 or DHCPv6. */
export interface Protocol<F extends Family> {
  readonly commitRules: CommitRules<F>;
  /** The reasons of decisions that give a client what it asked for. */
  readonly successes: ReadonlySet<F['decision']['reason']>;
  listen(handler: DatagramHandlerOf<F['lease']['address']>): void;
  stopListening(): void;
  /** The request in a datagram, or undefined if it has been dropped and counted. */
  receive(datagram: DatagramOf<F['lease']['address']>, isOverloaded: boolean): F['request'] | undefined;
  /** For a request that has waited: a reload may have changed its link. Undefined if that is no longer served. */
  refresh(request: F['request']): F['request'] | undefined;
  /** What identifies the sender of a request. */
  clientOf(request: F['request']): Bytes;
  /** A promise means: ask again once it has settled. Undefined: the request has been dropped and counted. */
  decide(request: F['request'], now: number): F['decision'] | Promise<void> | undefined;
  decideExpiry(lease: F['lease'], now: number): F['decision'];
  /** Logs the reply's line if `logs`, and sends it by the next `flush`. */
  send(decision: F['decision'], request: F['request'], logs: boolean): void;
  flush(): void;
}
