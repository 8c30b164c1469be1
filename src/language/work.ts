/** A long computation that pauses often, so that a daemon can serve between its steps. */
export type Work<Result> = Generator<void, Result, void>;

/** Does all of the work at once. */
export function finish<Result>(work: Work<Result>): Result {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}
