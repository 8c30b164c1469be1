import { type ChildProcess, fork } from 'node:child_process';
import { Refusal } from '../../inspect/text.js';
import type { IpVersion } from '../../language/option-registry.js';
import { describeError } from '../../linux/errors.js';
import type { Place } from './database/database.js';
import type { Answer, Call, Calls, Opening, Question } from './helper.js';

type Result<Name extends keyof Calls> = Awaited<ReturnType<Calls[Name]>>;

const RESTART_MS = 5000;

/**
 * Has the history's database used by a process of its own. A thread would not do: SQLite's native code can abort on a
 * damaged file, or get SIGBUS from one that is cut short, and that must not end DHCP.
 */
export class HelperClient {
  private child: ChildProcess | undefined;
  private readonly waiting = new Map<number, { resolve(result: unknown): void; reject(error: Error): void }>();
  private lastId = 0;
  private startedAt = 0;
  /** Rejects with the cause while there is no process. */
  private ready: Promise<unknown>;
  private opening: (() => Opening) | undefined;

  /** Starts the process, which must happen before a chroot. */
  constructor(
    private readonly place: Place,
    private readonly ipVersion: IpVersion,
  ) {
    this.ready = this.start();
    this.ready.catch(() => {});
  }

  /** Resolves to the name of the database. `opening` is asked again for each process that replaces one. */
  open(opening: () => Opening): Promise<string> {
    this.opening = opening;
    const opened = this.ready.then(() => this.send('open', opening()));
    this.ready = opened;
    opened.catch((error: unknown) => this.dismiss(this.child, describeError(error)));
    return opened;
  }

  async call<Name extends keyof Calls>(name: Name, ...values: Parameters<Calls[Name]>): Promise<Result<Name>> {
    const { opening } = this;
    if (!this.child && opening && opening().root === undefined && performance.now() > this.startedAt + RESTART_MS) {
      this.ready = this.start();
      void this.open(opening);
    }
    await this.ready;
    return this.send(name, ...values);
  }

  async search(signal: AbortSignal | undefined, ...values: Question): Promise<Result<'search'>> {
    signal?.throwIfAborted();
    const ticket = ++this.lastId;
    const abandon = (): void => void this.call('abandon', ticket).catch(() => {});
    signal?.addEventListener('abort', abandon);
    try {
      return await this.call('search', ticket, ...values);
    } finally {
      signal?.removeEventListener('abort', abandon);
    }
  }

  end(): void {
    this.opening = undefined;
    this.dismiss(this.child, 'it has been closed');
  }

  private async start(): Promise<void> {
    this.startedAt = performance.now();
    const child = fork(new URL('./helper.js', import.meta.url), {
      serialization: 'advanced',
      stdio: ['ignore', 'ignore', 'ignore', 'ipc'],
      env: { ...process.env, UV_USE_IO_URING: '0' },
    });
    this.child = child;
    child.on('message', (answer: Answer) => this.settle(answer));
    child.on('error', (error) => this.dismiss(child, `its process can't be started: ${describeError(error)}`));
    child.on('exit', (status, signal) => {
      const hint = signal === 'SIGABRT' || signal === 'SIGBUS' ? ', which a damaged file can cause' : '';
      const advice = this.opening?.().root === undefined ? '' : '. Under -chroot, only a restart brings it back';
      this.dismiss(child, `its process has ended with ${signal ?? `status ${status}`}${hint}${advice}`);
    });
    await this.send('load', this.place, this.ipVersion);
  }

  private send<Name extends keyof Calls>(name: Name, ...values: Parameters<Calls[Name]>): Promise<Result<Name>> {
    const { child } = this;
    if (!child) return Promise.reject(new Error('its process has ended'));
    const id = ++this.lastId;
    return new Promise((resolve, reject) => {
      this.waiting.set(id, { resolve, reject });
      // A failure to send is followed by the event that says why.
      child.send?.({ id, name, values } satisfies Call, () => {});
    });
  }

  private settle(answer: Answer): void {
    const caller = this.waiting.get(answer.id);
    this.waiting.delete(answer.id);
    if ('result' in answer) caller?.resolve(answer.result);
    else caller?.reject(answer.status ? new Refusal(answer.failure, answer.status) : new Error(answer.failure));
  }

  /** Does not wait: a process that is stuck in the kernel cannot be ended. */
  private dismiss(child: ChildProcess | undefined, cause: string): void {
    if (!child || child !== this.child) return;
    this.child = undefined;
    if (child.connected) child.disconnect();
    child.unref();
    const failure = new Error(cause.split('\n')[0]?.replace(/\.$/, ''));
    this.ready = Promise.reject(failure);
    this.ready.catch(() => {});
    for (const { reject } of this.waiting.values()) reject(failure);
    this.waiting.clear();
  }
}
