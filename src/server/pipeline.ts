import type { Events, Family } from '../engine/family.js';
import type { DatagramOf } from '../linux/net/batched-socket.js';
import type { LogLimiter } from '../log/limiter.js';
import type { LeaseStore } from '../store/lease-store.js';
import type { Announcer } from './announcer.js';
import type { PacketCounters } from './counters.js';
import type { Protocol } from './protocol.js';

export interface PipelineParts<F extends Family> {
  readonly protocol: Protocol<F>;
  readonly store: LeaseStore<F>;
  readonly table: F['table'];
  readonly announcer: Announcer<F>;
  readonly counters: PacketCounters;
  readonly limiter: LogLimiter;
  /** Seconds since 1970. */
  now(): number;
  /** For work that is done outside a batch of packets. */
  flushSoon(): void;
}

const MAX_UNSTORED = 50_000;
/** How often a request is decided at most: once, and again after each write conflict or wait for a shared store. */
const MAX_ATTEMPTS = 4;

/** The way of a packet: receive, decide, commit, announce, send. It knows neither its protocol nor its store. */
export class Pipeline<F extends Family> {
  private isStopped = false;

  constructor(private readonly parts: PipelineParts<F>) {}

  receive(datagram: DatagramOf<F['lease']['address']>, isOverloaded: boolean): void {
    const { protocol, store, announcer, counters } = this.parts;
    const request = protocol.receive(datagram, isOverloaded);
    if (!request) return;
    if (store.backlog >= MAX_UNSTORED) return counters.count('overloaded');
    const lookup = announcer.received(request);
    if (lookup) void lookup.then(() => this.decideAgain(request, 1));
    else this.decide(request, 1);
  }

  private decide(request: F['request'], attempt: number): void {
    try {
      const decision = this.parts.protocol.decide(request, this.parts.now());
      if (decision instanceof Promise) void decision.then(() => this.decideAgain(request, attempt));
      else if (decision) this.commit(decision, request, attempt);
    } catch (error) {
      // One packet must never end the service of all.
      const cause = error instanceof Error ? error.stack : error;
      this.parts.counters.drop('internal-error', () => `Internal error on a packet via ${request.link.name}: ${cause}`);
    }
  }

  private commit(decision: F['decision'], request: F['request'], attempt: number): void {
    this.parts.store.commit(decision, request, attempt, (result, events) => {
      if (result === 'accepted') this.announce(decision, events, request);
      else if (result === 'refused') this.decideAgain(request, attempt + 1);
      else if (result === 'failed') this.withhold(decision);
      else this.parts.counters.count(result);
    });
  }

  private announce(decision: F['decision'], events: Events<F['lease']>, request: F['request']): void {
    const client = this.parts.protocol.clientOf(request);
    const logs = this.mayLog(decision, client);
    const commandsRun = this.parts.announcer.answered(decision, events, request, client, logs);
    if (decision.reply) this.send(decision, request, commandsRun, logs);
  }

  private send(
    decision: F['decision'],
    request: F['request'],
    commandsRun: Promise<void> | undefined,
    logs: boolean,
  ): void {
    const { store, table, flushSoon } = this.parts;
    store.whenDurable(decision, (isStored) => {
      if (!isStored) return this.withhold(decision);
      if (!commandsRun) return this.reply(decision, request, logs);
      // Leave out the leases that this very request has ended, as a DHCPv6 Release does.
      const ended = decision.changes.flatMap(({ lease }) => (lease.state === 'active' ? [] : [lease.address]));
      const promised = decision.reply?.promised.filter((each) => !ended.includes(each)) ?? [];
      const leases = promised.map((address) => table.get(address));
      void commandsRun.then(() => {
        if (leases.every((lease) => this.isStillHeld(lease))) this.reply(decision, request, logs);
        flushSoon();
      });
    });
  }

  private reply(decision: F['decision'], request: F['request'], logs: boolean): void {
    this.parts.protocol.send(decision, request, logs);
    this.parts.announcer.replied(decision, request);
  }

  /** Requests that are waiting to be decided again are dropped from now on. */
  stop(): void {
    this.isStopped = true;
  }

  private decideAgain(request: F['request'], attempt: number): void {
    const { protocol, counters, flushSoon } = this.parts;
    if (attempt > MAX_ATTEMPTS) return counters.count('not-stored');
    const current = this.isStopped ? undefined : protocol.refresh(request);
    if (!current) return;
    this.decide(current, attempt);
    flushSoon();
  }

  private withhold({ reply }: F['decision']): void {
    this.parts.counters.drop('not-stored', () => `Withheld ${reply?.logLine}: database update failed`);
  }

  /** Whatever is stored is logged. The rest is limited, so that a flood cannot fill the log. */
  private mayLog({ changes, reason }: F['decision'], client: string): boolean {
    const { protocol, limiter } = this.parts;
    if (changes.some(({ lease }) => !lease.unsaved)) return true;
    return protocol.successes.has(reason) ? limiter.allowsClient(client) : limiter.allowsKind(reason);
  }

  /** While a reply waits for commands, its lease may end and go to another client. */
  private isStillHeld(lease: F['lease'] | undefined): boolean {
    const current = lease && this.parts.table.get(lease.address);
    if (!lease || current?.state !== 'active') return false;
    return current.ends >= lease.ends && this.parts.protocol.commitRules.isSameHolder(lease, current);
  }
}
