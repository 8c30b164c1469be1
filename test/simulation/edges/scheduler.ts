import type { Random } from '../random.js';
import type { Disk } from './disk.js';
import type { Network } from './tcp.js';

/** The true time of day at which every run begins. */
export const EPOCH_MS = 1_800_000_000_000;
/** Between two steps, timers fire up to this much late, which saves most of the idle polling. */
const SLACK_MS = 2000;

/** What the product's code can reach of the machine that it runs on. */
export interface Host {
  readonly scheduler: Scheduler;
  readonly address: string;
  readonly disk: Disk;
  readonly network: Network;
  readonly clock: WallClock;
}

export interface Process {
  readonly host: Host;
  isAlive: boolean;
}

interface Task {
  readonly at: number;
  readonly process: Process | undefined;
  readonly run: () => unknown;
}

/** The process whose code is running. The fake modules and timers act for it, and are the real ones without it. */
export const running: { process: Process | undefined } = { process: undefined };

const microtasksDone = () => new Promise((resolve) => process.nextTick(resolve));

/** One event loop for all simulated processes, in true time. A task's promises settle before the next task runs. */
export class Scheduler {
  /** Milliseconds since the run began. */
  now = 0;
  /** The latest first. */
  private readonly tasks: Task[] = [];
  private idleUntil = 0;

  constructor(readonly random: Random) {}

  /** A task of a process is dropped if that has ended. One that returns a promise holds up all others. */
  after(milliseconds: number, process: Process | undefined, run: () => unknown) {
    const task = { at: this.now + milliseconds, process, run };
    let index = this.tasks.length;
    while (index > 0 && this.tasks[index - 1].at <= task.at) index--;
    this.tasks.splice(index, 0, task);
    return task;
  }

  /** Before any other task. */
  next(run: () => unknown) {
    this.tasks.push({ at: this.now, process: undefined, run });
  }

  setTimer(milliseconds: number, process: Process, run: () => void) {
    const late = Math.min(Math.ceil((this.now + milliseconds) / SLACK_MS) * SLACK_MS, this.idleUntil) - this.now;
    return this.after(milliseconds >= 100 ? Math.max(late, milliseconds) : milliseconds, process, run);
  }

  cancel(task: Task) {
    const index = this.tasks.indexOf(task);
    if (index >= 0) this.tasks.splice(index, 1);
  }

  async pass(milliseconds: number) {
    const end = this.now + milliseconds;
    this.idleUntil = end;
    for (let count = 0; this.tasks.at(-1)?.at <= end; count++) {
      if (count > 100_000) throw new Error('The servers never come to rest.');
      const { at, process, run } = this.tasks.pop();
      if (process && !process.isAlive) continue;
      this.now = at;
      running.process = process;
      try {
        const result = run();
        if (result instanceof Promise) await result;
        if (process) await microtasksDone();
      } finally {
        running.process = undefined;
      }
    }
    this.now = end;
  }
}

/** A time of day that can be set. */
export class WallClock {
  /** Seconds by which it is ahead of the true time. */
  error = 0;
  private readonly past: { error: number; until: number }[] = [];

  constructor(private readonly scheduler: Scheduler) {}

  get milliseconds() {
    return EPOCH_MS + this.scheduler.now + this.error * 1000;
  }

  get highestError() {
    return Math.max(this.error, ...this.past.map(({ error }) => error));
  }

  set(error: number) {
    this.past.push({ error: this.error, until: this.scheduler.now });
    this.error = error;
  }

  lowestErrorSince(time: number) {
    return Math.min(this.error, ...this.past.filter(({ until }) => until >= time).map(({ error }) => error));
  }
}
