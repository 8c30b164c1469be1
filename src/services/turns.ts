import type { Work } from '../language/work.js';

const SLICE_MS = 2;

let turn: Promise<unknown> = Promise.resolve();

/** Does long work in short slices, one job at a time, so that packets are served between them however many ask. */
export function inTurn<Result>(work: Work<Result>): Promise<Result> {
  const result = turn.then(async () => {
    for (;;) {
      await new Promise(setImmediate);
      for (const deadline = performance.now() + SLICE_MS; performance.now() < deadline; ) {
        const step = work.next();
        if (step.done) return step.value;
      }
    }
  });
  turn = result.catch(() => {});
  return result;
}
