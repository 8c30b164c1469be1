import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Work } from '../../language/work.js';
import { checkMemory } from './memory-guard.js';

const SLICE_MS = 8;
const REST_MS = 5;

/** Does work in slices, and lets packets be served between them. Rejects if memory runs short or `signal` aborts. */
export async function inSlices<Result>(work: Work<Result>, signal: AbortSignal): Promise<Result> {
  for (;;) {
    signal.throwIfAborted();
    checkMemory();
    const deadline = performance.now() + SLICE_MS;
    let step = work.next();
    while (!step.done && performance.now() < deadline) step = work.next();
    // An exchange takes several turns of the event loop, and must not meet a long step in each.
    await (performance.now() > deadline + SLICE_MS ? sleep(REST_MS) : nextTurn());
    if (step.done) return step.value;
  }
}
