/** Growth is measured over this share of the forecast: six hours for a day. */
const WINDOW_SHARE = 1 / 4;
const PARTS = 4;
const SAMPLES_PER_PART = 6;
const SAMPLES = PARTS * SAMPLES_PER_PART;
/** Less growth than this in the whole window is chance. */
const HANDFUL = 8;
const SAMPLES_PER_DAY = SAMPLES / WINDOW_SHARE;
/** A week and a day, so that a Monday is compared with the last one. */
const DAYS_KEPT = 8;

export const sampleSeconds = (forecastSeconds: number): number => (forecastSeconds * WINDOW_SHARE) / SAMPLES;

/** The use of a supply at even intervals, and the peaks of earlier days. Rates are in leases for each interval. */
export class Trend {
  private readonly samples: number[] = [];
  private readonly peaks: number[] = [];
  private retired = 0;
  /** The most that any part has grown. */
  private steepest = 0;

  add(used: number): void {
    const { samples, peaks } = this;
    this.steepest = Math.max(this.steepest, used - (samples.at(-SAMPLES_PER_PART) ?? used));
    if (samples.push(used) <= SAMPLES + 1) return;
    if (this.retired++ % SAMPLES_PER_DAY === 0 && peaks.unshift(0) > DAYS_KEPT) peaks.pop();
    peaks[0] = Math.max(peaks[0] ?? 0, samples.shift() ?? 0);
  }

  /** The highest use before the window. */
  get earlierPeak(): number {
    return Math.max(0, ...this.peaks);
  }

  /** Zero unless each part of the window has grown about as fast as the whole. A morning's rush is over too soon. */
  get steadyRate(): number {
    const { samples } = this;
    const growth = (from: number, to: number): number => (samples[to] ?? 0) - (samples[from] ?? 0);
    const total = samples.length > SAMPLES ? growth(0, SAMPLES) : 0;
    // Until a whole day shows what is usual, growth that is far slower than a rush before it is taken for its tail.
    const isTail = this.retired < SAMPLES_PER_DAY && this.steepest > total;
    if (total < HANDFUL || isTail) return 0;
    for (let from = 0; from < SAMPLES; from += SAMPLES_PER_PART)
      if (growth(from, from + SAMPLES_PER_PART) <= total / PARTS / 2) return 0;
    return total / SAMPLES;
  }

  /** Over the later half of the window, or what there is of it. Undefined until one part is known. */
  get recentRate(): number | undefined {
    const recent = this.samples.slice(-SAMPLES / 2 - 1);
    return recent.length > SAMPLES_PER_PART
      ? ((recent.at(-1) ?? 0) - (recent[0] ?? 0)) / (recent.length - 1)
      : undefined;
  }
}
