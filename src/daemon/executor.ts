import { runProgram } from '../linux/spawn.js';
import type { Effect } from '../policy/evaluation.js';
import { describeError } from '../store/store.js';
import type { Address } from '../wire/address.js';
import { escapeUnprintable, untilNul } from '../wire/bytes.js';

type Command = Extract<Effect, { kind: 'execute' }>;

const MAX_RUNNING = 8;
const MAX_QUEUED = 20_000;

/** Runs `execute` statements beside the serving. Those of one address run one after another, in order. */
export class Executor {
  private readonly queues = new Map<Address, Command[]>();
  /** Addresses that have commands and none running, in the order of their arrival. */
  private readonly ready = new Set<Address>();
  private running = 0;
  private queued = 0;
  private onIdle: (() => void) | undefined;

  constructor(private readonly complain: (text: string) => void) {}

  add(command: Command): void {
    if (this.queued >= MAX_QUEUED) {
      this.complain(`execute: ${MAX_QUEUED} commands are waiting, so ${command.command} is not run.`);
      return;
    }
    this.queued++;
    const queue = this.queues.get(command.address);
    if (queue) queue.push(command);
    else {
      this.queues.set(command.address, [command]);
      this.ready.add(command.address);
    }
    this.startMore();
  }

  /** Whether work that can wait, such as expiry, should. */
  get isBusy(): boolean {
    return this.queued >= MAX_QUEUED / 2;
  }

  idle(): Promise<void> {
    return new Promise((resolve) => {
      this.onIdle = resolve;
      if (this.queued === 0) resolve();
    });
  }

  private startMore(): void {
    for (const address of this.ready) {
      if (this.running >= MAX_RUNNING) return;
      this.ready.delete(address);
      this.running++;
      void this.runNext(address);
    }
  }

  private async runNext(address: Address): Promise<void> {
    const queue = this.queues.get(address) ?? [];
    const { command, args } = queue.shift() as Command;
    try {
      const status = await runProgram([command, ...args].map(untilNul));
      if (status !== 0) this.complain(`execute: ${escapeUnprintable(command)} exit status ${status}`);
    } catch (error) {
      this.complain(`Unable to execute ${escapeUnprintable(command)}: ${describeError(error)}`);
    }
    this.running--;
    if (queue.length > 0) this.ready.add(address);
    else this.queues.delete(address);
    if (--this.queued === 0) this.onIdle?.();
    this.startMore();
  }
}
