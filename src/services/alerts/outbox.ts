import type { Notice } from '../../inspect/alerts/board.js';
import type { Destination, Failure, Message } from './message.js';

/** Up to this many that wait get a message each. More go together. */
const MAX_SINGLES = 5;
const MAX_IN_MESSAGE = 500;
const MAX_WAITING = 10_000;
/** After a burst of this many messages, one leaves each minute with all that waits. */
const BURST = 20;
const REFILL_MS = 60_000;
const FIRST_RETRY_MS = 1000;
const LAST_RETRY_MS = 60_000;

export interface OutboxParts {
  readonly destination: Destination;
  compose(notices: readonly Notice[]): Message;
  log(level: 'info' | 'error', text: string): void;
  /** Some notices wait no longer. */
  changed(): void;
}

/** Sends notices to one destination, in order and one message at a time, and tries again until each is taken. */
export class Outbox {
  /** Why the oldest notice has not left yet. */
  failure: string | undefined;
  private queue: Notice[] = [];
  private readonly stopping = new AbortController();
  private sending: Promise<void> | undefined;
  private timer: NodeJS.Timeout | undefined;
  private retryMs = FIRST_RETRY_MS;
  /** When the whole burst is allowed again. */
  private restedAt = 0;
  private isClosed = false;
  private hasOverflowed = false;

  constructor(private readonly parts: OutboxParts) {}

  get name(): Destination['name'] {
    return this.parts.destination.name;
  }

  get waiting(): readonly Notice[] {
    return this.queue;
  }

  add(notices: readonly Notice[]): void {
    const all = [...this.queue, ...notices];
    if (all.length > MAX_WAITING && !this.hasOverflowed)
      this.parts.log('error', `More than ${MAX_WAITING} alerts wait for the ${this.name}. The oldest are dropped.`);
    this.hasOverflowed ||= all.length > MAX_WAITING;
    this.queue = all.slice(-MAX_WAITING);
    this.sendNext();
  }

  /** Tried once, and ahead of what waits. */
  sendNow(notice: Notice): Promise<Failure | undefined> {
    return this.parts.destination.send(this.parts.compose([notice]), this.stopping.signal);
  }

  /** Gives the message that is on its way a moment to arrive. */
  async close(patienceMs: number): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.timer);
    const timer = setTimeout(() => this.stopping.abort(), patienceMs);
    await this.sending;
    clearTimeout(timer);
    this.stopping.abort();
  }

  private sendNext(): void {
    if (this.sending || this.timer || this.isClosed || this.queue.length === 0) return;
    const debtMs = Math.max(0, this.restedAt - performance.now());
    const allowed = BURST - debtMs / REFILL_MS;
    if (allowed < 1) return this.wait((1 - allowed) * REFILL_MS);
    const isSingle = this.queue.length <= Math.min(MAX_SINGLES, allowed);
    this.sending = this.send(this.queue.slice(0, isSingle ? 1 : MAX_IN_MESSAGE)).finally(() => {
      this.sending = undefined;
      this.sendNext();
    });
  }

  private async send(notices: readonly Notice[]): Promise<void> {
    const { destination, compose, log, changed } = this.parts;
    const failure = await destination.send(compose(notices), this.stopping.signal);
    if (failure && !failure.isFinal) return this.retry(failure.reason);
    if (failure) log('error', `The alert ${this.name} failed, and that message is not sent again: ${failure.reason}.`);
    else if (this.failure) log('info', `The alert ${this.name} works again.`);
    const done = new Set(notices);
    this.queue = this.queue.filter((notice) => !done.has(notice));
    this.restedAt = Math.max(this.restedAt, performance.now()) + REFILL_MS;
    this.failure = undefined;
    this.hasOverflowed = false;
    this.retryMs = FIRST_RETRY_MS;
    changed();
  }

  private retry(reason: string): void {
    if (this.isClosed) return;
    if (reason !== this.failure)
      this.parts.log('error', `The alert ${this.name} failed, and will be tried again: ${reason}.`);
    this.failure = reason;
    this.wait(this.retryMs);
    this.retryMs = Math.min(2 * this.retryMs, LAST_RETRY_MS);
  }

  private wait(milliseconds: number): void {
    this.timer = setTimeout(() => {
      this.timer = undefined;
      this.sendNext();
    }, Math.ceil(milliseconds)).unref();
  }
}
