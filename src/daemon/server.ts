import type { Decision, Reason, Reply, Site } from '../engine/decision.js';
import { decide, decideAddressInUse, decideExpiry } from '../engine/engine.js';
import type { LogLevel } from '../language/syntax.js';
import type { Declaration, Declarations } from '../leases/declarations.js';
import type { LeaseTable } from '../leases/lease-table.js';
import type { Datagram, DatagramHandler } from '../linux/udp-socket.js';
import type { Core, Service } from '../services/service.js';
import { Gate, type GateObserver } from '../store/gate.js';
import type { Contents } from '../store/load-lease-file.js';
import { describeError, type LeaseStore } from '../store/store.js';
import type { Address } from '../wire/address.js';
import { Clock } from './clock.js';
import { Executor } from './executor.js';
import { EXPIRIES_PER_TURN, Expiry } from './expiry.js';
import { admit, type ServedRequest, typeOf } from './intake.js';
import { type Consequences, Ledger } from './ledger.js';
import type { Links, ServedLink } from './links.js';
import type { LogLimiter } from './log-limiter.js';
import { type Log, say } from './logger.js';
import { atMost, type Names } from './names.js';
import { PingChecks } from './ping-checks.js';
import { poolAlert } from './pool-alerts.js';
import { Arbiter, type ArbitratedServer } from './shared/arbiter.js';
import { Tally } from './tally.js';
import type { Transport } from './transport.js';

export interface ServerParts {
  readonly site: Site;
  readonly contents: Contents;
  readonly store: LeaseStore;
  readonly links: Links;
  readonly transport: Transport;
  readonly names: Names;
  readonly limiter: LogLimiter;
  readonly log: Log;
}

const TICK_MS = 1000;
const MAX_UNSTORED = 50_000;
const EXECUTE_PATIENCE_MS = 3000;
const ANSWERED: ReadonlySet<Reason> = new Set([
  'offered',
  'acknowledged',
  'informed',
  'bootp-answered',
  'query-answered',
]);

/** Carries out what the engine decides: for packets, for pings and for time. */
export class Server implements Core, DatagramHandler, GateObserver, ArbitratedServer {
  site: Site;
  readonly table: LeaseTable;
  readonly declarations: Declarations;
  readonly counters: Tally;
  readonly services: Service[] = [];
  readonly pings = new PingChecks((address) => this.addressAnswered(address));
  storeFailure: string | undefined;
  private readonly gate: Gate;
  private readonly ledger: Ledger;
  private readonly expiry: Expiry;
  /** Only with a store that other servers share. */
  private readonly arbiter: Arbiter | undefined;
  private readonly clock = new Clock((seconds, now) => this.clockStepped(seconds, now));
  private readonly executor = new Executor((text) => this.complain('execute', text));
  private batchTime: number | undefined;
  private timer: NodeJS.Timeout | undefined;
  private isFlushDue = false;
  private isStopped = false;

  constructor(private readonly parts: ServerParts) {
    this.site = parts.site;
    this.table = parts.contents.table;
    this.declarations = parts.contents.declarations;
    this.counters = new Tally(parts.log, parts.limiter);
    this.gate = new Gate(parts.store, this);
    this.ledger = new Ledger(this.table, this.gate, this.services, this.executor, parts.log);
    const { sharing } = parts.store;
    this.arbiter = sharing && new Arbiter(sharing, this.gate, this.ledger, this);
    this.expiry = new Expiry(this.table, {
      now: () => sharing?.expiryTime() ?? this.now(),
      end: (lease, now) => this.settle(decideExpiry(this.site, lease, now)),
      pause: () => {
        const isBusy = this.gate.backlog >= EXPIRIES_PER_TURN || this.executor.isBusy;
        return this.storeFailure && (isBusy || sharing) ? TICK_MS : Number(isBusy);
      },
      endOfBatch: () => this.endOfBatch(),
    });
  }

  start(): void {
    this.expiry.run();
    this.parts.transport.listen(this);
    this.timer = setInterval(() => this.tick(), TICK_MS);
  }

  /** Answers what has been synced by then, and waits a little for commands. */
  async stop(): Promise<void> {
    this.isStopped = true;
    clearInterval(this.timer);
    this.expiry.stop();
    this.arbiter?.stop();
    this.parts.transport.stopListening();
    this.pings.close();
    await this.gate.drain();
    await Promise.allSettled(this.services.splice(0).map((service) => service.stop()));
    await this.gate.drain();
    await atMost(EXECUTE_PATIENCE_MS, this.executor.idle());
  }

  now(): number {
    return this.parts.store.sharing?.now() ?? this.clock.now();
  }

  log(level: LogLevel, text: string): void {
    say(this.parts.log, level, text);
  }

  datagram(datagram: Datagram, isOverloaded: boolean): void {
    const request = admit(datagram, isOverloaded, this.parts.links, this.counters);
    if (!request) return;
    if (this.gate.backlog >= MAX_UNSTORED) return this.counters.count('overloaded');
    for (const service of this.services) {
      const preparing = service.prepare?.(request);
      if (preparing) return this.serveAfter(preparing, request);
    }
    this.serve(request);
  }

  endOfBatch(): void {
    this.batchTime = undefined;
    this.gate.flush();
    this.parts.transport.flush();
  }

  batchDone(error: unknown, milliseconds: number | undefined): void {
    const failure = error ? describeError(error) : undefined;
    if (failure && failure !== this.storeFailure)
      this.log('error', `${failure}. No lease is acknowledged until this is fixed.`);
    if (!failure && this.storeFailure) this.log('info', 'Leases are being stored again.');
    this.storeFailure = failure;
    if (milliseconds !== undefined) for (const service of this.services) service.synced?.(milliseconds);
    this.endOfBatch();
  }

