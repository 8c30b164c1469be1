import { statSync } from 'node:fs';
import { type FSWatcher, watch } from 'chokidar';
import { isBeingWritten } from '../linux/files.js';
import { type FileState, signatureOf } from './config-files.js';

/** A save is taken once the files have been still for this long. */
const SETTLE_MS = 200;
/** Events miss swapped symlinks, some renames and network file systems. */
const POLL_MS = 250;

function currentSignature(path: string): string {
  try {
    return signatureOf(statSync(path));
  } catch {
    return '';
  }
}

/**
 * Tells when a config's files have changed and their writer has finished. Events come for the files only:
 * their folder may also hold the lease file, whose every write would be one.
 */
export class ConfigWatcher {
  private files: ReadonlyMap<string, FileState> = new Map();
  private events: FSWatcher | undefined;
  private timer: NodeJS.Timeout | undefined;
  private last = { signatures: '', since: 0 };
  private isClosed = false;

  constructor(private readonly onSaved: () => void) {}

  /** The files as the latest load saw them, whether or not it succeeded. */
  follow(files: ReadonlyMap<string, FileState>): void {
    if (this.isClosed) return;
    this.files = files;
    // Starting afresh also moves the watches from replaced files to their successors.
    void this.events?.close();
    const existing = [...files].filter(([, { signature }]) => signature !== '').map(([path]) => path);
    this.events = watch(existing, { ignoreInitial: true, depth: 0 });
    this.events.on('all', () => this.check()).on('error', () => {});
    this.schedule(POLL_MS);
  }

  async close(): Promise<void> {
    this.isClosed = true;
    clearTimeout(this.timer);
    await this.events?.close();
  }

  private schedule(milliseconds: number): void {
    clearTimeout(this.timer);
    if (!this.isClosed) this.timer = setTimeout(() => this.check(), milliseconds);
  }

  private check(): void {
    const changed = [...this.files].flatMap(([path, { signature }]) => {
      const current = currentSignature(path);
      return current === signature ? [] : [{ path, current }];
    });
    const signatures = changed.map(({ path, current }) => `${path} ${current}`).join('\n');
    if (signatures !== this.last.signatures) this.last = { signatures, since: performance.now() };
    const unsettledMs = SETTLE_MS - (performance.now() - this.last.since);
    if (changed.length === 0) this.schedule(POLL_MS);
    else if (unsettledMs > 0) this.schedule(unsettledMs + 1);
    else if (changed.some(({ path }) => isBeingWritten(path))) this.schedule(SETTLE_MS / 2);
    else {
      clearTimeout(this.timer);
      this.files = new Map();
      this.onSaved();
    }
  }
}
