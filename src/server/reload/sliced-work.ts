import { setImmediate as nextTurn, setTimeout as sleep } from 'node:timers/promises';
import type { Work } from '../../language/work.js';
import { checkMemory } from './memory-guard.js';

/** An exchange takes several turns of the event loop, and meets a slice in each. */
const SLICE_MS = 1;
const LONG_STEP_MS = 2;
/** A turn that lasts this long has served packets. */
const BUSY_TURN_MS = 0.5;
const REST_MS = 10;

/** Does work in slices, and lets packets be served between them. Rejects if memory runs short or `signal` aborts. */
export async function inSlices<Result>(work: Work<Result>, signal: AbortSignal): Promise<Result> {
  for (;;) {
    signal.throwIfAborted();
    checkMemory();
    const began = performance.now();
    let step = work.next();
    while (!step.done && performance.now() < began + SLICE_MS) step = work.next();
    const ended = performance.now();
    await nextTurn();
    // The exchanges that a long step has held up must not meet another.
    if (ended > began + LONG_STEP_MS && performance.now() > ended + BUSY_TURN_MS) await sleep(REST_MS);
    if (step.done) return step.value;
  }
}
