/** A long computation that pauses often, so that a daemon can serve between its steps. */
export type Work<Result> = Generator<void, Result, void>;

const ITEMS_PER_STEP = 512;

/** Visits each item, with pauses between. */
export function* forEachInSteps<Item>(items: Iterable<Item>, visit: (item: Item) => void): Work<void> {
  let count = 0;
  for (const item of items) {
    visit(item);
    if (++count % ITEMS_PER_STEP === 0) yield;
  }
}

export function* countInSteps<Item>(items: Iterable<Item>, test: (item: Item) => boolean): Work<number> {
  let passed = 0;
  yield* forEachInSteps(items, (item) => {
    if (test(item)) passed++;
  });
  return passed;
}

/** Does all of the work at once. */
export function finish<Result>(work: Work<Result>): Result {
  for (;;) {
    const step = work.next();
    if (step.done) return step.value;
  }
}