  async carryOut(decision: Consequences): Promise<boolean> {
    // A mere update is no event, and its author may count on hearing of it at once.
    const isEvent = decision.changes.some(({ cause }) => cause !== 'update');
    if (this.arbiter && isEvent) this.arbiter.submit(decision, (left) => this.ledger.announce(left, true));
    else this.ledger.apply(decision, true);
    const stored = decision.changes.map(({ lease }) => this.whenStored(lease.address));
    this.flushSoon();
    return !(await Promise.all(stored)).includes(false);
  }

  declare(declaration: Declaration): Promise<boolean> {
    this.flushSoon();
    return new Promise((resolve) => this.gate.addDeclaration(declaration, resolve));
  }

  whenStored(address: Address): Promise<boolean> {
    return new Promise((resolve) => this.gate.whenStored(address, resolve));
  }

  /** What services ask for in one turn of the event loop shares a batch. */
  flushSoon(): void {
    if (this.isFlushDue) return;
    this.isFlushDue = true;
    queueMicrotask(() => {
      this.isFlushDue = false;
      this.endOfBatch();
    });
  }

  serveAgain(request: ServedRequest): void {
    // The policy may have been replaced meanwhile, and the link's network with it.
    const link = this.parts.links.at(request.link.index);
    if (this.isStopped || !link) return;
    this.serve({ ...request, link });
    this.flushSoon();
  }

  private serveAfter(promise: Promise<void>, request: ServedRequest): void {
    const resume = (): void => this.serveAgain(request);
    promise.then(resume, resume);
  }

  private serve(request: ServedRequest): void {
    try {
      this.batchTime ??= this.now();
      this.act(decide(this.site, request, this.batchTime), request);
    } catch (error) {
      // One packet must never end the service of all.
      this.counters.drop(
        'internal-error',
        () => `Internal error on a packet via ${request.link.name}: ${error instanceof Error ? error.stack : error}`,
      );
    }
  }

  private act(decision: Decision, request: ServedRequest): void {
    const { reply, changes, pingMs, needsNameOf } = decision;
    if (needsNameOf !== undefined) {
      this.ledger.apply({ changes: changes.filter(({ cause }) => cause === 'offer'), effects: [] }, false);
      return this.serveAfter(this.parts.names.learnNameOf(needsNameOf), request);
    }
    if (this.arbiter?.vetoes(decision, request)) return;
    if (reply && this.pings.isPending(reply.message.yiaddr)) return this.counters.count('ping-pending');
    if (pingMs !== undefined && this.pings.isFull) return this.counters.count('overloaded');
    if (this.arbiter) return this.arbiter.propose(decision, request);
    this.ledger.record(changes);
    this.conclude(decision, decision, request);
  }

  conclude(decision: Decision, left: Consequences, request: ServedRequest): void {
    const { reply, reason, changes, pingMs, evaluation } = decision;
    const { limiter, log } = this.parts;
    const stores = changes.some(({ lease }) => !lease.unsaved);
    const logs =
      stores || (ANSWERED.has(reason) ? limiter.allowsClient(request.message.chaddr) : limiter.allowsKind(reason));
    const alert =
      reason === 'acknowledged' && reply && evaluation && poolAlert(this.site, reply.message.yiaddr, evaluation);
    if (alert) log.write('error', alert);
    this.counters.count(reason);
    this.ledger.announce(left, logs);
    for (const service of this.services) service.decided?.(decision, request);
    if (!reply) return;
    const { link } = request;
    if (reply.promisesLease && !this.arbiter) {
      this.gate.whenStored(reply.message.yiaddr, (stored) =>
        stored ? this.send(reply, link, logs) : this.withhold(decision, reply),
      );
    } else if (pingMs !== undefined && this.pings.isAvailable) {
      this.pings.start(reply.message.yiaddr, pingMs, () => {
        this.send(reply, link, logs);
        this.flushSoon();
      });
    } else this.send(reply, link, logs);
  }

  private send(reply: Reply, link: ServedLink, logs: boolean): void {
    const type = typeOf(reply.message);
    this.counters.countSent(type);
    if (logs) this.parts.log.write('info', reply.logLine);
    this.parts.transport.send(reply, link);
  }

  withhold(decision: Decision, reply: Reply): void {
    this.counters.drop('not-stored', () => `Withheld ${reply.logLine}: database update failed`);
    this.ledger.keepLongerLease(decision, reply.message.yiaddr);
  }

  private complain(kind: string, text: string): void {
    if (this.parts.limiter.allowsKind(kind)) this.log('error', text);
  }

  private addressAnswered(address: Address): void {
    const lease = this.table.get(address);
    // Another server may have leased it since the ping left, and then its holder has answered.
    if (lease && lease.state !== 'active') this.settle(decideAddressInUse(this.site, lease, this.now()));
    this.endOfBatch();
  }

  private settle(decision: Decision): void {
    const conclude = (left: Consequences): void => {
      this.counters.count(decision.reason);
      this.ledger.announce(left, true);
      for (const service of this.services) service.decided?.(decision, undefined);
    };
    if (this.arbiter) return this.arbiter.submit(decision, conclude);
    this.ledger.record(decision.changes);
    conclude(decision);
  }

  private tick(): void {
    this.counters.endPeriod();
    this.parts.store.maintain();
    this.expiry.run();
  }

  private clockStepped(seconds: number, now: number): void {
    const step = `${Math.abs(seconds)} seconds ${seconds > 0 ? 'forward' : 'back'}`;
    this.log('error', `The clock was set ${step}. Leases keep the time that they had left.`);
    this.table.shiftTimes(seconds, now);
    this.parts.store.rewrite();
  }
}
