import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Work } from '../../language/work.js';
import { checkMemory } from './memory-guard.js';

/** An exchange takes several turns of the event loop, and meets a slice in each. */
const SLICE_MS = 1;
const LONG_STEP_MS = 4;
const REST_MS = 5;

/** Does work in slices, and lets packets be served between them. Rejects if memory runs short or `signal` aborts. */
export async function inSlices<Result>(work: Work<Result>, signal: AbortSignal): Promise<Result> {
  for (;;) {
    signal.throwIfAborted();
    checkMemory();
    const deadline = performance.now() + SLICE_MS;
    let step = work.next();
    while (!step.done && performance.now() < deadline) step = work.next();
    // The exchanges that a long step has held up must not meet another.
    await (performance.now() > deadline + LONG_STEP_MS ? sleep(REST_MS) : nextTurn());
    if (step.done) return step.value;
  }
}
