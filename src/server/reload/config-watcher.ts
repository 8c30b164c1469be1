import type { FileState } from '../../config/config-files.js';
import type { FileCalls } from './file-calls.js';

/** A save is looked at once the files have been still for this long. */
const SETTLE_MS = 200;
const POLL_MS = 200;
/** With thousands of files, the watcher rests this many times as long as it looks. */
const REST_FACTOR = 3;
const MAX_REST_MS = 2000;

export interface WatchListener {
  changed(path: string): void;
  /** The files have changed, and are still now. The watcher pauses until this settles. */
  settled(): Promise<unknown>;
}

/**
 * Tells when a config's files have changed and come to rest. It polls: inotify misses swapped symlinks and network
 * file systems, and adding a watch blocks on a hung mount.
 */
export class ConfigWatcher {
  private signatures = new Map<string, string>();
  private changedAt = performance.now();
  /** Set while `settled` is owed: the stillness that it waits for. */
  private dueAfterMs: number | undefined;
  private timer: NodeJS.Timeout | undefined;
  private isClosed = false;

  constructor(
    private readonly calls: FileCalls,
    private readonly listener: WatchListener,
    files: ReadonlyMap<string, FileState>,
  ) {
    this.follow(files);
    this.schedule(POLL_MS);
  }

  /** For how long the files that it follows have been unchanged. */
  get stillMs(): number {
    return performance.now() - this.changedAt;
  }

  private get isDue(): boolean {
    return this.dueAfterMs !== undefined && this.stillMs >= this.dueAfterMs;
  }

  /** Whether a save is still to be loaded. Another reload may have taken it since `settled` was called. */
  claimSave(): boolean {
    if (!this.isDue) return false;
    this.dueAfterMs = undefined;
    return true;
  }

  /** The files as the latest load saw them, whether or not it succeeded. */
  follow(files: ReadonlyMap<string, FileState>): void {
    const signatures = new Map([...files].map(([path, { signature }]) => [path, signature]));
    if ([...signatures].some(([path, signature]) => this.signatures.get(path) !== signature))
      this.changedAt = performance.now();
    this.signatures = signatures;
    this.dueAfterMs = undefined;
  }

  /** Asks for `settled` again, even if nothing more changes. */
  retry(afterStillMs = SETTLE_MS): void {
    this.dueAfterMs = afterStillMs;
  }

  close(): void {
    this.isClosed = true;
    clearTimeout(this.timer);
  }

  private schedule(milliseconds: number): void {
    if (!this.isClosed) this.timer = setTimeout(() => void this.poll(), milliseconds);
  }

  private async poll(): Promise<void> {
    const start = performance.now();
    const hasChanged = await this.findChanges();
    const restMs = Math.min((performance.now() - start) * REST_FACTOR, MAX_REST_MS);
    if (!hasChanged && this.isDue) await this.listener.settled();
    this.schedule(hasChanged ? SETTLE_MS + 1 : Math.max(POLL_MS, restMs));
  }

  private async findChanges(): Promise<boolean> {
    const { signatures } = this;
    let hasChanged = false;
    for (const [path, known] of signatures) {
      // A file on a hung mount counts as unchanged, so that the others are still watched.
      const current = await this.calls.signature(path).catch(() => known);
      if (this.isClosed || signatures !== this.signatures) return false;
      if (current === known) continue;
      signatures.set(path, current);
      hasChanged = true;
      this.changedAt = performance.now();
      this.dueAfterMs = SETTLE_MS;
      this.listener.changed(path);
    }
    return hasChanged;
  }
}
