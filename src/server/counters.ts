import type { LogLimiter } from '../log/limiter.js';
import { type Log, say } from '../log/log.js';
import type { Counters, DropReason } from '../services/service.js';
import { type Bytes, escapeUnprintable, untilNul } from '../wire/bytes.js';

/** Counts packets and what became of them, and logs the drops. */
export class PacketCounters implements Counters {
  readonly received = new Float64Array(256);
  readonly sent = new Float64Array(256);
  readonly outcomes = new Map<string, number>();
  private shedSoFar = 0;

  constructor(
    private readonly log: Log,
    private readonly limiter: LogLimiter,
  ) {}

  countReceived(type: number): void {
    this.received[type] = (this.received[type] ?? 0) + 1;
  }

  countSent(type: number): void {
    this.sent[type] = (this.sent[type] ?? 0) + 1;
  }

  count(outcome: string): void {
    this.outcomes.set(outcome, (this.outcomes.get(outcome) ?? 0) + 1);
  }

  drop(reason: DropReason, describe: () => Bytes): void {
    this.count(reason);
    if (!this.limiter.allowsKind(reason)) return;
    const total = reason === 'malformed' ? ` (${this.outcomes.get(reason)} so far)` : '';
    this.log.write('error', escapeUnprintable(untilNul(describe())) + total);
  }

  /** Says what the last second has left unanswered or unlogged. */
  endPeriod(): void {
    const shed = this.outcomes.get('overloaded') ?? 0;
    if (shed > this.shedSoFar)
      say(this.log, 'error', `Overloaded: ${shed - this.shedSoFar} packets were dropped unanswered.`);
    this.shedSoFar = shed;
    this.limiter.endPeriod(this.log);
  }
}
