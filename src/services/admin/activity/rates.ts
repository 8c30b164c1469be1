import type { Family } from '../../../engine/family.js';
import type { Vocabulary } from '../../../inspect/inspector.js';
import type { Rates } from '../../../inspect/shapes.js';
import { isoTime } from '../../../inspect/text.js';
import type { Core } from '../../service.js';
import { totalsOf } from './counters.js';

const SECONDS = 2;
const KEPT = (15 * 60) / SECONDS;

/** Samples the counters, so that a console has a history as soon as it opens. */
export class RateHistory {
  private readonly samples: Rates['samples'][number][] = [];
  private readonly timer = setInterval(() => this.sample(), SECONDS * 1000).unref();
  private last: ReturnType<RateHistory['totals']>;

  constructor(
    private readonly core: Pick<Core<Family>, 'counters' | 'now'>,
    private readonly vocabulary: Vocabulary,
  ) {
    this.last = this.totals();
  }

  since(after = ''): Rates {
    return { seconds: SECONDS, samples: this.samples.filter(({ time }) => time > after) };
  }

  close(): void {
    clearInterval(this.timer);
  }

  private totals() {
    return { at: performance.now(), ...totalsOf(this.vocabulary, this.core.counters) };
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
