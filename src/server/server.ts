import type { Events, Family } from '../engine/family.js';
import type { LogLevel } from '../language/syntax.js';
import type { Declaration, Declarations } from '../leases/declarations.js';
import { runProgram } from '../linux/spawn.js';
import type { LogLimiter } from '../log/limiter.js';
import { type Log, say } from '../log/log.js';
import type { Core, Service } from '../services/service.js';
import type { Backend, Sharing } from '../store/backend.js';
import { LeaseStore, type StoreParts } from '../store/lease-store.js';
import { SharedLeaseStore } from '../store/shared-store.js';
import { Announcer } from './announcer.js';
import { Clock } from './clock.js';
import { CommandQueue } from './command-queue.js';
import { PacketCounters } from './counters.js';
import { Expiry, MAX_EXPIRY_BACKLOG } from './expiry.js';
import { ObjectQueue } from './object-queue.js';
import { Pipeline } from './pipeline.js';
import type { Protocol } from './protocol.js';

export interface ServerParts<F extends Family> {
  readonly table: F['table'];
  readonly declarations: Declarations;
  readonly backend: Backend<F['lease']>;
  /** Those that are started later are added to it. */
  readonly services: Service<F>[];
  readonly limiter: LogLimiter;
  readonly log: Log;
  readonly executeParallel: number | undefined;
  createProtocol(server: Server<F>): Protocol<F>;
}

const TICK_MS = 1000;
const EXECUTE_PATIENCE_MS = 3000;

/** Puts the pipeline together, runs the timers beside it, and is what services see of the server. */
export class Server<F extends Family> implements Core<F> {
  readonly table: F['table'];
  readonly declarations: Declarations;
  readonly counters: PacketCounters;
  readonly sharing: Sharing<F['lease']> | undefined;
  private readonly services: Service<F>[];
  private readonly protocol: Protocol<F>;
  private readonly store: LeaseStore<F>;
  private readonly commands: CommandQueue;
  private readonly announcer: Announcer<F>;
  private readonly pipeline: Pipeline<F>;
  private readonly expiry: Expiry<F['lease']>;
  private readonly clock: Clock;
  private readonly objects: ObjectQueue<F>;
  private batchTime: number | undefined;
  private timer: NodeJS.Timeout | undefined;
  private isFlushDue = false;

  /** A reload replaces `context`. As one of the parts, it would keep the first policy in memory for ever. */
  constructor(
    public context: F['context'],
    private readonly parts: ServerParts<F>,
  ) {
    const { table, limiter, log } = parts;
    this.table = table;
    this.declarations = parts.declarations;
    this.sharing = parts.backend.sharing;
    this.services = parts.services;
    this.objects = new ObjectQueue(this, this.services);
    this.sharing?.follow({ declared: (record) => this.objects.addForeign(record) });
    this.clock = new Clock((seconds, now) => this.clockStepped(seconds, now));
    this.counters = new PacketCounters(log, limiter);
    this.commands = new CommandQueue({
      parallel: parts.executeParallel,
      run: runProgram,
      logError: (line, kind) => {
        if (kind === undefined || limiter.allowsKind(kind)) log.write('error', line);
        log.flush();
      },
    });
    this.announcer = new Announcer(this.services, this.counters, log, this.commands);
    this.protocol = parts.createProtocol(this);
    this.store = this.openStore();
    const { protocol, store, announcer, counters, commands } = this;
    const now = (): number => (this.batchTime ??= this.now());
    const flushSoon = (): void => this.flushSoon();
    this.pipeline = new Pipeline({ protocol, store, table, announcer, counters, limiter, now, flushSoon });
    this.expiry = new Expiry(table, {
      now: () => store.expiryTime(this.now()),
      expire: (lease, time) => this.settle(protocol.decideExpiry(lease, time)),
      isBehind: () => store.backlog >= MAX_EXPIRY_BACKLOG || commands.holdsUpExpiry,
      endOfBatch: () => this.endOfBatch(),
    });
  }

