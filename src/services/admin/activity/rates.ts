import type { Dhcp4 } from '../../../dhcp4/commit-rules.js';
import { MessageType } from '../../../dhcp4/packet/message.js';
import type { Rates } from '../../../inspect/shapes.js';
import { isoTime } from '../../../inspect/text.js';
import type { Core } from '../../service.js';
import { dropsOf } from './counters.js';

const SECONDS = 2;
const KEPT = (15 * 60) / SECONDS;

const sum = (counts: Iterable<number>): number => [...counts].reduce((total, count) => total + count, 0);

/** Samples the counters, so that a console has a history as soon as it opens. */
export class RateHistory {
  private readonly samples: Rates['samples'][number][] = [];
  private readonly timer = setInterval(() => this.sample(), SECONDS * 1000).unref();
  private last: ReturnType<RateHistory['totals']>;

  constructor(private readonly core: Pick<Core<Dhcp4>, 'counters' | 'now'>) {
    this.last = this.totals();
  }

  since(after = ''): Rates {
    return { seconds: SECONDS, samples: this.samples.filter(({ time }) => time > after) };
  }

  close(): void {
    clearInterval(this.timer);
  }

  private totals() {
    const { counters } = this.core;
    return {
      at: performance.now(),
      received: sum(counters.received),
      acknowledged: counters.sent[MessageType.ACK] ?? 0,
      refused: counters.sent[MessageType.NAK] ?? 0,
      dropped: sum(Object.values(dropsOf(counters))),
    };
  }

  private sample(): void {
    const [before, after] = [this.last, this.totals()];
    const rate = (name: keyof typeof after): number =>
      Math.round(((after[name] - before[name]) * 10_000) / (after.at - before.at)) / 10;
    this.last = after;
    this.samples.push({
      time: isoTime(this.core.now()),
      received: rate('received'),
      acknowledged: rate('acknowledged'),
      refused: rate('refused'),
      dropped: rate('dropped'),
    });
    if (this.samples.length > KEPT) this.samples.shift();
  }
}
