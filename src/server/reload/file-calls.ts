import { stat } from 'node:fs/promises';
import { dirname } from 'node:path';
import { signatureOf } from '../../config/config-files.js';
import { type Log, say } from '../../log/log.js';

const PATIENCE_MS = 5000;
/** A hung call keeps one of libuv's four threads. Lease syncs and commands need the others. */
const MAX_HUNG_CALLS = 2;

/** A file cannot be taken now, but may be later. */
export class FileNotReady extends Error {}

/** Makes a reload's file system calls off the main thread, one at a time, and gives up on those that hang. */
export class FileCalls {
  private readonly devices = new Map<string, number>();
  private readonly hung = new Set<string>();
  private queue: Promise<unknown> = Promise.resolve();
  private abandon: (() => void) | undefined;
  private isClosed = false;

  constructor(
    private readonly log: Log,
    private readonly patienceMs = PATIENCE_MS,
  ) {}

  /** `job` must make one call at a time. Rejects with `FileNotReady` if the file's mount does not answer. */
  run<Result>(path: string, job: () => Promise<Result>): Promise<Result> {
    const result = this.queue.then(() => this.start(path, job));
    this.queue = result.catch(() => {});
    return result;
  }

  /** Empty if there is no such file. */
  signature(path: string): Promise<string> {
    return this.run(path, async () => {
      const stats = await stat(path).catch(() => undefined);
      if (stats) this.devices.set(path, stats.dev);
      return stats ? signatureOf(stats) : '';
    });
  }

  /** Forgets the files that the config no longer names. */
  keepOnly(paths: ReadonlyMap<string, unknown>): void {
    for (const path of this.devices.keys()) if (!paths.has(path) && !this.hung.has(path)) this.devices.delete(path);
  }

  close(): void {
    this.isClosed = true;
    this.abandon?.();
  }

  private start<Result>(path: string, job: () => Promise<Result>): Promise<Result> {
    if (this.isClosed) throw new Error('the server is stopping');
    for (const other of this.hung)
      if (this.hung.size >= MAX_HUNG_CALLS || this.shareMount(path, other))
        throw new FileNotReady(`${other} does not answer`);
    return new Promise((resolve, reject) => {
      let isLate = false;
      const timer = setTimeout(() => {
        isLate = true;
        this.hung.add(path);
        say(this.log, 'error', `${path} does not answer. The config in force goes on serving.`);
        reject(new FileNotReady(`${path} does not answer`));
      }, this.patienceMs);
      this.abandon = () => {
        clearTimeout(timer);
        reject(new Error('the server is stopping'));
      };
      void job()
        .then(resolve, reject)
        .then(() => {
          clearTimeout(timer);
          if (isLate && this.hung.delete(path) && !this.isClosed) say(this.log, 'info', `${path} answers again.`);
        });
    });
  }

  private shareMount(a: string, b: string): boolean {
    const [deviceA, deviceB] = [this.devices.get(a), this.devices.get(b)];
    return deviceA === undefined || deviceB === undefined ? dirname(a) === dirname(b) : deviceA === deviceB;
  }
}