  get storeFailure(): string | undefined {
    return this.store.failure;
  }

  start(): void {
    this.expiry.run();
    this.protocol.listen({
      datagram: (datagram, isOverloaded) => this.pipeline.receive(datagram, isOverloaded),
      endOfBatch: () => this.endOfBatch(),
    });
    this.timer = setInterval(() => this.tick(), TICK_MS);
  }

  /** Answers what has been synced by then, and waits a little for commands. */
  async stop(): Promise<void> {
    clearInterval(this.timer);
    this.pipeline.stop();
    this.expiry.stop();
    this.protocol.stopListening();
    await this.store.drain();
    await Promise.allSettled(this.services.splice(0).map((service) => service.stop()));
    await this.store.drain();
    await this.commands.stop(EXECUTE_PATIENCE_MS);
    // A step of the clock that has not been noticed yet would look like time that has passed at the next start.
    this.now();
  }

  now(): number {
    return this.sharing?.now() ?? this.clock.now();
  }

  log(level: LogLevel, text: string): void {
    say(this.parts.log, level, text);
  }

  async carryOut(events: Events<F['lease']>): Promise<boolean> {
    this.store.submit(events, (accepted) => this.announcer.happened(accepted));
    const stored = events.changes.map(({ lease }) => this.whenStored(lease.address));
    this.flushSoon();
    return !(await Promise.all(stored)).includes(false);
  }

  /** Carries out a decision that answers no packet. */
  settle(decision: F['decision']): void {
    this.store.submit(decision, (accepted) => this.announcer.happened(accepted, decision));
  }

  declare(declaration: Declaration): Promise<boolean> {
    this.flushSoon();
    return this.store.declare(declaration);
  }

  async declareObjects(records: readonly Declaration[]): Promise<boolean> {
    if ((await Promise.all(records.map((record) => this.declare(record)))).includes(false)) return false;
    await this.objects.addOwn(records);
    return true;
  }

  async catchUp(): Promise<boolean> {
    this.flushSoon();
    const isCurrent = !this.sharing || (await this.store.whenCurrent());
    await this.objects.done;
    return isCurrent;
  }

  whenStored(address: F['lease']['address']): Promise<boolean> {
    return this.store.whenStored(address);
  }

  /** What is asked for in one turn of the event loop shares a batch. */
  flushSoon(): void {
    if (this.isFlushDue) return;
    this.isFlushDue = true;
    queueMicrotask(() => {
      this.isFlushDue = false;
      this.endOfBatch();
    });
  }

  private endOfBatch(): void {
    this.batchTime = undefined;
    this.store.flush();
    this.protocol.flush();
  }

  private tick(): void {
    this.counters.endPeriod();
    this.store.maintain();
    this.expiry.run();
  }

  private clockStepped(seconds: number, now: number): void {
    const step = `${Math.abs(seconds)} seconds ${seconds > 0 ? 'forward' : 'back'}`;
    this.log('error', `The clock was set ${step}. No lease ends early because of it.`);
    this.table.shiftTimes(seconds, now);
    this.parts.backend.rewrite();
    for (const service of this.services) service.clockStepped?.(seconds, now);
  }

  private openStore(): LeaseStore<F> {
    const { backend, table } = this.parts;
    const parts: StoreParts<F> = {
      backend,
      table,
      rules: this.protocol.commitRules,
      listener: {
        log: (level, text) => this.log(level, text),
        announce: (events) => this.announcer.happened(events),
        adopted: (address) => {
          for (const service of this.services) service.adopted?.(address);
        },
        batchDone: (milliseconds) => {
          if (milliseconds !== undefined) for (const service of this.services) service.synced?.(milliseconds);
          this.endOfBatch();
        },
      },
    };
    return backend.sharing ? new SharedLeaseStore(parts, backend.sharing) : new LeaseStore(parts);
  }
}
