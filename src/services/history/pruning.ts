const SWEEP_MS = 3_600_000;
const RETRY_MS = 60_000;
/** A clock that has been set ahead by mistake must not empty the history before somebody can notice. */
const DISTRUST_MS = 86_400_000;

/** Sweeps the history for old rows once an hour, a step at a time. */
export class Pruning {
  private dueAt = 0;
  private isWaiting = false;
  private stepped = { seconds: 0, until: 0 };

  /** `prune` resolves to whether the sweep needs more steps. */
  constructor(private readonly prune: (now: number) => Promise<boolean>) {}

  clockStepped(seconds: number): void {
    this.stepped = { seconds: this.doubtedSeconds() + seconds, until: performance.now() + DISTRUST_MS };
  }

  step(now: number): void {
    if (this.isWaiting || performance.now() < this.dueAt) return;
    this.isWaiting = true;
    const rest = (milliseconds: number): void => {
      this.dueAt = performance.now() + milliseconds;
      this.isWaiting = false;
    };
    // The next write meets the same failure, and reports it.
    this.prune(now - Math.max(0, this.doubtedSeconds())).then(
      (hasMore) => rest(hasMore ? 0 : SWEEP_MS),
      () => rest(RETRY_MS),
    );
  }

  private doubtedSeconds(): number {
    return performance.now() < this.stepped.until ? this.stepped.seconds : 0;
  }
}
