import { describeError } from '../linux/errors.js';
import type { Effect } from '../policy/evaluation.js';
import { type Bytes, escapeUnprintable, quote, untilNul } from '../wire/bytes.js';

export type Command = Extract<Effect, { kind: 'execute' }>;

export interface CommandQueueOptions {
  /** `--execute-parallel`. Without it, commands run one at a time and replies wait for them. */
  readonly parallel: number | undefined;
  /** Resolves to the program's wait status. */
  run(argv: readonly Bytes[]): Promise<number>;
  /** `kind` is what the log limiter counts. A line with none is always written. */
  logError(line: Bytes, kind?: string): void;
}

interface Job {
  readonly command: Command;
  readonly isForExpiry: boolean;
  /** The reply that leaves once the command has ended. `commands` are all those of its request. */
  reply?: { readonly client: Bytes; readonly commands: Bytes; send(): void } | undefined;
}

const SLOW_MS = 10_000;
/** A reply that a slow command has held up gives its own command this much longer. */
const GRACE_MS = 1000;
const MAX_QUEUED = 20_000;
/** Each is a process, and they must not use up the host's. */
const MAX_SLOW = 256;
/** Expiry can wait for its commands to catch up. This keeps a mass expiry from overflowing the queue. */
const MAX_QUEUED_FOR_EXPIRY = 500;

const argvOf = ({ command, args }: Command): Bytes[] => [command, ...args].map(untilNul);
const describe = (command: Command): Bytes => argvOf(command).map(quote).join(' ');

/** Runs the commands of `execute` statements beside the serving, in order. */
export class CommandQueue {
  /** The jobs of a lane run one after another. In parallel there is a lane for each address, and otherwise only one. */
  private readonly lanes = new Map<Command['address'], Set<Job>>();
  /** Lanes that have jobs and none running, in the order of their arrival. */
  private readonly ready = new Set<Command['address']>();
  /** The last job for each address, until it ends. */
  private readonly latest = new Map<Command['address'], Job>();
  private queued = 0;
  private queuedForExpiry = 0;
  private running = 0;
  private slow = 0;
  private wasLastSlow = false;
  private onIdle: (() => void) | undefined;

  constructor(private readonly options: CommandQueueOptions) {}

  /** Whether expiry should let the queue catch up. It never waits for commands that hang. */
  get holdsUpExpiry(): boolean {
    return this.queuedForExpiry >= MAX_QUEUED_FOR_EXPIRY && !this.wasLastSlow && this.slow < MAX_SLOW;
  }

  /** For commands that no reply waits for. */
  add(commands: readonly Command[], isForExpiry = false): void {
    for (const command of commands) this.enqueue(command, isForExpiry);
  }

  /** For the commands of a request. Resolves when its reply may leave. */
  addBeforeReply(commands: readonly Command[], client: Bytes): Promise<void> | undefined {
    if (this.options.parallel !== undefined || this.slow >= MAX_SLOW) return void this.add(commands);
    const text = commands.map(describe).join('\n');
    const earlier = this.latest.get(commands.at(-1)?.address ?? 0);
    // A client repeats its request while it waits. The commands run once, and the latest copy is answered.
    const isRepeat = earlier?.reply?.client === client && earlier.reply.commands === text;
    const job = isRepeat ? earlier : commands.map((command) => this.enqueue(command, false)).at(-1);
    if (!job) return undefined;
    return new Promise((send) => {
      job.reply = { client, commands: text, send };
    });
  }

  /** Goes on for at most `patienceMs`, and logs each command that has not been started by then. */
  async stop(patienceMs: number): Promise<void> {
    await new Promise<void>((resolve) => {
      const timer = setTimeout(resolve, patienceMs);
      this.onIdle = () => {
        clearTimeout(timer);
        resolve();
      };
      if (this.queued + this.running === 0) this.onIdle();
    });
    for (const lane of this.lanes.values()) {
      for (const { command } of lane)
        this.options.logError(`execute: not run, because the server is stopping: ${describe(command)}`);
      lane.clear();
    }
    this.ready.clear();
  }

  private enqueue(command: Command, isForExpiry: boolean): Job | undefined {
    if (this.queued >= MAX_QUEUED) {
      this.options.logError(`execute: not run, because ${MAX_QUEUED} are waiting: ${describe(command)}`, 'execute');
      return undefined;
    }
    const job = { command, isForExpiry };
    const key = this.options.parallel === undefined ? 0 : command.address;
    if (!this.lanes.get(key)?.add(job)) {
      this.lanes.set(key, new Set([job]));
      this.ready.add(key);
    }
    this.latest.set(command.address, job);
    this.queued++;
    if (isForExpiry) this.queuedForExpiry++;
    this.startMore();
    return job;
  }

  private startMore(): void {
    for (const key of this.ready) {
      if (this.running >= (this.options.parallel ?? 1) || this.slow >= MAX_SLOW) return;
      this.ready.delete(key);
      void this.runNext(key);
    }
  }

  private async runNext(key: Command['address']): Promise<void> {
    const lane = this.lanes.get(key);
    const [job] = lane ?? [];
    if (!lane || !job) return;
    lane.delete(job);
    this.queued--;
    if (job.isForExpiry) this.queuedForExpiry--;
    this.running++;
    const ended = this.run(job.command);
    this.wasLastSlow = await new Promise<boolean>((resolve) => {
      const timer = setTimeout(resolve, SLOW_MS, true).unref();
      void ended.then(() => {
        clearTimeout(timer);
        resolve(false);
      });
    });
    if (this.wasLastSlow) this.giveUpOn(job.command, ended);
    this.running--;
    releaseReply(job);
    if (this.latest.get(job.command.address) === job) this.latest.delete(job.command.address);
    if (lane.size > 0) this.ready.add(key);
    else this.lanes.delete(key);
    this.startMore();
    if (this.queued + this.running === 0) this.onIdle?.();
  }

  private async run(command: Command): Promise<void> {
    const program = escapeUnprintable(command.command);
    try {
      const status = await this.options.run(argvOf(command));
      if (status !== 0) this.options.logError(`execute: ${program} exit status ${status}`, 'execute');
    } catch (error) {
      this.options.logError(`Unable to execute ${program}: ${describeError(error)}`, 'execute');
    }
  }

  private giveUpOn(command: Command, ended: Promise<void>): void {
    const { logError } = this.options;
    logError(`execute: slow, and no longer waited for after ${SLOW_MS / 1000} seconds: ${describe(command)}`);
    if (++this.slow === MAX_SLOW) logError(`execute: ${MAX_SLOW} commands hang. No more are started until one ends.`);
    void ended.then(() => {
      this.slow--;
      this.startMore();
    });
    // The next commands may hang too, and each would add to these clients' wait.
    const heldUp = [...this.lanes.values()].flatMap((lane) => [...lane].filter(({ reply }) => reply));
    setTimeout(() => heldUp.map(releaseReply), GRACE_MS).unref();
  }
}

function releaseReply(job: Job): void {
  job.reply?.send();
  job.reply = undefined;
}
