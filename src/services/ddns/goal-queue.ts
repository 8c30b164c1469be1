import type { LeaseKey } from '../../leases/record.js';
import type { Result } from './mappings.js';
import type { Goal } from './registrar.js';

/** BIND refuses updates when 100 are waiting. */
const MAX_RUNNING = 32;
export const MAX_GOALS = 50_000;
export const RETRY_DELAYS_MS = [15_000, 120_000, 900_000];

interface Job {
  readonly goal: Goal;
  failures: number;
  /** Set while it waits for its next try. */
  timer: NodeJS.Timeout | undefined;
}

/** Works on a few addresses at a time. Each address has one goal, its latest, and one piece of work under way. */
export class GoalQueue {
  private readonly jobs = new Map<LeaseKey, Job>();
  /** In the order of their arrival. */
  private readonly ready = new Set<LeaseKey>();
  private readonly running = new Map<LeaseKey, Promise<void>>();
  private isStartDue = false;
  private isClosed = false;

  /** `pursue` never rejects. */
  constructor(private readonly pursue: (goal: Goal, isRetry: boolean) => Promise<Result>) {}

  get size(): number {
    return this.jobs.size;
  }

  goalFor(address: LeaseKey): Goal | undefined {
    return this.jobs.get(address)?.goal;
  }

  /** False if there is no room. */
  set(goal: Goal): boolean {
    const { address } = goal;
    const earlier = this.jobs.get(address);
    if (!earlier && this.jobs.size >= MAX_GOALS) return false;
    clearTimeout(earlier?.timer);
    this.jobs.set(address, { goal, failures: 0, timer: undefined });
    this.makeReady(address);
    return true;
  }

  /** Work that is under way still ends. */
  cancel(address: LeaseKey): void {
    clearTimeout(this.jobs.get(address)?.timer);
    this.jobs.delete(address);
  }

  /** Tries again now, if the address is waiting for its next try. */
  hasten(address: LeaseKey): void {
    const job = this.jobs.get(address);
    if (job?.timer) this.set(job.goal);
  }

  /** Resolves when only later tries are left. */
  async idle(): Promise<void> {
    this.start();
    while (this.running.size > 0) await Promise.all(this.running.values());
  }

  close(): void {
    this.isClosed = true;
    for (const { timer } of this.jobs.values()) clearTimeout(timer);
  }

  /** The work starts once the packets in hand have been answered. */
  private makeReady(address: LeaseKey): void {
    if (!this.running.has(address)) this.ready.add(address);
    if (this.isStartDue) return;
    this.isStartDue = true;
    setImmediate(() => {
      this.isStartDue = false;
      this.start();
    });
  }

  private start(): void {
    for (const address of this.ready) {
      if (this.isClosed || this.running.size >= MAX_RUNNING) return;
      this.ready.delete(address);
      const job = this.jobs.get(address);
      if (!job) continue;
      job.timer = undefined;
      const work = this.pursue(job.goal, job.failures > 0).then((result) => this.finish(job, result));
      this.running.set(address, work);
    }
  }

  private finish(job: Job, result: Result): void {
    const { address, isFixed } = job.goal;
    this.running.delete(address);
    // A fixed host is updated at each renewal anyway, and nothing would tell if it had moved meanwhile.
    const delay = result === 'try-later' && !isFixed && !this.isClosed ? RETRY_DELAYS_MS[job.failures++] : undefined;
    if (this.jobs.get(address) !== job) this.ready.add(address);
    else if (delay === undefined) this.jobs.delete(address);
    else job.timer = setTimeout(() => this.makeReady(address), delay);
    this.start();
  }
}
