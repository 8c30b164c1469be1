import fs from 'node:fs';
import { availableParallelism } from 'node:os';
import { yieldCore } from '../../linux/process.js';

const MAX_WATCH_MS = 1;
const HAS_SPARE_CORE = availableParallelism() > 1;

/** `fdatasync`, off the main thread. */
export class DataSync {
  private isDiskFast = false;

  /**
   * For a batch of one lease, polls for the end of the sync for up to 1 ms, because waking a sleeping thread adds a good
   * part to a fast disk's time. On a busy server the event loop turns anyway.
   */
  run(fd: number, isAlone: boolean): Promise<void> {
    const deadline = performance.now() + MAX_WATCH_MS;
    let isDone = false;
    const watch = (): void => {
      if (isDone || performance.now() >= deadline) return;
      // The syncing thread may be queued on this very core.
      yieldCore();
      setImmediate(watch);
    };
    if (isAlone && this.isDiskFast && HAS_SPARE_CORE) setImmediate(watch);
    return new Promise((resolve, reject) => {
      fs.fdatasync(fd, (error) => {
        isDone = true;
        this.isDiskFast = performance.now() < deadline;
        if (error) reject(error);
        else resolve();
      });
    });
  }
}
