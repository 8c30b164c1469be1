import fs from 'node:fs';
import { availableParallelism } from 'node:os';
import { yieldCore } from '../../linux/process.js';

const MAX_WATCH_MS = 1;
const HAS_SPARE_CORE = availableParallelism() > 1;

/** `fdatasync`, off the main thread. */
export class DataSync {
  private isDiskFast = false;

  /**
   * Waking a sleeping thread adds a good part to a fast disk's time. So for a client that is alone, the event loop is
   * kept turning for a moment. On a busy server it turns anyway.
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
