import { Worker } from 'node:worker_threads';
import { Refusal } from '../../inspect/text.js';
import { describeError } from '../../linux/errors.js';
import type { Answer, Call, Calls, WorkerSetting } from './worker.js';

type Result<Name extends keyof Calls> = Awaited<ReturnType<Calls[Name]>>;

/** The serving thread's end of a `worker.ts`. */
export class Thread {
  private readonly worker: Worker;
  private readonly waiting = new Map<number, { resolve(result: unknown): void; reject(error: Error): void }>();
  private lastId = 0;
  private failure: Error | undefined;

  constructor(setting: WorkerSetting) {
    this.worker = new Worker(new URL('./worker.js', import.meta.url), { workerData: setting });
    this.worker.on('message', (answer: Answer) => this.settle(answer));
    this.worker.on('error', (error) => this.fail(describeError(error).split('\n')[0] ?? ''));
    this.worker.on('exit', () => this.fail('its thread has ended'));
    this.worker.unref();
  }

  /** How many calls wait for their answer. */
  get backlog(): number {
    return this.waiting.size;
  }

  call<Name extends keyof Calls>(name: Name, ...values: Parameters<Calls[Name]>): Promise<Result<Name>> {
    if (this.failure) return Promise.reject(this.failure);
    const id = ++this.lastId;
    this.worker.ref();
    this.worker.postMessage({ id, name, values } satisfies Call);
    return new Promise((resolve, reject) => this.waiting.set(id, { resolve, reject }));
  }

  /** Does not wait: a thread that is stuck in the kernel cannot be ended. */
  end(): void {
    void this.worker.terminate();
    this.worker.unref();
  }

  private settle(answer: Answer): void {
    const caller = this.waiting.get(answer.id);
    this.waiting.delete(answer.id);
    if (this.waiting.size === 0) this.worker.unref();
    if ('result' in answer) caller?.resolve(answer.result);
    else caller?.reject(answer.status ? new Refusal(answer.failure, answer.status) : new Error(answer.failure));
  }

  private fail(cause: string): void {
    this.failure ??= new Error(cause.replace(/\.$/, ''));
    for (const { reject } of this.waiting.values()) reject(this.failure);
    this.waiting.clear();
  }
}
